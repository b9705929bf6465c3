"""The reference solver: the horizon problem by collocation in do-mpc, with Ipopt.

Each window is a stage, through which every variable follows one cubic. The cubics give the state on every
morning and the tallies of every day, so the limits are linear in the variables, and hold on the same days as
in the fast solver.

A stage's inputs are its controls, the rise of r, its large step, and the excess over each limit. With rise ≥
change and rise ≥ 0, the size of a change is 2 · rise − change.
"""

from collections.abc import Sequence
from functools import lru_cache
from types import SimpleNamespace
from typing import NamedTuple

import casadi as ca
import numpy as np

from mpc.costs import Curve
from mpc.model import Model
from mpc.planning.guesses import admissible, both_endings
from mpc.planning.outcome import FEWEST_PEOPLE, Outcome, Solution, driven, evaluate
from mpc.planning.problem import DRIVERS, Limit, Prevalence, Problem
from mpc.solvers.do_mpc_adapter import NODES, Transcription
from mpc.solvers.step_lp import LARGE_STEP_PRICE
from plant.arrays import Array
from plant.compiled import CASADI_LOCK
from plant.equations import (
    INFECTED,
    INFECTIOUS,
    OUTPUTS,
    Compartments,
    Inputs,
    Network,
    Symbol,
    commuting_mixing,
    derivative,
    force_of_infection,
)
from plant.exchange import Controls

# The variables are the change in each compartment since the decision, and the running totals of the tallies
# that the problem needs. They are counted in hundredths, which is about their size when the ICUs are full.
UNIT = 0.01
CORNER_ROUNDING = 0.01  # Of r. Ipopt needs a smooth cost, and this is a tenth of the way to the next package.


class _LimitShape(NamedTuple):
    tally: str
    lags: int
    pools: tuple[int, ...]


class _Shape(NamedTuple):
    """What a built problem depends on. All else is data, so a closed loop builds only a few."""

    model: Model
    curve: Curve
    variables: tuple[str, ...]
    windows: tuple[int, ...]
    limits: tuple[_LimitShape, ...]
    capped: tuple[int, ...]
    same_coverage: bool
    lends: bool
    large_steps: bool
    scenarios: int
    data: tuple[tuple[str, tuple[int, ...]], ...]
    """The name and shape of each array of numbers."""


def solve(problem: Problem, guess: Controls) -> Solution:
    """A `Solver`. The problem's branches are do-mpc's scenarios."""
    start, data = evaluate(problem, admissible(problem, guess)), _data(problem)
    shape, (windows, n) = _shape(problem, data), problem.lowest.r.shape
    large_steps = problem.large_steps(start.controls.r) * shape.large_steps
    rises = np.maximum(problem.changes(start.controls.r), 0)
    excess = np.hstack([problem.excess(used.load) for used in start.usage])
    most_rise = np.minimum(problem.max_rise, problem.model.disease.r0)
    mean_inputs = [
        np.add.reduceat(daily, problem.first_days) / problem.windows[:, None] for daily in problem.inputs
    ]
    constants = np.tile(
        [*problem.state.ravel(), *problem.spread, *(problem.gains[control] for control in DRIVERS)],
        (windows, 1),
    )
    with CASADI_LOCK:
        chosen, iterations = _build(shape).solve(
            states=_at_nodes(problem, start, shape.variables),
            inputs=np.hstack([*start.controls, rises, large_steps, excess]),
            bounds=(
                np.hstack([*problem.lowest, 0 * rises, 0 * large_steps, 0 * excess]),
                np.hstack(
                    [
                        *problem.highest,
                        most_rise,
                        np.full_like(large_steps, np.inf if shape.large_steps else 0),
                        np.inf + excess,
                    ]
                ),
            ),
            stage_data=np.hstack([problem.windows[:, None], *mean_inputs, constants]),
            data=np.concatenate([values.ravel() for values in data.values()]),
            values=np.array(problem.branch_sds),
        )
    controls = [
        Controls(*(own[:, k * n : (k + 1) * n] for k in range(len(Controls._fields)))) for own in chosen
    ]
    pairs = zip(problem.branches, controls, strict=True)
    return Solution(tuple(evaluate(branch, admissible(branch, own)) for branch, own in pairs), iterations)


