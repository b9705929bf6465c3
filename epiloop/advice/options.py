"""The courses that a government could take from today, each with what it would bring in eight weeks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epiloop.advice import harms
from epiloop.advice.outlook import CORRELATION, quantiles_of_sum
from epiloop.runs.totals import overall_rt
from epiloop.scores import cost_of_deaths, income_lost
from epiloop.words.beds import kinds_of
from mpc.planning.limits import days_until_corrected
from mpc.planning.rules import enforce
from mpc.policies import predictive
from mpc.situation import Situation
from plant.arrays import Array
from plant.equations import S
from plant.exchange import SAME_R, Controls, Decision, Plan
from plant.generation import generation_of
from plant.signals import DEATHS

DAYS = 56
KEEP, LEAST, LEVEL, SUPPRESS, ADVISED = "keep", "least-restriction", "hold-level", "suppress", "advised"
TITLES = {
    ADVISED: "As advised",
    KEEP: "Keep today's measures",
    LEAST: "Least restriction",
    LEVEL: "Hold cases level",
    SUPPRESS: "Suppress",
}
SUPPRESSING_RT = 0.8  # Cases then halve about monthly.
LOWEST_RT = 0.01  # Reports that collapse give an Rt of 0, which no change of r would move.
SLOWEST_GROWTH = 0.002  # Per day. Below it a doubling time is over a year, and means nothing.


def is_least_restriction(situation: Situation) -> bool:
    """Whether that is the scenario's own aim."""
    control = situation.setup.control
    plain = not control.infection_weight and control.most_weekly_cases is None
    return control.policy == "mpc" and control.aim == "least-restriction" and plain


def unchanged(situation: Situation) -> Decision:
    return Decision(situation.previous_r, measures=situation.in_force)


def options_table(situation: Situation, advised: Decision) -> pd.DataFrame:
    """A row per option and region. The scenario's own decision comes first."""
    decisions = {
        KEEP: unchanged(situation),
        LEAST: advised if is_least_restriction(situation) else _least_restriction(situation),
        LEVEL: _aiming_at(situation, 1, np.inf),
        SUPPRESS: _aiming_at(situation, SUPPRESSING_RT, situation.previous_r),
    }
    own = LEAST if is_least_restriction(situation) else ADVISED
    tables = [
        pd.DataFrame({"option": name, "region": situation.regions} | _consequences(situation, decision))
        for name, decision in ({own: advised} | decisions).items()
    ]
    return pd.concat(tables, ignore_index=True)


def overall(options: pd.DataFrame, situation: Situation) -> pd.DataFrame:
    """A row per option, for all regions together. A chance over the beds is the highest of any region."""
    groups = options.groupby("option", sort=False)
    return pd.DataFrame([{"option": name} | _together(rows, situation) for name, rows in groups])


def totals(situation: Situation, decision: Decision) -> dict[str, float]:
    """The same figures for any decision."""
    return _together(pd.DataFrame(_consequences(situation, decision)), situation)


def _together(rows: pd.DataFrame, situation: Situation) -> dict[str, float]:
    weights = situation.setup.regions.weights
    figures = {"r": weights @ rows["r"]}
    for name in ("rt_now", "rt_low", "rt_high", "rt_next"):
        figures[name] = overall_rt(rows[name].to_numpy(), situation.infectious)
    figures["change"] = figures["r"] / (weights @ situation.previous_r) - 1
    figures["doubling_days"] = float(_doubling_days(situation, figures["rt_next"]))
    figures |= rows[["chance_over_beds", "chance_over_beds_soon"]].max().to_dict()
    figures["chance_for_a_resident"] = weights @ rows["chance_over_beds"]
    # What is assumed is wrong in every region alike, so its errors do not cancel in the sum.
    correlations = {"infections": 1, "deaths": CORRELATION if situation.deaths_follow is DEATHS else 1}
    for harm, correlation in correlations.items():
        names = [harm + bound for bound in harms.BOUNDS]
        sums = quantiles_of_sum(rows[[harm]].to_numpy(), rows[names].to_numpy(), correlation)
        figures |= zip(names, sums, strict=True)
    figures["cost_of_measures"] = weights @ rows["cost_of_measures"]
    deaths = np.array(rows["deaths"] @ situation.death_weight(DAYS) / situation.population.sum())
    return figures | {"cost": float(figures["cost_of_measures"] + cost_of_deaths(situation.setup, deaths))}


