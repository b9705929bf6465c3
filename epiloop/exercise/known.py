"""What an official knows before a decision. It comes from the reports, and never from the truth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiloop.loop import Step
from epiloop.scores import cost_of_deaths, income_lost
from epiloop.words.beds import WARDS, BedKind, leading_signal
from mpc.situation import Situation
from plant.arrays import Array
from plant.signals import CASES, DEATHS, WEEK, Signal
from scenarios.study import Study

LETTERS = 60  # Of a list of names in a sentence.


class SoFar(NamedTuple):
    deaths: float
    """As reported; NaN if the study reports none."""
    cost_of_measures: float
    cost_of_deaths: float
    """Both are in days of income per person."""


def so_far(study: Study, steps: Sequence[Step]) -> SoFar:
    totals, regions, weight = np.zeros(3), study.regions, np.ones(len(study.regions))
    for step in steps:
        setup, deaths = study.phase_on(step.day).controller, np.nan_to_num(step.report.of(DEATHS.name))
        weight = step.situation.death_weight(step.situation.window_days) if step.situation else weight
        lost = income_lost(setup, step.decision.r, step.decision.measures) @ regions.weights
        totals += deaths.sum(), lost, cost_of_deaths(setup, deaths @ weight / regions.population.sum())
    if DEATHS not in study.phases[0].controller.reports:
        totals[[0, 2]] = np.nan
    return SoFar(*totals.tolist())


def last_two_weeks(situation: Situation, signal: Signal) -> tuple[Array, Array]:
    """Each region's last week and the one before, from the days reported; NaN where there were none."""
    if signal.is_census:
        return (np.full(len(situation.regions), np.nan),) * 2
    gauge = situation.belief.observations[signal]
    if situation.setup.reports.get(signal, 1) > 1:
        latest = pd.DataFrame(gauge.figures()).ffill(limit=WEEK - 1).to_numpy()
        return latest[-1], latest[-1 - WEEK]
    weeks = gauge.record[-2 * WEEK :].reshape(2, WEEK, -1)
    days = np.isfinite(weeks).sum(axis=1)
    before, last = np.nansum(weeks, axis=1) * WEEK / np.where(days, days, np.nan)
    return last, before


def reported_patients(situation: Situation, kind: BedKind) -> Array:
    """(days, regions), up to yesterday. NaN where there was no census."""
    if kind != WARDS:
        return situation.icu_record.patients[:-1]
    share = situation.ward_patients / np.maximum(situation.census(WARDS.census), 1)
    return situation.belief.observations[WARDS.census].record[:-1] * share


def reported_counts(study: Study, situation: Situation, steps: Sequence[Step]) -> Array:
    """(days, regions): the leading signal up to yesterday. Those of the game's days are as they came."""
    signal = leading_signal(situation.setup.reports)
    record = situation.belief.observations[signal].record
    before = record[: max(len(record) - len(steps), 0)]
    if study.tables.history is None and signal is CASES and study.phases[0].controller.reports[CASES] == 1:
        # A snapshot has two weeks. Each one's daily mean stands on its middle day.
        before = np.full((2 * WEEK, len(study.regions)), np.nan)
        before[WEEK // 2 :: WEEK] = study.tables.regions[["cases_week_before", "cases_last_week"]].T / WEEK
    return np.vstack([before, *(one.report.of(signal.name) for one in steps)])
