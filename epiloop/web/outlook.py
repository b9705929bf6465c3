"""The reports of the chosen place, and what each option would bring there. None of it knows the truth."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from epiloop.advice.consequences import DAYS
from epiloop.exercise.known import reported_patients
from epiloop.exercise.option import Option
from epiloop.forecasts.outlook import NEARLY_EVERYONE
from epiloop.report.colours import BLUE, GREY, INK
from epiloop.report.line_chart import Drawing, Series, drawing
from epiloop.words.beds import kinds_of, leading_signal
from epiloop.words.formats import capitalised
from mpc.prediction.forecast import Forecast
from plant.arrays import Array, Mask
from plant.signals import WEEK

YOURS, NO_CHANGE, CONTROLLER = "Your choice", "No change", "Controller"
STYLES = {YOURS: (BLUE, "heavy"), NO_CHANGE: (GREY, "plain"), CONTROLLER: (INK, "dashed")}
BEDS_SIZE, COUNTS_SIZE = (480, 170), (480, 130)


class Chart(NamedTuple):
    title: str
    drawing: Drawing


def charts(options: Mapping[str, Option], where: Mask, counts: Array) -> list[Chart]:
    """`counts` are the leading signal's reports as they came, (days, regions), up to yesterday."""
    situation, found = options[YOURS].situation, []

    def chart(
        title: str,
        size: tuple[int, int],
        ahead: Sequence[Forecast],
        past: Array,
        today: float,
        days: float = 1,
    ) -> Chart:
        totals = [one.total(where) / days for one in ahead]
        lines = [Series(name, total[1], *STYLES[name]) for name, total in zip(options, totals, strict=True)]
        low, _, high = totals[0]
        past, people = past[-DAYS:, where], situation.population[where]
        is_whole = ~np.isnan(past) @ people >= NEARLY_EVERYONE * people.sum()
        dots = np.append(np.where(is_whole, np.nansum(past, axis=1), np.nan), today)
        beds = np.nansum(ahead[0].beds[:, where], axis=1)
        return Chart(title, drawing(situation.date, lines, size, (low, high), dots, beds))

    for kind in kinds_of(situation.setup):
        ahead = [one.patients[kind] for one in options.values()]
        today = np.nan if situation.day else kind.load(situation)[0] @ where
        found.append(
            chart(f"{kind.title} patients", BEDS_SIZE, ahead, reported_patients(situation, kind), today)
        )
    if not (signal := leading_signal(situation.setup.reports)).is_census:
        ahead = [one.prediction.forecast(signal) for one in options.values()]
        is_daily = situation.setup.reports.get(signal, 1) == 1
        title = f"{capitalised(signal.words)} a {'day' if is_daily else 'week'}"
        found.append(chart(title, COUNTS_SIZE, ahead, counts, np.nan, WEEK if is_daily else 1))
    return found