def _least_restriction(situation: Situation) -> Decision:
    aim = {"aim": "least-restriction", "infection_weight": 0, "most_weekly_cases": None}
    control = situation.setup.control.model_copy(update=aim)
    plain = replace(situation, setup=replace(situation.setup, control=control))
    return enforce(plain, predictive.mpc(plain))


def _aiming_at(situation: Situation, rt: float, highest: Array | float) -> Decision:
    """In each window, the r that gives that Rt, as far as `control.r_min` and `disease.r0` allow."""
    setup, window = situation.setup, situation.setup.control.window_days
    days, decision = window * -(-DAYS // window), Decision(situation.previous_r)
    r = np.tile(decision.r, (days // window, 1))
    for _ in range(3):  # Immunity depends on the course, but only a little.
        found = np.maximum(_rt_by_window(situation, decision, len(r)), LOWEST_RT)
        r = np.clip(np.minimum(r * rt / found, highest), setup.control.r_min, setup.disease.r0)
        decision = Decision(r[0], plan=Plan(Controls(r, 0 * r, 0 * r)))
    return replace(decision, r=enforce(situation, decision).r)


def _rt_by_window(situation: Situation, decision: Decision, windows: int) -> Array:
    """(windows, regions): the mean Rt of each.

    The first is today's Rt, times the change that r, tests, immunity and the season make. Later ones are the
    forecast's, in which part of a recent rise or fall has faded, as the reports by then would show.
    """
    setup, estimator, window = situation.setup, situation.estimator, situation.setup.control.window_days
    inputs, fading = situation.course(decision, windows * window)[0], estimator.filter.transmission(window)
    susceptible = setup.model.roll_out(estimator.filter.state, inputs).states[:-1, S]
    rt = generation_of(setup.disease).rt(inputs.r * inputs.transmission, susceptible, inputs.detection)
    today = estimator.estimate(setup.conditions, situation.day, situation.previous_r).rt
    rt[:window] *= fading[0] / fading * situation.estimate.rt / np.maximum(today, LOWEST_RT)
    return rt.reshape(windows, window, -1).mean(axis=1)


def _consequences(situation: Situation, decision: Decision) -> dict[str, Array]:
    forecasts = {kind: kind.forecast(situation, decision, DAYS) for kind in kinds_of(situation.setup)}
    chance = np.max([forecast.chance_above(forecast.beds) for forecast in forecasts.values()], axis=0)
    now, rt_next = situation.estimate, _rt_by_window(situation, decision, 1)[0]
    harm_done = {
        "infections": harms.infections(situation, decision, DAYS),
        "deaths": harms.deaths(situation, decision, DAYS),
    }
    setup, r = situation.setup, planned_r(situation, decision)
    # The measures of later windows are not yet chosen, so they cost what the ladder's do.
    named = income_lost(setup, decision.r, decision.measures)
    of_measures = np.where(np.abs(r - decision.r) < SAME_R, named, income_lost(setup, r)).sum(axis=0)
    return {
        "r": decision.r,
        "change": decision.r / situation.previous_r - 1,
        "rt_now": now.rt,
        "rt_next": rt_next,
        "doubling_days": _doubling_days(situation, rt_next),
        "chance_over_beds": chance.max(axis=0),
        "chance_over_beds_soon": chance[: days_until_corrected(situation) + 1].max(axis=0),
        **{f"peak_{kind.key}_median": one.median.max(axis=0) for kind, one in forecasts.items()},
        **{harm: total[1] for harm, total in harm_done.items()},
        **{harm + harms.BOUNDS[row]: total[row] for harm, total in harm_done.items() for row in (0, -1)},
        "rt_low": now.rt_low,
        "rt_high": now.rt_high,
        "cost": of_measures
        + cost_of_deaths(setup, harm_done["deaths"][1] * situation.death_weight(DAYS) / situation.population),
        "cost_of_measures": of_measures,
    }


def planned_r(situation: Situation, decision: Decision) -> Array:
    """(DAYS, regions): the decision's r and then its plan's, the last of which is held."""
    r = decision.r[None] if decision.plan is None else np.vstack([decision.r, decision.plan.controls.r[1:]])
    return r[np.minimum(np.arange(DAYS) // situation.setup.control.window_days, len(r) - 1)]


def _doubling_days(situation: Situation, rt: Array) -> Array:
    """Negative for a halving time, and NaN where cases are level."""
    growth = generation_of(situation.setup.disease).growth(rt)
    return np.log(2) / np.where(np.abs(growth) < SLOWEST_GROWTH, np.nan, growth)
