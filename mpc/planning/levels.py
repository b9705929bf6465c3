"""From a continuous plan to named levels, or packages of measures, that still keep the limits."""

from dataclasses import replace

import numpy as np

from mpc.planning.outcome import OVER_LIMIT, Solution, Solver
from mpc.planning.problem import Problem
from mpc.planning.rules import Levels, r_range
from mpc.situation import Situation
from plant.arrays import Array, Indices, Mask
from plant.exchange import SAME_R, Names

TOLERATED_LOAD = 0.005  # A level may add this much above the limit, which is the solver's own error.
# A first window whose cut is off by x costs about this times x² more, with what later ones must make up.
CURVATURE = 10.0
# A region joins others under their package if its own would save it less than this for one window, as a share
# of the cost of the strictest measures. That is a region near the middle between two rungs.
PRICE_OF_DIFFERING = 0.03


def choose_levels(
    situation: Situation, levels: Levels, problem: Problem, relaxed: Solution, solver: Solver, windows: int
) -> Solution:
    """Fix the first `windows` windows to levels, one after the other.

    Each region takes the level nearest its continuous r, and the rest of the horizon is solved again around
    that. Wherever the limit then breaks, the region steps down a level, until it holds or none is left.
    """
    setup = situation.setup
    held = r_range(situation, problem.windows).held
    stay = max(-(-setup.control.least_stay_days // setup.control.window_days), 1)
    previous, days_at_r, iterations = situation.previous_r, situation.days_at_r, relaxed.iterations
    # A whole measure is too much to pay for a load that would not even be reported as over the limit.
    tolerated = OVER_LIMIT - 1 if levels.measures else TOLERATED_LOAD
    for window in range(windows):
        low, high = levels.allowed(setup.control, previous, days_at_r)
        if not window:
            high = np.clip(levels.at(levels.at_or_below(previous + problem.max_rise[0])), low, high)
        wanted = relaxed.outcome.controls.r[window : window + stay].mean(axis=0)
        r = np.clip(levels.at(_best_levels(situation, levels, wanted)), low, high)
        while True:
            r = np.where(held[window], problem.lowest.r[window], r)
            moved = (np.abs(r - previous) > SAME_R) | np.isinf(days_at_r)
            fixed = _fix(problem, r, window, np.where(moved & ~held[window], stay, 1), held)
            solution = solver(fixed, relaxed.outcome.controls)
            iterations += solution.iterations
            load, before = (one.loads(problem).max(axis=0) for one in (solution, relaxed))
            worse = load > np.maximum(before, 1) + tolerated
            blamed = worse.any(axis=0) & (r > low + SAME_R) & ~held[window]
            if not blamed.any():
                break
            r = np.where(blamed, levels.at(levels.at_or_below(r) - 1), r)
        problem, relaxed = fixed, solution
        previous, days_at_r = r, np.where(moved, 0, days_at_r) + problem.windows[window]
    return Solution(relaxed.outcomes, iterations)


def _best_levels(situation: Situation, levels: Levels, wanted: Array) -> Indices:
    """The nearest. Among packages, one that costs more than the curve allowed for counts as further away."""
    if not levels.measures:
        return np.abs(levels.r - wanted).argmin(axis=0)
    setup = situation.setup
    loss = CURVATURE * ((levels.r - wanted) * setup.curve.cut_per_r) ** 2
    if setup.control.aim == "least-cost":
        loss += np.transpose([setup.cost_off_the_curve(own) for own in levels.measures])
    return _few_packages(levels, loss - loss.min(axis=0), setup.regions.weights)


def _few_packages(levels: Levels, loss: Array, weights: Array) -> Indices:
    """The package that suits most people goes to all whom it suits, and so on with the rest."""
    numbers: dict[Names, int] = {}
    package = np.transpose(
        [[numbers.setdefault(one, len(numbers)) for one in own] for own in levels.measures]
    )
    chosen, suits = np.full(len(weights), -1), loss <= PRICE_OF_DIFFERING
    while (open_to := suits & (chosen < 0)).any():
        # Of two packages that suit the same people, the one with less loss wins.
        votes = np.bincount(package[open_to], (weights * (1 - loss))[open_to])
        taken = open_to & (package == votes.argmax())
        chosen = np.where(taken.any(axis=0), taken.argmax(axis=0), chosen)
    return chosen


def _fix(problem: Problem, r: Array, window: int, windows: Array, held: Mask) -> Problem:
    """The problem with each region's r fixed for its number of `windows`, from `window` on."""
    offset = np.arange(len(problem.windows))[:, None] - window
    where = (offset >= 0) & (offset < windows) & ~held
    return replace(
        problem,
        lowest=problem.lowest._replace(r=np.where(where, r, problem.lowest.r)),
        highest=problem.highest._replace(r=np.where(where, r, problem.highest.r)),
        max_rise=np.where(where, np.inf, problem.max_rise),
    )
