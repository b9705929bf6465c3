"""The SEIQR network, stated once as CasADi expressions. Plant, estimator and solvers all build on it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from plant.arrays import Array
from plant.disease import Disease

Symbol = Any
"""A CasADi SX or MX expression. The equations take numpy arrays in its place too."""

S, E, I, Q, R = range(5)
COMPARTMENTS = 4
"""A state stacks S, E, I and Q, a block of regions each. R is what they leave of 1."""

DENSE_ABOVE = 0.3  # From this share of links on, a dense product is quicker than a sparse one.
FEWEST_PRESENT = 1e-9  # Keeps the prevalence finite in a region whose residents all commute.


class Mixing(NamedTuple):
    """The two ways in which values cross the commuting matrix p."""

    at_destinations: Callable[[Symbol], Symbol]
    """v ↦ Σ_j p_ij v_j: what a region's residents meet where they go."""
    from_origins: Callable[[Symbol], Symbol]
    """v ↦ Σ_k p_kj v_k: what visitors bring into a region."""


def commuting_mixing(commuting: Array) -> Mixing:
    """Mixing over the links of an (origin, destination) matrix, each way one matrix product."""
    dense = np.count_nonzero(commuting) > DENSE_ABOVE * commuting.size
    p = ca.DM(commuting) if dense else ca.sparsify(ca.DM(commuting))
    transposed = p.T
    return Mixing(lambda v: ca.densify(ca.mtimes(p, v)), lambda v: ca.densify(ca.mtimes(transposed, v)))


def blocks(stacked: Symbol, count: int) -> list[Symbol]:
    """The rows of an array, or the `count` equal parts of a CasADi column."""
    return (
        list(stacked) if isinstance(stacked, np.ndarray) else ca.vertsplit(stacked, stacked.numel() // count)
    )


def derivative(
    state: Symbol,
    r: Symbol,
    transmission: Symbol,
    detected: Symbol,
    disease: Disease,
    population: Symbol,
    mixing: Mixing,
) -> Symbol:
    """The change of the state per day.

    `transmission` multiplies the contacts made in a region, and `detected` is the share of its people
    moved from I to Q per day. Each has one entry per region, as `r` and `population` have.
    """
    S, E, I, Q = blocks(state, COMPARTMENTS)
    N, D, alpha = population, detected, disease.home_share
    T_inc, T_inf, T_q = disease.incubation_days, disease.infectious_days, disease.days_in_quarantine

    m = disease.travel_share * r / disease.r0
    out = mixing.at_destinations(m)
    N_day = N * (1 - out * (1 - Q)) + m * mixing.from_origins(N * (1 - Q))
    I_day = N * (1 - out) * I + m * mixing.from_origins(N * I)
    h = transmission * r * I_day / (N_day + FEWEST_PRESENT)
    by_day = (1 - out) * h + mixing.at_destinations(m * h)
    F = S / T_inf * (alpha * transmission * r * I + (1 - alpha) * by_day)

    changes = [-F, F - E / T_inc, E / T_inc - I / T_inf - D, D - Q / T_q]
    return np.array(changes) if isinstance(state, np.ndarray) else ca.vcat(changes)


def midpoint_day(slope: Callable[[Symbol], Symbol], state: Symbol) -> Symbol:
    """One day by the midpoint rule (order 2): the controller's integrator."""
    return state + slope(state + slope(state) / 2)


def runge_kutta_day(slope: Callable[[Symbol], Symbol], state: Symbol, steps: int) -> Symbol:
    """One day by the classical Runge-Kutta method (order 4): the plant's integrator."""
    h = 1 / steps
    for _ in range(steps):
        k1 = slope(state)
        k2 = slope(state + h / 2 * k1)
        k3 = slope(state + h / 2 * k2)
        k4 = slope(state + h * k3)
        state = state + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return state


def not_yet_removed(states: Array) -> Array:
    """S + E + I of states shaped (..., compartments, regions). Its fall is the share who left I."""
    return states[..., S, :] + states[..., E, :] + states[..., I, :]
