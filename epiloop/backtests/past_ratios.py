"""The ICU ratio that came about, to set beside the bound that a past forecast gave for it."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpc.situation import Situation
from plant.arrays import Array
from plant.signals import CASES, ICU_PATIENTS
from scenarios.tables import History

SETTLING_DAYS = 14  # After this long, later reports hardly revise a day's estimate.


class Past(NamedTuple):
    """What is kept of one date's estimate, to work out the ICU ratio with hindsight."""

    date: dt.date
    ill: Array
    """(days, regions): the people recently ill, up to that morning."""
    per_case: Array
    """The same for one case a day."""
    weights: Array
    """Of the cases of a day, the day before, … in that figure."""


def past_of(situation: Situation) -> Past:
    cases, icu = (situation.belief.observations[signal] for signal in (CASES, ICU_PATIENTS))
    per_case = situation.setup.conditions.past_severity(0)[-1] / np.exp(cases.log_ratio)
    early, late = np.split(icu.weights(), [round(cases.delay_days)])
    return Past(situation.date, situation.icu_record.ill, per_case, np.append(early.sum(), late))


def ratios_with_hindsight(
    then: Past, pasts: Sequence[Past], lead: int, hindsight: History
) -> dict[str, Array]:
    """The ICU ratio that came about: over the ill as later estimated, and over the published cases alone."""
    target = then.date + dt.timedelta(lead)
    later = next((past for past in pasts if (past.date - target).days >= SETTLING_DAYS), pasts[-1])
    since, row = (later.date - then.date).days, (target - hindsight.first).days
    # How many infections lie behind a case is an assumption, which is kept as it was at the forecast.
    by_estimate = np.full(len(then.per_case), np.nan)
    if lead <= since < len(later.ill) - SETTLING_DAYS:
        scale = then.ill[-1 - SETTLING_DAYS] / later.ill[-1 - SETTLING_DAYS - since]
        by_estimate = later.ill[-1 - (since - lead)] * scale
    cases = hindsight["new_cases"][row::-1][: len(then.weights)]
    weights = then.weights[: len(cases), None] * ~np.isnan(cases)
    mean_cases = np.nansum(weights * cases, axis=0) / np.maximum(weights.sum(axis=0), 1e-9)
    by_cases = np.where(mean_cases > 0, mean_cases * then.weights.sum() * then.per_case, np.nan)
    return {
        "ratio": hindsight["icu_patients"][row] / by_estimate,
        "reported_ratio": hindsight["icu_patients"][row] / by_cases,
    }
