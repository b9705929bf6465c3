"""What an official knows before a decision. It comes from the reports, and never from the truth."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from epiloop.advice.brief.wording import measures, places
from epiloop.loop import Step
from epiloop.scores import cost_of_deaths, income_lost
from epiloop.words.beds import WARDS, BedKind, kinds_of, leading_signal
from epiloop.words.costs import LEAST_COST
from epiloop.words.terms import OPTIMISING
from mpc.situation import Situation
from plant.arrays import Array, Mask
from plant.exchange import Decision, Names
from plant.signals import DEATHS, WEEK, Signal
from scenarios.study import Study

SOON_DAYS = 28  # A decision reaches the hospitals mostly in the fortnight after its own.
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


def reported_counts(situation: Situation, steps: Sequence[Step]) -> Array:
    """(days, regions): the leading signal up to yesterday. Those of the game's days are as they came."""
    signal = leading_signal(situation.setup.reports)
    record = situation.belief.observations[signal].record
    return np.vstack(
        [record[: max(len(record) - len(steps), 0)], *(one.report.of(signal.name) for one in steps)]
    )


def differences(
    situation: Situation, before: Sequence[Names], after: Sequence[Names]
) -> Iterator[tuple[str, str | None, Mask]]:
    """For "add" and "lift", if any region does so: the measures in words, unless they differ, and where."""
    catalogue = situation.setup.catalogue
    assert catalogue is not None
    changes = list(map(catalogue.changes, before, after))
    for side, verb in enumerate(("add", "lift")):
        if (where := np.array([bool(change[side]) for change in changes])).any():
            names = [name for name in catalogue.by_name if any(name in change[side] for change in changes)]
            alike = len({change[side] for change in changes} - {()}) == 1
            yield verb, measures(names, LETTERS) if alike else None, where


def reason(situation: Situation, proposal: Decision) -> str:
    """The proposal and its reason in a sentence. The study must have a catalogue."""
    control = situation.setup.control
    if proposal.failed:
        return "The controller found no plan, and falls back on the strictest measures."
    clauses = []
    for verb, what, where in differences(situation, situation.in_force, proposal.measures):
        clause = f"{verb} {what or 'measures'} in {places(situation, where, LETTERS)}"
        clauses.append(
            f"{clause}, {_why(situation, verb, where)}" if control.policy in OPTIMISING else clause
        )
    if control.policy not in OPTIMISING:
        return f"By its rule, the controller would {' and '.join(clauses) or 'change nothing'}."
    unchanged = "keep today's measures, since no change would do better in the months ahead"
    return f"The controller would {'; and '.join(clauses) or unchanged}."


def _why(situation: Situation, verb: str, where: Mask) -> str:
    weighs_deaths = situation.setup.control.aim == LEAST_COST
    if verb == "lift":
        dear = " and the measures cost more than the deaths that they prevent" * weighs_deaths
        return f"since it expects beds to suffice{dear}"
    kept, limit = Decision(situation.previous_r), situation.setup.icu.limit
    ahead = (kind.forecast(situation, kept, SOON_DAYS) for kind in kinds_of(situation.setup))
    if not weighs_deaths or any((one.high > limit * one.beds)[:, where].any() for one in ahead):
        return "since beds may otherwise run short"
    return "since it expects the lives saved to outweigh the cost"
