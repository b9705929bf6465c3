"""From a situation to the horizon problem."""

import numpy as np

from mpc.estimation.state_filter import Index
from mpc.planning.aims import priced
from mpc.planning.limits import SMALL_STEP, transmission_spread
from mpc.planning.problem import Problem, Tests
from mpc.planning.rules import Range, loan_range, r_range, tests_left
from mpc.situation import Situation
from plant.arrays import Array, Mask
from plant.exchange import Controls

SILENT_DAYS = 15  # By then more than two weekly reports are missing.


def horizon_problem(situation: Situation, days: int, branch_sds: tuple[float, ...] = (0.0,)) -> Problem:
    """The problem over the next `days`, or as many as the study has left."""
    setup, state = situation.setup, situation.belief.filter
    disease, testing, day = setup.disease, setup.testing, situation.day
    windows = setup.windows(day, days)
    days = int(windows.sum())
    allowed, (fewest_beds, most_beds) = r_range(situation, windows), loan_range(situation, windows)
    testable = (setup.region_caps > 0) * np.ones_like(allowed.low)
    spread = transmission_spread(situation, days) if any(branch_sds) else None
    prices, limits = priced(situation, windows, spread)
    tests = Tests(
        per_infectious_share=testing.tests_per_infectious(disease) * setup.regions.population * testable[0],
        daily_cap=setup.daily_tests[day : day + days],
        region_caps=np.where(setup.region_caps > 0, setup.region_caps, np.inf),
        budget=tests_left(situation, days),
        same_coverage=testing.strategy == "on-demand",
    )
    if tests.budget == 0:
        testable[:] = 0
    testable[np.minimum.reduceat(tests.daily_cap, np.cumsum(windows) - windows) == 0] = 0
    return Problem(
        model=setup.model,
        state=state.state,
        inputs=state.inputs(setup.conditions.inputs(day, days), 0),
        gains={"r": float(state[Index.EFFECT][0]), "coverage": testing.full_detection(disease)},
        windows=windows,
        previous_r=situation.previous_r,
        max_rise=_most_rise(situation, allowed),
        small_step=SMALL_STEP * situation.previous_r,
        lowest=Controls(allowed.low, 0 * testable, fewest_beds),
        highest=Controls(allowed.high, testable, most_beds),
        limits=limits,
        beds=np.nan_to_num(situation.beds_ahead(1)[1]),
        tests=tests,
        prices=prices,
        spread=np.zeros(len(setup.regions)) if spread is None else spread,
        branch_sds=branch_sds,
    )


def is_silent(situation: Situation) -> Mask:
    """Where the reports stopped weeks ago, or have only just begun. Too little is known there to ease."""
    belief, days = situation.belief, max(SILENT_DAYS, *situation.setup.reports.values())
    records = [observation.record[-days:] for observation in belief.observations.values()]
    return np.asarray(np.isnan(records).all(axis=(0, 1)) | belief.is_too_early)


def _most_rise(situation: Situation, allowed: Range) -> Array:
    """The rules' bound, and `control.most_easing`. Holding the plan's later windows to it as well keeps a
    quiet region from locking down now for the sake of a large step that it will not be allowed."""
    control, before = situation.rules, np.vstack([situation.previous_r, allowed.low[:-1]])
    if control.levels:
        return allowed.rise
    easing = np.tile(control.easing_bound * situation.previous_r, (len(before), 1))
    easing[0, is_silent(situation)] = 0
    return np.where(allowed.held, np.inf, np.minimum(allowed.rise, np.maximum(easing, allowed.low - before)))
