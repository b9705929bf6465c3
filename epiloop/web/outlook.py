"""The reports of the chosen place, and what each option would bring there. None of it knows the truth."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epiloop.advice.consequences import DAYS, Consequences
from epiloop.advice.outlook import NEARLY_EVERYONE
from epiloop.exercise.known import reported_patients
from epiloop.report.colours import BLUE, GREY, INK
from epiloop.report.line_chart import Drawing, Series, drawing
from epiloop.scores import occupancy
from epiloop.words.beds import kinds_of, leading_signal
from epiloop.words.formats import about, capitalised
from mpc.prediction.forecast import Forecast
from mpc.situation import Situation
from plant.arrays import Array, Mask
from plant.exchange import Decision
from plant.signals import WEEK

YOURS, NO_CHANGE, CONTROLLER = "Your choice", "No change", "Controller"
STYLES = {YOURS: (BLUE, "heavy"), NO_CHANGE: (GREY, "plain"), CONTROLLER: (INK, "dashed")}
BEDS_SIZE, COUNTS_SIZE = (480, 170), (480, 130)


class Chart(NamedTuple):
    title: str
    drawing: Drawing


class Option(Consequences):
    """A decision that is held for eight weeks, so that options differ only in what is decided today."""

    @classmethod
    def of(cls, situation: Situation, decision: Decision) -> "Option":
        return cls(situation, replace(decision, plan=None))

    @property
    def peak(self) -> Array:
        """(regions,): the highest median occupancy of any kind of bed, from the second week on."""
        return np.max(
            [occupancy(one.median, one.beds)[WEEK:].max(axis=0) for one in self.patients.values()], axis=0
        )

    def figures(self, where: Mask) -> dict[str, str]:
        figures = self.within(where)
        low, dead, high = (about(figures[name]) for name in ("deaths_low", "deaths", "deaths_high"))
        return {
            "Rt": f"{figures['rt_next']:.2f}",
            "Full regions": f"{np.sum(self.peak[where] > 1)} of {where.sum()}",
            "Deaths": f"{dead} ({low}–{high})",
            "Income lost": f"{figures['cost_of_measures'] / DAYS:.1%}",
        }


def charts(options: Mapping[str, Option], where: Mask, counts: Array) -> list[Chart]:
    """`counts` are the leading signal's reports as they came, (days, regions), up to yesterday."""
    situation, found = options[YOURS].situation, []

    def chart(
        title: str, size: tuple[int, int], ahead: Sequence[Forecast], past: Array, days: float = 1
    ) -> Chart:
        totals = [one.total(where) / days for one in ahead]
        lines = [Series(name, total[1], *STYLES[name]) for name, total in zip(options, totals, strict=True)]
        low, _, high = totals[0]
        past, people = past[-DAYS:, where], situation.population[where]
        is_whole = ~np.isnan(past) @ people >= NEARLY_EVERYONE * people.sum()
        dots = np.append(np.where(is_whole, np.nansum(past, axis=1), np.nan), np.nan)
        beds = np.nansum(ahead[0].beds[:, where], axis=1)
        return Chart(title, drawing(situation.date, lines, size, (low, high), dots, beds))

    for kind in kinds_of(situation.setup):
        ahead = [one.patients[kind] for one in options.values()]
        found.append(chart(f"{kind.title} patients", BEDS_SIZE, ahead, reported_patients(situation, kind)))
    if not (signal := leading_signal(situation.setup.reports)).is_census:
        ahead = [one.prediction.forecast(signal) for one in options.values()]
        is_daily = situation.setup.reports.get(signal, 1) == 1
        title = f"{capitalised(signal.words)} a {'day' if is_daily else 'week'}"
        found.append(chart(title, COUNTS_SIZE, ahead, counts, WEEK if is_daily else 1))
    return found
