"""What an official knows before a decision. It comes from the reports, and never from the truth."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiloop.loop import Step
from epiloop.runs.totals import overall_rt
from epiloop.scores import cost_of_deaths, income_lost
from epiloop.words.beds import WARDS, BedKind, kinds_of, leading_signal
from epiloop.words.formats import about, capitalised, counted, whole
from epiloop.words.terms import money
from mpc.costs import YEAR_DAYS
from mpc.situation import Situation
from plant.arrays import Array, Mask
from plant.signals import CASES, DEATHS, WEEK, Signal
from scenarios.study import Study

LETTERS = 60  # Of a list of names in a sentence.


class Fact(NamedTuple):
    label: str
    value: str
    note: str


def reported(situation: Situation, where: Mask) -> Iterator[Fact]:
    for kind in kinds_of(situation.setup):
        patients, beds = np.array(kind.load(situation)) @ where
        yield Fact(f"{kind.title} patients", whole(patients), f"for {whole(beds)} beds")
    signal = leading_signal(situation.setup.reports)
    week, before = (counts[where] for counts in last_two_weeks(situation, signal))
    if (seen := np.isfinite(week)).any():
        both = seen & np.isfinite(before)
        note = f"{week[both].sum() / before[both].sum() - 1:+z.0%} in a week" if before[both].sum() else ""
        missing = f"none from {counted(int(np.sum(~seen)), 'region')}" * (not seen.all())
        yield Fact(
            f"{capitalised(signal.words)} last week",
            whole(week[seen].sum()),
            "; ".join(filter(None, [note, missing])),
        )
    estimate = situation.estimate
    low, rt, high = overall_rt(np.array(situation.recent_rt[:3])[:, where], situation.infectious[where])
    yield Fact("Latest Rt", f"{rt:.2f}", f"{low:.2f} to {high:.2f}; above 1, it grows")
    low, high = np.array([estimate.infectious_low, estimate.infectious_high]) @ (situation.population * where)
    yield Fact(
        "Estimated infectious", about(situation.infectious[where].sum()), f"{about(low)} to {about(high)}"
    )


def spent(study: Study, steps: Sequence[Step]) -> Iterator[Fact]:
    """So far, in all regions."""
    totals, regions, weight = np.zeros(3), study.regions, np.ones(len(study.regions))
    for step in steps:
        setup, dead = study.phase_on(step.day).controller, np.nan_to_num(step.report.of(DEATHS.name))
        weight = step.situation.death_weight(step.situation.window_days) if step.situation else weight
        lost = income_lost(setup, step.decision.r, step.decision.measures) @ regions.weights
        totals += dead.sum(), lost, cost_of_deaths(setup, dead @ weight / regions.population.sum())
    deaths, of_measures, of_deaths = totals.tolist()
    if DEATHS in study.phases[0].controller.reports:
        yield Fact("Reported deaths", whole(deaths), f"priced at {of_deaths:.1f} days of income")
    prices, note = study.scenario.costs, "days of everybody's income"
    if prices.income is not None and of_measures:
        note += f", or {money(prices, of_measures * prices.income / YEAR_DAYS * regions.population.sum())}"
    yield Fact("Cost of measures", f"{of_measures:.1f}", note)


def last_two_weeks(situation: Situation, signal: Signal) -> tuple[Array, Array]:
    """Each region's last week and the one before, from the days reported; NaN where there were none."""
    if signal.is_census:
        return (np.full(len(situation.regions), np.nan),) * 2
    observation = situation.belief.observations[signal]
    if situation.setup.reports.get(signal, 1) > 1:
        latest = pd.DataFrame(observation.figures()).ffill(limit=WEEK - 1).to_numpy()
        return latest[-1], latest[-1 - WEEK]
    weeks = observation.record[-2 * WEEK :].reshape(2, WEEK, -1)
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
