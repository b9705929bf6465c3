"""From a situation to the horizon problem."""

from typing import NamedTuple

import numpy as np

from mpc.estimation.gauges import RECORD_DAYS
from mpc.estimation.ratio.series import latest
from mpc.estimation.state_filter import Slot
from mpc.planning.aims import aim_of
from mpc.planning.limits import SMALL_STEP, limits_of, transmission_spread
from mpc.planning.problem import Problem, Tests
from mpc.planning.rules import Range, loan_range, r_range, tests_left
from mpc.situation import Situation
from plant.arrays import Array, Mask
from plant.exchange import Controls
from plant.signals import WEEK


class Surge(NamedTuple):
    use: float
    """The census, as a share of the limit."""
    growth: float


PATIENT_SURGE = Surge(use=0.45, growth=1.25)  # In two weeks.
CASE_SURGE = Surge(use=0.25, growth=1.4)  # In one.


def horizon_problem(situation: Situation, days: int, branch_sds: tuple[float, ...] = (0.0,)) -> Problem:
    """The problem over the next `days`, or as many as the study has left."""
    setup, state = situation.setup, situation.estimator.filter
    disease, testing, day = setup.disease, setup.testing, situation.day
    windows = setup.windows(day, days)
    days = int(windows.sum())
    allowed, (fewest_beds, most_beds) = r_range(situation, windows), loan_range(situation, windows)
    testable = (setup.region_caps > 0) * np.ones_like(allowed.low)
    spread, aim = transmission_spread(situation, days) if any(branch_sds) else None, aim_of(situation)
    prices, limits = aim.priced(
        situation, limits_of(situation, windows, aim.overflow_shares(situation), spread), windows
    )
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
        inputs=situation.held(days).inputs(0),
        gains={"r": float(state[Slot.COMPLIANCE][0]), "coverage": testing.full_detection(disease)},
        windows=windows,
        periods_per_window=aim.periods_per_window,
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


def is_surging(situation: Situation) -> bool:
    """Whether all regions' patients or cases together rise so fast that no forecast is trusted to ease.

    It is trusted where both the measures in force and the effect of a change are taken to be known.
    """
    census, setup = situation.icu_record.patients, situation.setup
    now, before = latest(census[-WEEK:]), latest(census[-3 * WEEK : -2 * WEEK])
    both, use = ~np.isnan(now + before), np.nansum(now) / max(setup.icu.limit * situation.icu_beds.sum(), 1)
    by_patients = use > PATIENT_SURGE.use and now[both].sum() > PATIENT_SURGE.growth * before[both].sum()
    by_cases = use > CASE_SURGE.use and situation.weekly_case_growth > CASE_SURGE.growth
    is_trusted = situation.estimator.filter.orders.response_weight and not setup.control.step_error
    return bool(by_patients or by_cases) and not is_trusted


def is_silent(situation: Situation) -> Mask:
    """Where a history stops weeks ago. Nothing is known there of the measures since, or of their effect."""
    estimator = situation.estimator
    reported = np.any([~np.isnan(gauge.record[-RECORD_DAYS:]) for gauge in estimator.gauges.values()], axis=0)
    return (
        np.where(reported.any(axis=0), reported[::-1].argmax(axis=0), len(reported))
        >= estimator.filter.orders.silent_days
    )


def _most_rise(situation: Situation, allowed: Range) -> Array:
    """The rules' bound, and `control.most_easing`. Holding the plan's later windows to it as well keeps a
    quiet region from locking down now for the sake of a large step that it will not be allowed."""
    control, before = situation.rules, np.vstack([situation.previous_r, allowed.low[:-1]])
    if control.levels:
        return allowed.rise
    easing = np.tile(control.easing_bound * situation.previous_r, (len(before), 1))
    easing[0, is_silent(situation) | is_surging(situation)] = 0
    return np.where(allowed.held, np.inf, np.minimum(allowed.rise, np.maximum(easing, allowed.low - before)))
