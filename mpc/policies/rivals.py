"""Simple rules to measure the predictive controller against. They read the same reports."""

import numpy as np

from mpc.planning.rules import Levels, levels_of
from mpc.settings import Gauge
from mpc.situation import Situation
from plant.arrays import Array
from plant.equations import S
from plant.exchange import Decision

USUAL_LEVELS = 11  # Of the traffic light, where the scenario names none: fine steps make a stronger rule.
START_DAYS = 14  # The time constant of the starting margin.
EMPTY_ICU = 0.01  # An occupancy of zero has no logarithm.
LOG_RT_BOUNDS = (-0.35, 0.15)  # The rule aims for an Rt between 0.7 and 1.16.
FASTEST_GROWTH = 0.1  # Per day. More than that, from one week's count to the next, is noise.


def _occupancy_ahead(situation: Situation, gauge: Gauge) -> Array:
    """Reported occupancy, carried ahead at the growth of cases from the week before last to the last."""
    before, last = situation.recent_cases[-14:-7], situation.recent_cases[-7:]
    both = ~np.isnan(before + last)  # Like weekdays with like.
    growth = (
        np.log((np.where(both, last, 0).sum(axis=0) + 1) / (np.where(both, before, 0).sum(axis=0) + 1)) / 7
    )
    ahead = np.exp(gauge.lookahead_days * np.clip(growth, -FASTEST_GROWTH, FASTEST_GROWTH))
    margin = 1 + gauge.start_margin * np.exp(-situation.day / START_DAYS)
    return np.maximum(situation.occupancy, EMPTY_ICU) * ahead * margin


def traffic_light(situation: Situation) -> Decision:
    """Each region takes the level whose band of occupancy it is in."""
    setup = situation.setup
    rule = setup.control.traffic_light
    usual = np.linspace(setup.control.r_min, setup.disease.r0, USUAL_LEVELS)
    levels = levels_of(situation) or Levels(np.tile(usual[:, None], len(setup.regions)), [])
    thresholds = np.linspace(rule.open_below, rule.closed_above, len(levels.r) - 1)
    return Decision(
        levels.at(len(thresholds) - np.searchsorted(thresholds, _occupancy_ahead(situation, rule)))
    )


def pi(situation: Situation) -> Decision:
    """r is the value that holds the epidemic level, times a proportional and an integral correction."""
    setup = situation.setup
    rule, r_min, r0 = setup.control.pi, setup.control.r_min, setup.disease.r0
    gap = np.log(rule.target / _occupancy_ahead(situation, rule))
    level = 1 / np.maximum(situation.estimate.shares[S], 0.1)
    integral = (
        np.zeros_like(gap)
        if situation.previous is None
        else situation.previous.memory.get("integral", 0 * gap)
    )
    wound = integral + rule.integral * gap * situation.window_days / 14
    r = level * np.exp(rule.proportional * gap + wound)
    # The integral stands still while it would only push r further past a bound.
    saturated = ((r > r0) & (gap > 0)) | ((r < r_min) & (gap < 0))
    return Decision(
        _rounded(situation, np.clip(r, r_min, r0)), memory={"integral": np.where(saturated, integral, wound)}
    )


def rt_rule(situation: Situation) -> Decision:
    """Divide r by the estimated Rt, and multiply it by the Rt that the occupancy calls for."""
    rule, occupancy = situation.setup.control.rt_rule, np.maximum(situation.occupancy, EMPTY_ICU)
    wanted = np.exp(np.clip(rule.gain * np.log(rule.target / occupancy), *LOG_RT_BOUNDS))
    return Decision(
        _rounded(situation, situation.previous_r * wanted / np.maximum(situation.estimate.rt, 1e-9))
    )


def _rounded(situation: Situation, r: Array) -> Array:
    """To the nearest package. Rungs are far apart, so a rule that rounded down could never ease."""
    levels = levels_of(situation)
    return levels.at(np.abs(levels.r - r).argmin(axis=0)) if levels and levels.measures else r


def fixed(situation: Situation) -> Decision:
    """The scenario's schedule: the r in force on the day of the decision, and each day's tests."""
    schedule, day = situation.setup.schedule, situation.day
    if schedule is None:
        raise ValueError("the fixed policy needs a schedule")
    tests = None if schedule.tests is None else schedule.tests[day : day + situation.window_days]
    return Decision(schedule.r[day], tests, measures=schedule.measures[day] if schedule.measures else ())
