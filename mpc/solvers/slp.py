"""The fast path: sequential linear programming on the controls alone.

Each control has a reach of its own, which halves whenever its step turns round. One trust region for all
would let a single awkward region hold back hundreds of others.
"""

from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from mpc.planning.guesses import admissible, both_endings, by_branch
from mpc.planning.outcome import Outcome, Solution, SolveFailed, evaluate
from mpc.planning.problem import Problem
from mpc.solvers.linearise import Linearisation
from mpc.solvers.rows import Layout
from mpc.solvers.step_lp import StepProgramme
from plant.arrays import Array
from plant.exchange import Controls

# In r, and in a region's own beds: about as far as the linear model can be believed.
R_REACH, LOAN_REACH = 0.25, 0.5
SHRINK, GROW = 0.5, 1.6
PATIENCE = 10  # Iterations, after which every reach shrinks by DECAY, so that no cycle can last.
DECAY = 0.85
RESPONSE_STEPS = 4  # Except in a whole study's plan, so many steps share one set of the model's responses.
MOST_ITERATIONS = 100  # By then the reach is a millionth of what it was.
TOLERANCE = 1e-3  # In cost per window: a thousandth of r.
PLAN_TOLERANCE = 2e-4  # For a whole study, which no later solve will refine.
ROUGH_TOLERANCE = 4e-3  # Enough to tell which of two starts is the better.
OVERSHOOT = 5  # Times the tolerance: no limit is passed by half a percent more than the step expected.
# Of a large network's thousands of rows, a few at the horizon's end are always slow to settle. This share may
# overshoot by so many times more.
STRAGGLERS, STRAGGLING = 0.01, 10
# Weak links are dropped from the matrix, the more the larger it is: they slow every pivot, and the backward
# sweep makes up for them.
WEAKEST_LINK = 0.045
LARGE = 800  # Regions times windows.
PRICING_TOLERANCE = 1e-5  # Multipliers settle later than the cost does.
PRICING_REACH = 0.02  # Wide enough for the rows, and not the reach, to hold the step back.
PRICING_LINK = 0.01
PRICING_PASSES = 4  # Each prices the dropped links with the last one's multipliers.


def solve(problem: Problem, guess: Controls, tolerance: float = TOLERANCE) -> Solution:
    """A `Solver`. It stops when a step promises less than `tolerance` per window, and keeps its word."""
    layouts = [Layout(branch) for branch in problem.branches]
    programme = StepProgramme(layouts)
    widest = np.stack([reach_of(problem, R_REACH * problem.prices.curve.r_unit, LOAN_REACH)] * len(layouts))
    reach, last_change = widest, np.zeros_like(widest)
    weakest_link = WEAKEST_LINK * min(problem.lowest.r.size / LARGE, 1)
    enough = tolerance * problem.durations.sum()
    response_steps = RESPONSE_STEPS if tolerance == TOLERANCE else 1

    def around(controls: Array, earlier: Sequence[Linearisation] = ()) -> list[Linearisation]:
        return [
            Linearisation(layout, _evaluate(layout.problem, own), weakest_link, before)
            for layout, own, before in zip_longest(layouts, controls, earlier)
        ]

    linears = around(np.array(by_branch(problem, guess)))
    multipliers = np.zeros((len(layouts), len(linears[0].values)))
    for iteration in range(1, MOST_ITERATIONS + 1):
        steps = programme.solve(linears, multipliers, reach)
        change, prices, gains, slacks = map(np.array, zip(*steps, strict=True))
        controls = np.array([linear.outcome.controls for linear in linears]) + change
        linears = around(controls, linears if iteration % response_steps else ())
        overshoot = _overshoot(problem, [linear.values for linear in linears] - slacks)
        if iteration > 1 and gains.mean() < enough and overshoot < OVERSHOOT * tolerance:
            return Solution(tuple(linear.outcome for linear in linears), iteration)

        # The multipliers of one programme jump as its rows come and go; their running mean does not.
        multipliers = prices if iteration == 1 else (multipliers + prices) / 2
        widest = widest * (DECAY if iteration >= PATIENCE else 1)
        shrunk = SHRINK * np.minimum(reach, np.maximum(np.abs(last_change), np.abs(change)))
        reach = np.minimum(np.where(change * last_change < 0, shrunk, GROW * reach), widest)
        last_change = np.where(np.abs(change) > 1e-9, change, last_change)
    raise SolveFailed(f"no convergence in {MOST_ITERATIONS} iterations")


def solve_finely(problem: Problem, guess: Controls) -> Solution:
    """A `Solver` for a whole study. It refines the better of its starts."""
    if len(starts := both_endings(problem, guess)) > 1:
        rough = (solve(problem, start, ROUGH_TOLERANCE).outcome for start in starts)
        guess = min(rough, key=lambda outcome: outcome.cost).controls
    return solve(problem, guess, PLAN_TOLERANCE)


def reach_of(problem: Problem, in_r: float, in_beds: float) -> Array:
    """(controls, windows, regions): the longest step of each control. Coverage may go anywhere."""
    ones = np.ones_like(problem.lowest.r)
    return np.stack(
        Controls(r=in_r * ones, coverage=ones, borrowed=in_beds * np.maximum(problem.beds, 1) * ones)
    )


def _overshoot(problem: Problem, by_row: Array) -> float:
    if not problem.model.large:
        return by_row.max()
    return max(np.quantile(by_row, 1 - STRAGGLERS), by_row.max() / STRAGGLING)


def _evaluate(problem: Problem, controls: Array) -> Outcome:
    outcome = evaluate(problem, admissible(problem, Controls(*controls)))
    if not np.isfinite(outcome.cost):
        raise SolveFailed("the model's forecast is not finite")
    return outcome


class Marginal(NamedTuple):
    """What one more bed or test would buy, from the multipliers at the optimum.
    It is the fall in the horizon's cost, in windows of everybody's r cut by 1."""

    per_bed: Array
    """(regions,): for one more bed through the horizon."""
    per_daily_test: float
    """For one more test a day through the horizon, in the daily cap and in the budget."""


def marginal_values(problem: Problem, guess: Controls) -> Marginal:
    outcome, layout = solve(problem, guess, PRICING_TOLERANCE).outcome, Layout(problem)
    linear, programme = Linearisation(layout, outcome, PRICING_LINK), StepProgramme([layout])
    reach = reach_of(problem, PRICING_REACH, PRICING_REACH)
    multipliers = np.zeros_like(linear.values)
    for _ in range(PRICING_PASSES):
        multipliers = programme.solve([linear], multipliers[None], reach[None])[0].multipliers
    per_bed, per_daily_test = linear.per_bed_and_test(multipliers)
    return Marginal(np.maximum(per_bed, 0), max(per_daily_test, 0))
