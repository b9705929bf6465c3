"""The reports of the chosen place, and what each option would bring there. None of it knows the truth."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epiloop.advice import harms
from epiloop.advice.outlook import NEARLY_EVERYONE, quantiles_of_sum
from epiloop.exercise.known import HARM_WEEKS, reported_patients
from epiloop.report.colours import BLUE, GREY, INK
from epiloop.report.line_chart import Drawing, Series, drawing
from epiloop.runs.totals import overall_rt
from epiloop.scores import income_lost, occupancy
from epiloop.words.beds import BedKind, kinds_of, leading_signal
from epiloop.words.formats import about, capitalised
from mpc.estimation.forecast import Forecast
from mpc.situation import Situation
from plant.arrays import Array, Mask
from plant.exchange import Decision
from plant.signals import WEEK

DAYS = HARM_WEEKS * WEEK
YOURS, NO_CHANGE, CONTROLLER = "Your choice", "No change", "Controller"
STYLES = {YOURS: (BLUE, "heavy"), NO_CHANGE: (GREY, "plain"), CONTROLLER: (INK, "dashed")}
BEDS_SIZE, COUNTS_SIZE = (480, 170), (480, 130)


class Chart(NamedTuple):
    title: str
    drawing: Drawing


@dataclass(frozen=True, eq=False)
class Option:
    """A decision that is held for eight weeks, so that options differ only in what is decided today."""

    situation: Situation
    decision: Decision
    patients: Mapping[BedKind, Forecast]

    @classmethod
    def of(cls, situation: Situation, decision: Decision) -> "Option":
        held = replace(decision, plan=None)
        return cls(
            situation, held, {one: one.forecast(situation, held, DAYS) for one in kinds_of(situation.setup)}
        )

    @property
    def peak(self) -> Array:
        """(regions,): the highest median occupancy of any kind of bed, from the second week on."""
        return np.max(
            [occupancy(one.median, one.beds)[WEEK:].max(axis=0) for one in self.patients.values()], axis=0
        )

    def figures(self, where: Mask) -> dict[str, str]:
        situation, decision = self.situation, self.decision
        rt = situation.estimate.rt * decision.r / situation.previous_r
        low, dead, high = _of_the_sum(harms.deaths(situation, decision, DAYS)[:, where])
        lost = income_lost(situation.setup, decision.r, decision.measures)
        return {
            "Rt": f"{overall_rt(rt[where], situation.infectious[where]):.2f}",
            "Full regions": f"{np.sum(self.peak[where] > 1)} of {where.sum()}",
            "Deaths": f"{about(dead)} ({about(low)}–{about(high)})",
            "Income lost": f"{np.average(lost[where], weights=situation.population[where]):.1%}",
        }


def charts(options: Mapping[str, Option], where: Mask, counts: Array) -> list[Chart]:
    """`counts` are the leading signal's reports as they came, (days, regions), up to yesterday."""
    situation, found = options[YOURS].situation, []

    def chart(
        title: str, size: tuple[int, int], ahead: Sequence[Forecast], past: Array, days: float = 1
    ) -> Chart:
        lines = [
            Series(name, one.median[:, where].sum(axis=1) / days, *STYLES[name])
            for name, one in zip(options, ahead, strict=True)
        ]
        bounds = np.array([ahead[0].low, ahead[0].median, ahead[0].high])[:, :, where] / days
        low, _, high = np.transpose([_of_the_sum(bounds[:, day]) for day in range(DAYS + 1)])
        past, people = past[-DAYS:, where], situation.population[where]
        is_whole = ~np.isnan(past) @ people >= NEARLY_EVERYONE * people.sum()
        dots = np.append(np.where(is_whole, np.nansum(past, axis=1), np.nan), np.nan)
        beds = np.nansum(ahead[0].beds[:, where], axis=1)
        return Chart(title, drawing(situation.date, lines, size, (low, high), dots, beds))

    for kind in kinds_of(situation.setup):
        ahead = [one.patients[kind] for one in options.values()]
        found.append(chart(f"{kind.title} patients", BEDS_SIZE, ahead, reported_patients(situation, kind)))
    if not (signal := leading_signal(situation.setup.reports)).is_census:
        ahead = [situation.forecast(one.decision, DAYS, signal) for one in options.values()]
        is_daily = situation.setup.reports.get(signal, 1) == 1
        title = f"{capitalised(signal.words)} a {'day' if is_daily else 'week'}"
        found.append(chart(title, COUNTS_SIZE, ahead, counts, WEEK if is_daily else 1))
    return found


def _of_the_sum(bounds: Array) -> Array:
    """From the regions' lower bounds, medians and upper bounds, (3, regions), to those of their sum."""
    return quantiles_of_sum(bounds[1][:, None], bounds.T)
