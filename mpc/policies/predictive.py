"""The policies that solve the horizon problem: `mpc`, `robust-mpc` and `open-loop`."""

from dataclasses import replace
from types import ModuleType

import numpy as np

from mpc.planning.aims import horizon_problem, is_silent
from mpc.planning.guesses import balanced
from mpc.planning.levels import choose_levels
from mpc.planning.outcome import OVER_LIMIT, Outcome, Solution, SolveFailed, Solver, firmer
from mpc.planning.problem import LimitWords, Problem
from mpc.planning.rules import levels_of, r_range
from mpc.situation import Situation
from mpc.solvers import slp
from plant.arrays import Array
from plant.equations import S
from plant.exchange import SAME_R, Controls, Decision, Plan

AT_LIMIT = 0.99
MOST_FIRMINGS = 3
# The branches of `robust-mpc`, in standard deviations. Three equally likely points so placed have variance 1.
BRANCH_SDS = (0.0, -(1.5**0.5), 1.5**0.5)


def mpc(situation: Situation) -> Decision:
    """Solve the horizon, and apply its first window."""
    problem = horizon_problem(situation, situation.setup.control.horizon_days)
    return _decide(situation, problem, _solver(situation).solve, level_windows=1)


def robust_mpc(situation: Situation) -> Decision:
    """One first window for three courses of transmission, each with later windows of its own."""
    problem = horizon_problem(situation, situation.setup.control.horizon_days, BRANCH_SDS)
    return _decide(situation, problem, _solver(situation).solve, level_windows=1)


def open_loop(situation: Situation) -> Decision:
    """Plan the whole study on the first day, and never revise it. A release starts a plan of its own."""
    plan, left = situation.plan, situation.setup.days - situation.day
    window_days = situation.setup.control.window_days
    if plan is None or plan.tests is None or plan.released != situation.released:
        problem, solver = horizon_problem(situation, left), _solver(situation).solve_finely
        return _decide(situation, problem, solver, level_windows=len(problem.windows), keep_tests=True)
    rest, tests = Controls(*(values[1:] for values in plan.controls)), plan.tests[window_days:]
    return Decision(
        rest.r[0],
        tests[: situation.window_days],
        rest.borrowed[0],
        "as planned",
        plan=Plan(rest, tests, plan.released),
    )


def _solver(situation: Situation) -> ModuleType:
    if situation.setup.control.solver == "slp":
        return slp
    from mpc.solvers import collocation  # do-mpc takes a second to import.

    return collocation


def solve_horizon(situation: Situation, problem: Problem, solver: Solver, level_windows: int) -> Solution:
    solution = solver(problem, _guess(situation, problem))
    for _ in range(MOST_FIRMINGS):
        if situation.released or (firm := firmer(problem, solution)) is None:
            break
        problem, again = firm, solver(firm, solution.outcome.controls)
        solution = replace(again, iterations=solution.iterations + again.iterations)
    if levels := levels_of(situation):
        return choose_levels(situation, levels, problem, solution, solver, level_windows)
    return solution


def _decide(
    situation: Situation, problem: Problem, solver: Solver, level_windows: int, keep_tests: bool = False
) -> Decision:
    try:
        solution = solve_horizon(situation, problem, solver, level_windows)
    except SolveFailed as failure:
        # It remembers nothing, so the next solve starts afresh.
        return Decision(problem.lowest.r[0], status=f"failed: {failure}; strictest r applied", failed=True)
    outcome = solution.outcome
    controls = outcome.controls._replace(borrowed=_safe_loans(situation, problem, outcome))
    return Decision(
        r=controls.r[0],
        tests=outcome.tests[: situation.window_days],
        borrowed_beds=controls.borrowed[0],
        status=_status(problem, solution),
        binding=_binding(situation, problem, solution),
        plan=Plan(controls, outcome.tests if keep_tests else None, situation.released),
    )


def _status(problem: Problem, solution: Solution) -> str:
    status = "solved"
    for words, peaks in _peaks(problem, solution).items():
        if over := int(np.sum(peaks > OVER_LIMIT)):
            status += f"; {over} region{'s' * (over > 1)} may pass {words.name}"
    return status


def _peaks(problem: Problem, solution: Solution) -> dict[LimitWords, Array]:
    """Each region's highest load."""
    return dict(
        zip((limit.words for limit in problem.limits), solution.loads(problem).max(axis=1), strict=True)
    )


def _guess(situation: Situation, problem: Problem) -> Controls:
    """The last plan shifted by a window; with none, the r that holds the epidemic level, or today's
    measures where they are named."""
    windows = len(problem.windows)
    if situation.plan is not None:
        return situation.plan.controls.of_windows(np.arange(windows) + 1)
    level = situation.previous_r if situation.setup.catalogue else 1 / np.maximum(problem.state[S], 0.1)
    r = np.tile(level, (windows, 1))
    return Controls(r, np.zeros_like(r), np.zeros_like(r))


def _safe_loans(situation: Situation, problem: Problem, outcome: Outcome) -> Array:
    """The loans chosen, less any that would take a donor over its limit, which the soft constraint allows."""
    borrowed = outcome.controls.borrowed
    if situation.setup.sharing.lending != "optimised":
        return borrowed
    lacking = np.zeros_like(borrowed)
    for limit, used in zip(problem.limits, outcome.usage, strict=True):
        if limit.room_per_bed:
            excess = ((used.demand - used.capacity) / limit.room_per_bed)[:, limit.pools]
            np.maximum.at(lacking, problem.window_of_morning, excess)
    return np.array(
        [balanced(loans) for loans in np.where(borrowed < 0, np.minimum(borrowed + lacking, 0), borrowed)]
    )


def _binding(situation: Situation, problem: Problem, solution: Solution) -> tuple[str, ...]:
    allowed, r = r_range(situation, problem.windows), solution.outcome.controls.r[0]
    peaks = _peaks(problem, solution).items()
    at_most_rise = r > situation.previous_r + problem.max_rise[0] - SAME_R
    reasons = {
        "released" if situation.released else "held": allowed.held[0],
        **{words.passed: load > OVER_LIMIT for words, load in peaks},
        "nothing": r > problem.model.disease.r0 - SAME_R,
        "level rules": r > allowed.high[0] - SAME_R,
        "most rise": r > situation.previous_r + allowed.rise[0] - SAME_R,
        "no reports": at_most_rise & is_silent(situation),
        "most easing": at_most_rise,
        **{words.reached: load > AT_LIMIT for words, load in peaks},
    }
    return tuple(np.select(list(reasons.values()), list(reasons), "the outlook").tolist())