def solve_finely(problem: Problem, guess: Controls) -> Solution:
    """For a whole study. Ipopt's barrier opens a window more than it is given, so it is given one."""
    solutions = (solve(problem, start) for start in both_endings(problem, guess, open_windows=1))
    return min(solutions, key=lambda solution: solution.cost)


def _shape(problem: Problem, data: dict[str, Array]) -> _Shape:
    tallies = [limit.ill.tally for limit in problem.limits] + ["infections"] * bool(
        problem.prices.infections.any()
    )
    return _Shape(
        model=problem.model,
        curve=problem.prices.curve,
        variables=(*Compartments._fields, *dict.fromkeys(tallies)),
        windows=tuple(problem.windows.tolist()),
        limits=tuple(
            _LimitShape(limit.ill.tally, len(limit.ill.weights), tuple(limit.pools.tolist()))
            for limit in problem.limits
        ),
        capped=tuple(np.flatnonzero(np.isfinite(problem.tests.region_caps)).tolist()),
        same_coverage=problem.tests.same_coverage,
        lends=bool(np.any(problem.highest.borrowed > problem.lowest.borrowed)),
        large_steps=any(limit.per_large_step.any() for limit in problem.limits),
        scenarios=len(problem.branch_sds),
        data=tuple((name, values.shape) for name, values in data.items()),
    )


def _at_nodes(problem: Problem, outcome: Outcome, variables: Sequence[str]) -> Array:
    """(windows, nodes, variables · regions): a roll-out at the collocation points."""
    rollout = outcome.rollout
    daily = np.concatenate([np.diff(rollout.states, axis=0), np.stack(rollout.tallies, axis=1)], axis=1)
    daily = daily[:, [OUTPUTS.index(name) for name in variables]].reshape(len(daily), -1)
    totals = np.vstack([0 * daily[0], np.cumsum(daily, axis=0)]) / UNIT
    times = problem.first_days[:, None] + NODES * problem.windows[:, None]
    return np.stack([np.interp(times, np.arange(len(totals)), column) for column in totals.T], axis=-1)


def _data(problem: Problem) -> dict[str, Array]:
    """The problem's numbers. Once built, each is a matrix with the axes reversed: (regions, days)."""
    tests, prices = problem.tests, problem.prices
    everybody = tests.per_infectious_share.sum() + 1  # A cap that cannot bind stands for none.
    data = {
        "state": problem.state,
        "previous_r": problem.previous_r,
        "small_step": problem.small_step,
        "tests_per_share": tests.per_infectious_share,
        "daily_cap": np.clip(tests.daily_cap, 1, everybody),
        "region_caps": np.minimum(tests.region_caps, everybody),
        "budget": np.array([max(tests.budget, 1)] if np.isfinite(tests.budget) else []),
        "restriction": problem.durations * prices.restriction,
        "measures": prices.measures,
        "steps": prices.steps,
        "variation": prices.variation,
        "alternation": prices.alternation.toarray() if prices.alternation.nnz else np.zeros(0),
        "durations": problem.durations[:, 0],
        "infections": prices.infections,
        "susceptibles": prices.susceptibles,
        "prevalence": np.concatenate(prices.prevalence),
        "tie_breaks": np.ravel(problem.tie_breaks),
    }
    for number, limit in enumerate(problem.limits):
        data |= {f"{number}.{name}": values for name, values in _limit_data(problem, limit).items()}
    return data


def _limit_data(problem: Problem, limit: Limit) -> dict[str, Array]:
    return {
        "weights": limit.ill.weights,
        "scale": limit.ill.scale,
        "from_the_past": limit.ill.from_the_past[1:],
        "people_per_share": limit.people_per_share,
        "per_large_step": limit.per_large_step,
        "room": limit.pooled(limit.room) + FEWEST_PEOPLE,
        "room_per_bed": np.array([limit.room_per_bed]),
        "price": limit.price * limit.firmness * np.ones((len(problem.windows), 1)),
    }


