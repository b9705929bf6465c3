"""What tests and beds are worth, as the contacts that they make room for."""

import numpy as np

from epiloop.words.terms import LEAST_COST
from mpc.planning.aims import horizon_problem
from mpc.situation import Situation
from mpc.solvers.slp import marginal_values
from plant.arrays import Array
from plant.exchange import Decision
from plant.generation import generation_of

SLOPE_STEP = 0.01  # Of r. The cost of measures is flat at r0 itself, so its slope is taken just below.
LEAST_WORTH = 0.01  # A cut in everybody's contacts. Tests that do less are not worth a director's attention.


def marginal_worth(situation: Situation, decision: Decision) -> tuple[Array, float]:
    """A bed as a rise in its region's r for two weeks, and 1,000 tests a day as one in everybody's r."""
    setup = situation.setup
    if decision.plan is None or situation.released:
        return np.full(len(decision.r), np.nan), np.nan
    problem = horizon_problem(situation, setup.control.horizon_days)
    values = marginal_values(problem, decision.plan.controls.of_windows(np.arange(len(problem.windows))))
    per_test = values.per_daily_test if problem.highest.coverage.any() else np.nan
    # Over the limit these are the price of the penalty, and no r could rise by more than r0.
    most, per_bed = setup.disease.r0, values.per_bed if setup.has_icu_beds else np.nan
    per_r = setup.regions.weights  # What the objective gains as a region's r rises.
    if setup.control.aim == LEAST_COST:
        slope = (setup.curve.cost(decision.r - SLOPE_STEP) - setup.curve.cost(decision.r)) / SLOPE_STEP
        per_r = per_r * np.where(slope > 0, slope, np.nan)
    return np.minimum(per_bed / per_r, most), float(np.minimum(1000 * per_test / per_r.sum(), most))


def coverage(situation: Situation, decision: Decision) -> Array:
    """(regions,): the share of those who come forward for whom there is a test."""
    setup = situation.setup
    return setup.testing.coverage(setup.disease, decision.mean_tests, situation.infectious)


def worth_of_tests(situation: Situation, decision: Decision) -> float:
    """The cut in contacts that would lower Rt as much as the decision's tests do, as a mean over people."""
    disease, ones = situation.setup.disease, np.ones_like(decision.r)
    detection = coverage(situation, decision) * situation.setup.testing.full_detection(disease)
    return float(situation.setup.regions.weights @ (1 - generation_of(disease).rt(ones, ones, detection)))
