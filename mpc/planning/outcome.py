"""The exact value of any answer to the horizon problem, and what a solver returns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from mpc.model import Rollout
from mpc.planning.guesses import admissible
from mpc.planning.problem import COST_DAYS, DRIVERS, Limit, Problem
from plant.arrays import Array, Indices
from plant.equations import Inputs, S, infected_in, infectious_in
from plant.exchange import Controls

FEWEST_PEOPLE = 0.01  # Added to demand and to capacity, so that an empty or absent ICU has a logarithm.
OVER_LIMIT = 1.02  # A load beyond the solver's own error.
FIRMER = 15.0  # Multiplies the price each time. The solver is slower at a high price, so it is not the first.


@dataclass(frozen=True, eq=False)
class Usage:
    """How near some controls come to one limit, on the mornings 1 … days."""

    ill: Array
    by_region: Array
    """Both (days, regions): the limit's lagged sum, and the demand that follows from it, with its margins."""
    demand: Array
    """(days, pools): the same, pooled."""
    capacity: Array
    """(days, pools), loans included."""

    @cached_property
    def load(self) -> Array:
        """(days, pools): 1 at the limit."""
        return self.demand / self.capacity


@dataclass(frozen=True, eq=False)
class Outcome:
    """What some controls lead to, by the model itself and not by its linearisation."""

    controls: Controls
    rollout: Rollout
    usage: tuple[Usage, ...]
    """For each of the problem's limits."""
    tests: Array
    """(days, regions)"""
    objective: float
    """All terms but the price of passing a limit."""
    penalty: float

    @property
    def cost(self) -> float:
        return self.objective + self.penalty


def driven(inputs: Inputs, gains: Mapping[str, float], controls: Controls) -> Inputs:
    """`inputs` under `controls` of the same shape, as numbers or as symbols."""
    return inputs._replace(
        **{
            name: getattr(inputs, name) + gains[control] * getattr(controls, control)
            for control, name in DRIVERS.items()
        }
    )


def cost_of_measures(problem: Problem, r: Array, windows: Indices) -> float:
    """The terms of the objective that depend on `r` alone, for the first `windows` (windows, regions)."""
    prices, durations, changes = problem.prices, windows[:, None] / COST_DAYS, problem.changes(r)
    return float(
        np.sum(durations * prices.restriction * (problem.model.disease.r0 - r))
        + np.sum(prices.measures[: len(r)] * prices.curve.cost(r))
        + np.sum(prices.variation * np.abs(changes) + prices.steps[: len(r)] * changes**2)
        - np.sum(durations * r * (prices.alternation @ r.T).T)
    )


def evaluate(problem: Problem, controls: Controls) -> Outcome:
    prices, day, r = problem.prices, problem.window_of_day, controls.r
    daily = controls.of_windows(day)
    rollout = problem.model.roll_out(problem.state, driven(problem.inputs, problem.gains, daily))
    usage = tuple(_usage(problem, limit, controls, rollout) for limit in problem.limits)
    end = rollout.states[-1]
    objective = (
        cost_of_measures(problem, r, problem.windows)
        + np.sum(prices.infections * rollout.tallies.infections)
        + prices.susceptibles @ end[S]
        + prices.prevalence.terms(np.maximum(infected_in(end), 0)).sum()
        + np.sum(np.stack(problem.tie_breaks) * np.stack(controls))
    )
    penalty = sum(
        np.sum(limit.price * limit.firmness * problem.excess(used.load))
        for limit, used in zip(problem.limits, usage, strict=True)
    )
    tests = (
        daily.coverage
        * problem.tests.per_infectious_share
        * np.maximum(infectious_in(rollout.states[:-1]), 0)
    )
    return Outcome(controls, rollout, usage, tests, float(objective), float(penalty))


def _usage(problem: Problem, limit: Limit, controls: Controls, rollout: Rollout) -> Usage:
    ill = limit.ill.of(rollout)[1:]
    demand = limit.people_per_share * ill * np.exp(limit.per_large_step @ problem.large_steps(controls.r))
    room = np.maximum(limit.room + limit.room_per_bed * controls.borrowed[problem.window_of_morning], 0)
    return Usage(ill, demand, limit.pooled(demand) + FEWEST_PEOPLE, limit.pooled(room) + FEWEST_PEOPLE)


@dataclass(frozen=True, eq=False)
class Solution:
    outcomes: tuple[Outcome, ...]
    """For each of the problem's branches."""
    iterations: int

    @property
    def outcome(self) -> Outcome:
        """The expected course."""
        return self.outcomes[0]

    @property
    def cost(self) -> float:
        return float(np.mean([outcome.cost for outcome in self.outcomes]))

    def loads(self, problem: Problem) -> Array:
        """(limits, days, regions): the highest load in any branch, of the pool that each region is in."""
        by_limit = zip(problem.limits, *(outcome.usage for outcome in self.outcomes), strict=True)
        return np.array(
            [np.max([one.load for one in used], axis=0)[:, limit.pools] for limit, *used in by_limit]
        )


class SolveFailed(RuntimeError):
    """The solver has no answer that it can stand behind. The message says why."""


class Solver(Protocol):
    def __call__(self, problem: Problem, guess: Controls) -> Solution:
        """A local optimum near `guess`, or `SolveFailed`. Nothing is kept from one call to the next."""


def firmer(problem: Problem, solution: Solution) -> Problem | None:
    """The problem with a higher price wherever a limit can be kept; None if `solution` keeps all those.

    Where a limit can be kept, no saving may outweigh it. It can be kept in a window if the strictest
    measures keep it. Since a large step has a margin of its own, today's measures are tried as well. Where it
    is passed at once whatever is done, the way back is only priced, since the quickest one would take a
    lockdown of all the neighbours.
    """
    if solution.loads(problem).max() <= OVER_LIMIT:
        return None
    worst, controls = problem.branches[int(np.argmax(problem.branch_sds))], solution.outcome.controls
    safe = [
        evaluate(worst, admissible(worst, controls._replace(r=r)))
        for r in (problem.lowest.r, np.minimum(controls.r, problem.previous_r))
    ]
    limits, needless = [], False
    for number, limit in enumerate(problem.limits):
        strictest, todays, *chosen = (
            problem.excess(one.usage[number].load) for one in (*safe, *solution.outcomes)
        )
        can_be_kept = np.where(todays.sum(axis=0) < strictest.sum(axis=0), todays, strictest) == 0
        can_be_kept &= np.minimum(strictest[0], todays[0]) < OVER_LIMIT - 1
        passed = can_be_kept & (np.max(chosen, axis=0) > OVER_LIMIT - 1)
        limits.append(replace(limit, firmness=limit.firmness * np.where(passed, FIRMER, 1)))
        needless = needless or passed.any()
    return replace(problem, limits=tuple(limits)) if needless else None