@lru_cache(maxsize=8)
def _build(shape: _Shape) -> Transcription:
    regions, n = shape.model.regions, len(shape.model.regions)
    network = Network(shape.model.disease, ca.DM(regions.population), commuting_mixing(regions.commuting))
    stage_sizes = [1, len(Inputs._fields) * n, len(Compartments._fields) * n, n, len(DRIVERS)]

    def slope(variables: Symbol, inputs: Symbol, stage_data: Symbol, sds: Symbol) -> Symbol:
        days, given, first_state, spread, gains = _split(stage_data, stage_sizes)
        state = Compartments(*ca.vertsplit(first_state + UNIT * variables[: first_state.numel()], n))
        controls = Controls(*ca.vertsplit(inputs[: len(Controls._fields) * n], n))
        acting = driven(
            Inputs(*ca.vertsplit(given, n)), dict(zip(DRIVERS, ca.vertsplit(gains), strict=True)), controls
        )
        acting = acting._replace(transmission=ca.exp(sds * spread) * acting.transmission)
        force = force_of_infection(state, acting, network)
        rates = ca.vertsplit(derivative(state, force, acting, network.disease, morning=state), n)
        return ca.vcat([rates[OUTPUTS.index(name)] for name in shape.variables]) * days / UNIT

    lengths = [int(np.prod(axes)) for _, axes in shape.data]
    sizes = {
        "state": len(shape.variables) * n,
        "inputs": sum(_input_sizes(shape)),
        "stage_data": sum(stage_sizes),
        "data": sum(lengths),
    }
    built = Transcription(slope, sizes, len(shape.windows), shape.scenarios)
    data = {
        name: piece.reshape((axes[-1], -1)) if piece.numel() else None
        for (name, axes), piece in zip(shape.data, _split(built.data, lengths), strict=True)
    }
    for scenario in range(shape.scenarios):
        _Branch(built, shape, data, scenario).add()
    return built


def _input_sizes(shape: _Shape) -> list[int]:
    """The rows of each control, of the rise, of the large step, and of each limit's excess."""
    excess = [max(limit.pools) + 1 for limit in shape.limits]
    return [len(shape.model.regions)] * (len(Controls._fields) + 2) + excess


def _split(rows: Symbol, sizes: Sequence[int]) -> list[Symbol]:
    return ca.vertsplit(rows, np.cumsum([0, *sizes]).tolist())


