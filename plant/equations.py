"""The SEIQR network, stated once as named flows. Plant, estimator and solvers all build on it."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from plant.arrays import Array
from plant.disease import Disease

Symbol = Any
"""A CasADi expression or a numpy array. In the equations each has one entry per region."""

DENSE_ABOVE = 0.3  # From this share of links on, a dense product is quicker than a sparse one.
MANY_LINKS = 10_000  # From here on the commuting matrix is most of the work, and numpy does it sooner.
FASTEST_FLOW = 1.0  # Per day. A faster one could empty a compartment within one step of an integrator.
FEWEST_PRESENT = 1e-9  # Keeps the prevalence finite in a region whose residents all commute.


class Compartments(NamedTuple):
    """Shares of a region's people. A state stacks them in this order."""

    S: Symbol
    E: Symbol
    I: Symbol
    Q: Symbol

    @property
    def R(self) -> Symbol:
        """The immune: all who are in no other compartment."""
        return 1 - sum(self)

    def total(self, names: tuple[str, ...]) -> Symbol:
        return sum(getattr(self, name) for name in names)


INFECTED = ("E", "I")
"""The compartments of those whose illness has not yet ended."""
INFECTIOUS = ("I",)
"""Those of them that infect others. The rest are called exposed."""


class Inputs(NamedTuple):
    """What acts on a region. Each is constant through a day."""

    r: Symbol
    detection: Symbol
    """The share of the morning's I whom tests move to Q in a day."""
    transmission: Symbol
    """Multiplies the contacts made in a region."""
    imports: Symbol
    """The share of S infected from outside the network, per day."""
    vaccination: Symbol
    """The share of S whom a vaccine makes immune, per day."""
    waning: Symbol
    """The share of R who lose their immunity, with time or to a variant, per day."""


class Tallies(NamedTuple):
    """Sums of flows that others read, as shares of a region's people per day."""

    infections: Symbol
    removals: Symbol
    """Those who stop being infectious, by recovery or in quarantine. Reported cases come from them."""
    icu_inflow: Symbol
    """Those from whom ICU patients come."""


class Flow(NamedTuple):
    source: str
    target: str
    rate: Symbol
    """The share of the region's people who move, per day."""


SHARES = (*Compartments._fields, "R")
"""The rows of a state with R added, as tables and estimates give it."""
S, E, I, Q, R = (SHARES.index(name) for name in "SEIQR")
INFECTED_ROWS, INFECTIOUS_ROWS = ([SHARES.index(name) for name in names] for names in (INFECTED, INFECTIOUS))
EXPOSED_ROWS = [row for row in INFECTED_ROWS if row not in INFECTIOUS_ROWS]
IS_INFECTIOUS = np.isin(INFECTED, INFECTIOUS)
OUTPUTS = (*Compartments._fields, *Tallies._fields)
"""The rows of `derivative` and of `one_day`."""


class Mixing(NamedTuple):
    """The two ways in which values cross the commuting matrix p."""

    at_destinations: Callable[[Symbol], Symbol]
    """v ↦ Σ_j p_ij v_j: what a region's residents meet where they go."""
    from_origins: Callable[[Symbol], Symbol]
    """v ↦ Σ_k p_kj v_k: what visitors bring into a region."""


class Network(NamedTuple):
    """The constants of the equations."""

    disease: Disease
    population: Symbol
    mixing: Mixing


def flows(
    state: Compartments, force: Symbol, inputs: Inputs, disease: Disease, morning: Compartments
) -> dict[str, Flow]:
    """Every way in which people move between compartments. `morning` is the state at the day's start."""
    return {
        "infections": Flow("S", "E", state.S * force),
        "imports": Flow("S", "E", state.S * inputs.imports),
        "onsets": Flow("E", "I", state.E / disease.incubation_days),
        "recoveries": Flow("I", "R", state.I / disease.infectious_days),
        "detections": Flow("I", "Q", morning.I * inputs.detection),
        "releases": Flow("Q", "R", state.Q / disease.days_in_quarantine),
        "vaccinations": Flow("S", "R", state.S * inputs.vaccination),
        "waning": Flow("R", "S", state.R * inputs.waning),
    }


def tallies(moving: dict[str, Flow], disease: Disease) -> Tallies:
    ending = [flow for flow in moving.values() if flow.source in INFECTED and flow.target not in INFECTED]
    return Tallies(
        infections=sum(
            flow.rate for flow in moving.values() if flow.source not in INFECTED and flow.target in INFECTED
        ),
        removals=sum(flow.rate for flow in ending),
        icu_inflow=sum(
            flow.rate for flow in ending if flow.target != "Q" or disease.icu_count != "infectious"
        ),
    )


def force_of_infection(state: Compartments, inputs: Inputs, network: Network) -> Symbol:
    """The share of S infected per day, at home and wherever they spend the day. docs/model.md derives it."""
    disease, N, mixing = network
    I, Q, r, alpha = state.total(INFECTIOUS), state.Q, inputs.r, disease.home_share
    contacts = inputs.transmission * r

    m = disease.travel_share * r / disease.r0
    out = mixing.at_destinations(m)
    N_day = N * (1 - out * (1 - Q)) + m * mixing.from_origins(N * (1 - Q))
    I_day = N * (1 - out) * I + m * mixing.from_origins(N * I)
    h = contacts * I_day / (N_day + FEWEST_PRESENT)
    by_day = (1 - out) * h + mixing.at_destinations(m * h)
    force = (alpha * contacts * I + (1 - alpha) * by_day) / infectious_time(disease)
    return (np.fmin if isinstance(force, np.ndarray | float) else ca.fmin)(force, FASTEST_FLOW)


