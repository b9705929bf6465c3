"""What one more bed or test would buy, from the multipliers at the optimum."""

from typing import NamedTuple

import numpy as np

from mpc.planning.problem import Problem
from mpc.solvers import slp
from mpc.solvers.linearise import Linearisation
from mpc.solvers.rows import Layout
from mpc.solvers.step_lp import StepProgramme
from plant.arrays import Array
from plant.exchange import Controls

TOLERANCE = 1e-5  # Multipliers settle later than the cost does.
REACH = 0.02  # Wide enough for the rows, and not the reach, to hold the step back.
WEAKEST_LINK = 0.01
PASSES = 4  # Each prices the dropped links with the last one's multipliers.


class Marginal(NamedTuple):
    """The fall in the horizon's cost, in windows of everybody's r cut by 1."""

    per_bed: Array
    """(regions,): for one more bed through the horizon."""
    per_daily_test: float
    """For one more test a day through the horizon, in the daily cap and in the budget."""


def marginal_values(problem: Problem, guess: Controls) -> Marginal:
    outcome, layout = slp.solve(problem, guess, TOLERANCE).outcome, Layout(problem)
    linear, programme = Linearisation(layout, outcome, WEAKEST_LINK), StepProgramme([layout])
    reach = slp.reach_of(problem, REACH, REACH)
    multipliers = np.zeros_like(linear.values)
    for _ in range(PASSES):
        multipliers = programme.solve([linear], multipliers[None], reach[None])[0].multipliers
    per_bed, per_daily_test = linear.per_bed_and_test(multipliers)
    return Marginal(np.maximum(per_bed, 0), max(per_daily_test, 0))