class _Branch:
    """The constraints and the cost of one scenario. Its matrices are (regions, windows or days)."""

    def __init__(self, built: Transcription, shape: _Shape, data: dict[str, Symbol], scenario: int) -> None:
        self._built, self._shape, self._data, self._scenario = built, shape, SimpleNamespace(**data), scenario
        self._window = np.repeat(range(len(shape.windows)), shape.windows).tolist()
        # The first window's inputs are shared, and their rows stand once.
        self._own = 0 if scenario == 0 else 1
        self._controls, self._rise, self._large_step, self._excess = self._inputs(scenario)
        r: Symbol = self._controls.r
        self._changes = r - ca.horzcat(self._data.previous_r, r[:, : r.size2() - 1])

        mornings = [
            built.states(stage, scenario, np.arange(stage > 0, length + 1) / length)
            for stage, length in enumerate(shape.windows)
        ]
        totals = ca.vertsplit(UNIT * ca.hcat(mornings), len(shape.model.regions))
        self._totals = dict(zip(shape.variables, totals, strict=True))
        self._state = Compartments(
            *(self._totals[name] + self._data.state[:, row] for row, name in enumerate(Compartments._fields))
        )

    def _inputs(self, scenario: int) -> tuple[Controls, Symbol, Symbol, list[Symbol]]:
        stages = [self._built.inputs(stage, scenario) for stage in range(len(self._shape.windows))]
        parts = _split(ca.hcat(stages), _input_sizes(self._shape))
        controls = Controls(*(parts.pop(0) for _ in Controls._fields))
        return controls, parts.pop(0), parts.pop(0), parts

    def add(self) -> None:
        built, shape, controls, own = self._built, self._shape, self._controls, self._own
        built.require((self._changes - self._rise)[:, own:])
        if shape.large_steps:
            for change in (self._changes, -self._changes):
                built.require((change / self._data.small_step - 1 - self._large_step)[:, own:])
        if shape.lends:
            built.require(ca.sum1(controls.borrowed[:, own:]), lowest=0)
        if shape.same_coverage and not own and len(shape.model.regions) > 1:
            built.require(ca.diff(controls.coverage, 1, 0), lowest=0)
        self._require_test_caps()
        cost = self._objective() + sum(self._penalty(number) for number in range(len(shape.limits)))
        # Costs are shares of the people; Ipopt wants them near 1.
        built.add_cost(len(shape.model.regions) * cost / shape.scenarios)

    def _require_test_caps(self) -> None:
        """Tests are ordered in numbers, so the caps bind on the forecast that the order is made from."""
        built, data, coverage = self._built, self._data, self._controls.coverage
        if self._scenario > 0:
            built.require((coverage - self._inputs(0)[0].coverage)[:, self._own :], lowest=0)
            return
        tests = (
            coverage[:, self._window]
            * self._state.total(INFECTIOUS)[:, : len(self._window)]
            * data.tests_per_share
        )
        built.require(ca.sum1(tests).T / data.daily_cap - 1)
        for region in self._shape.capped:
            built.require(tests[region, :] / data.region_caps[region] - 1)
        if data.budget is not None:
            built.require(ca.sum1(ca.sum2(tests)) / data.budget - 1)

    def _penalty(self, number: int) -> Symbol:
        """Require that a limit is passed by no more than its excess, and return the price of that."""
        shape, days, prefix = self._shape.limits[number], len(self._window), f"{number}."
        data = SimpleNamespace(
            **{name.removeprefix(prefix): value for name, value in vars(self._data).items() if prefix in name}
        )
        members = ca.sparsify(ca.DM(np.eye(max(shape.pools) + 1)[:, shape.pools]))
        lagged = ca.SX(days, days)  # (day, the morning after a later day)
        for lag in range(min(shape.lags, days)):
            for day in range(days - lag):
                lagged[day, day + lag] = data.weights[lag]
        ill = data.from_the_past + (ca.diff(self._totals[shape.tally], 1, 1) * data.scale) @ lagged
        if self._shape.large_steps:
            ill *= ca.exp(self._large_step @ data.per_large_step)
        demand = members @ (data.people_per_share * ill) + FEWEST_PEOPLE
        mornings, excess = self._window[1:] + self._window[-1:], self._excess[number]
        capacity = data.room + data.room_per_bed * members @ self._controls.borrowed[:, mornings]
        allowed = capacity * (1 + excess[:, mornings])
        self._built.require((demand - allowed) / (data.room + 1))
        return ca.dot(data.price, excess)

    def _objective(self) -> Symbol:
        data, r, end = self._data, self._controls.r, Compartments(*(rows[:, -1] for rows in self._state))
        prevalence = Prevalence(
            *ca.horzsplit(data.prevalence, data.prevalence.size2() // len(Prevalence._fields))
        )
        # On its way Ipopt may try a prevalence below zero, which has no logarithm.
        left = ca.sqrt(end.total(INFECTED) ** 2 + prevalence.level[:, 0] ** 2)
        cost = (
            -ca.dot(data.restriction, r)
            + ca.dot(data.variation, ca.sum2(2 * self._rise - self._changes))
            + ca.dot(data.susceptibles, end.S)
            + ca.sum1(ca.sum2(prevalence.terms(ca.repmat(left, 1, prevalence.level.shape[1]), ca.log)))
            + ca.dot(data.measures, self._shape.curve.cost(r, CORNER_ROUNDING * self._shape.curve.r_unit))
            + ca.dot(data.steps, self._changes**2)
            + ca.dot(data.tie_breaks, ca.sum2(ca.vertcat(*self._controls)))
        )
        if self._shape.large_steps:  # Or a large step would be left undecided wherever no limit binds.
            cost += LARGE_STEP_PRICE * ca.dot(data.variation * data.small_step, ca.sum2(self._large_step))
        if "infections" in self._totals:
            cost += ca.dot(data.infections, ca.diff(self._totals["infections"], 1, 1))
        if data.alternation is not None:
            cost -= ca.sum1(r * (data.alternation @ r)) @ data.durations
        return cost