def derivative(
    state: Compartments, force: Symbol, inputs: Inputs, disease: Disease, morning: Compartments
) -> Symbol:
    """The change of each compartment per day, and then the tallies, stacked as `OUTPUTS`."""
    moving = flows(state, force, inputs, disease, morning)
    changes = [
        sum(flow.rate for flow in moving.values() if flow.target == name)
        - sum(flow.rate for flow in moving.values() if flow.source == name)
        for name in Compartments._fields
    ]
    return stacked([*changes, *tallies(moving, disease)])


@cache
def transitions(disease: Disease, detection: float = 0) -> tuple[Array, Array]:
    """V and b of the infected compartments x, which follow x' = b · infections − V x."""
    size = len(Compartments._fields)
    state, inputs = Compartments(*np.eye(size)), Inputs(*np.zeros((len(Inputs._fields), size)))
    rates = derivative(state, 1, inputs._replace(detection=detection), disease, state)[INFECTED_ROWS]
    return -rates[:, INFECTED_ROWS], rates[:, S]


@cache
def infectious_time(disease: Disease) -> float:
    """The mean days in all infectious compartments together. Spread over these, r infections stay r."""
    return float(IS_INFECTIOUS @ np.linalg.solve(*transitions(disease)))


Slope = Callable[[Symbol], Symbol]
Integrator = Callable[[Slope, Symbol], Symbol]


def one_day(integrate: Integrator, state: Symbol, inputs: Symbol, network: Network) -> tuple[Symbol, Symbol]:
    """The next morning's state and the day's tallies. Arguments and results are stacked."""
    size = len(Compartments._fields)
    morning, acting = Compartments(*blocks(state, size)), Inputs(*blocks(inputs, len(Inputs._fields)))

    def slope(outputs: Symbol) -> Symbol:
        now = Compartments(*blocks(outputs, len(OUTPUTS))[:size])
        return derivative(now, force_of_infection(now, acting, network), acting, network.disease, morning)

    nothing_yet = [0 * morning.S] * len(Tallies._fields)
    evening = blocks(integrate(slope, stacked([*morning, *nothing_yet])), len(OUTPUTS))
    return stacked(evening[:size]), stacked(evening[size:])


def midpoint(slope: Slope, state: Symbol) -> Symbol:
    """One day by the midpoint rule (order 2): the controller's integrator."""
    return state + slope(state + slope(state) / 2)


def runge_kutta(slope: Slope, state: Symbol, steps: int) -> Symbol:
    """One day by the classical Runge-Kutta method (order 4): the plant's integrator."""
    h = 1 / steps
    for _ in range(steps):
        k1 = slope(state)
        k2 = slope(state + h / 2 * k1)
        k3 = slope(state + h / 2 * k2)
        k4 = slope(state + h * k3)
        state = state + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return state


def with_immune(state: Array) -> Array:
    """A state with R as one more row: `SHARES`."""
    return np.array([*state, np.maximum(Compartments(*state).R, 0)])


def without_immune(shares: Array) -> Array:
    return shares[: len(Compartments._fields)]


def infectious_in(shares: Array) -> Array:
    """The share who are infectious, from states of shape (..., compartments, regions)."""
    return _total(shares, INFECTIOUS_ROWS)


def exposed_in(shares: Array) -> Array:
    return _total(shares, EXPOSED_ROWS)


def infected_in(shares: Array) -> Array:
    return _total(shares, INFECTED_ROWS)


def _total(shares: Array, rows: list[int]) -> Array:
    return sum((shares[..., row, :] for row in rows), np.zeros(()))


def with_infected(state: Array, totals: Array, disease: Disease) -> Array:
    """`state` with `totals` exposed and infectious. Their compartments keep their proportions."""
    # Where there is nobody to take proportions from, the tiny term gives them.
    mix, state = state[: len(Compartments._fields)] + 1e-200 * _usual_mix(disease), state.copy()
    for rows, total in zip((EXPOSED_ROWS, INFECTIOUS_ROWS), totals, strict=True):
        whole = _total(mix, rows)
        for row in rows:
            state[row] = total * (mix[row] / whole)
    return state


@cache
def _usual_mix(disease: Disease) -> Array:
    """(compartments, 1): how many are in each infected compartment, if one person is infected every day."""
    mix = np.zeros((len(Compartments._fields), 1))
    mix[INFECTED_ROWS, 0] = np.linalg.solve(*transitions(disease))
    return mix


def commuting_mixing(commuting: Array) -> Mixing:
    """Mixing over the links of an (origin, destination) matrix, each way one CasADi matrix product."""
    dense = np.count_nonzero(commuting) > DENSE_ABOVE * commuting.size
    p = ca.DM(commuting) if dense else ca.sparsify(ca.DM(commuting))
    transposed = p.T
    return Mixing(lambda v: ca.densify(ca.mtimes(p, v)), lambda v: ca.densify(ca.mtimes(transposed, v)))


def array_mixing(commuting: Array) -> Mixing:
    """The same on arrays. For a large matrix, numpy's product is eight times quicker than CasADi's."""
    if np.count_nonzero(commuting) > DENSE_ABOVE * commuting.size:
        return Mixing(lambda v: commuting @ v, lambda v: v @ commuting)
    return Mixing(sparse.csr_array(commuting).dot, sparse.csr_array(commuting.T).dot)


def blocks(whole: Symbol, count: int) -> list[Symbol]:
    """The rows of an array, or the `count` equal parts of a CasADi column."""
    return list(whole) if isinstance(whole, np.ndarray) else ca.vertsplit(whole, whole.numel() // count)


def stacked(parts: list[Symbol]) -> Symbol:
    """The inverse of `blocks`."""
    return np.array(parts) if isinstance(parts[0], np.ndarray) else ca.vcat(parts)
