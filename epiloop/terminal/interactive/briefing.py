"""The screen on which a person decides. It is made from the `Situation` alone, which holds no truth."""

import datetime as dt
import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from epiloop.advice.consequences import DAYS, Consequences
from epiloop.exercise.known import SoFar, last_two_weeks, reported_patients
from epiloop.runs.tables import level_names
from epiloop.runs.totals import overall_rt
from epiloop.scores import income_lost, occupancy
from epiloop.terminal.glyphs import ALARM, CALM, FAINT, WARNING, Glyphs, occupancy_style, stacked
from epiloop.terminal.monitor.charts import date_axis, icu_chart
from epiloop.terminal.monitor.region_rows import LONGEST_MEASURES
from epiloop.words.beds import kinds_of, leading_signal, words_for
from epiloop.words.formats import about
from epiloop.words.measures import changes_in_words, in_short
from epiloop.words.narrow import change, count, percent
from mpc.prediction.forecast import Forecast
from mpc.situation import Situation
from plant.arrays import Array, Indices, Mask
from plant.equations import S, infectious_in
from plant.exchange import Decision
from plant.signals import WEEK

LEAD_WINDOWS = 2  # A window's r reaches the ICUs mostly in the window after it.
OUTLOOK_WINDOWS = 4
CHART_ROWS, CHART_PAST_DAYS = 6, 84
WIDE = 120
LINES_KEPT_FREE = 4  # For the table's header and last line, the hint and the prompt.
FEWEST_REGIONS, NARROWEST_NAME = 3, 8

Column = tuple[str, Sequence[str | Text]]
"""A header and a cell for each region shown."""


class Briefing:
    """The proposal and, if the person has amended it in the regions `amended`, their own `choice`."""

    def __init__(
        self,
        situation: Situation,
        proposal: Decision,
        choice: Decision | None,
        amended: Mask,
        console: Console,
        so_far: SoFar | None = None,
    ) -> None:
        self._situation, self._proposal, self._choice, self._amended = situation, proposal, choice, amended
        self._glyphs, self._width, self._height = Glyphs.of(console), console.width, console.height
        self._kinds, self._signal = kinds_of(situation.setup), leading_signal(situation.setup.reports)
        self._weeks, self._so_far = last_two_weeks(situation, self._signal), so_far
        # There is room to forecast one kind of bed, so it is the one that the proposal fills most.
        ahead = {kind: kind.forecast(situation, proposal) for kind in self._kinds}
        self._kind = max(ahead, key=lambda kind: occupancy(ahead[kind].median, ahead[kind].beds).max())
        self._proposed = ahead[self._kind]
        self._chosen = self._proposed if choice is None else self._kind.forecast(situation, choice)
        self._lead = min(LEAD_WINDOWS * situation.setup.control.window_days, len(self._chosen.median) - 1)

    def screen(self, only: Mask | None = None) -> Text:
        """With the regions most at risk that fit the terminal, or all of `only`."""
        lines = [Text(), self._heading(), *self._overview()]
        room = self._height - len(lines) - LINES_KEPT_FREE
        if only is None and room - len(self._situation.regions) > CHART_ROWS + 2:
            lines += self._chart()
        order = np.lexsort(
            (-np.maximum(self._situation.occupancy, self._ahead(self._chosen)), ~self._amended)
        )
        shown = order[: max(room - 1, FEWEST_REGIONS)] if only is None else order[only[order]]
        lines += [Text(), *self._table(shown)]
        if only is None and len(shown) < len(order):
            lines.append(Text(f'and {len(order) - len(shown)} more regions: "show all" lists them', FAINT))
        return stacked(lines, self._width)

    def _ahead(self, forecast: Forecast) -> Array:
        return occupancy(forecast.median[self._lead], forecast.beds[self._lead])

    def _heading(self) -> Text:
        situation, glyphs = self._situation, self._glyphs
        window = situation.setup.control.window_days
        end = situation.date + dt.timedelta(situation.window_days - 1)
        number = f"Decision {situation.day // window + 1} of {-(-situation.setup.days // window)}"
        heading = Text.assemble((number, "bold"), f"{glyphs.separator}{situation.date} to {end} ")
        return heading.append(glyphs.rule * (self._width - heading.cell_len), CALM)

    def _overview(self) -> list[Text]:
        situation, glyphs, proposal = self._situation, self._glyphs, self._proposal
        week, before = (np.nansum(cases) if np.isfinite(cases).any() else np.nan for cases in self._weeks)
        in_use = glyphs.separator.join(
            "{} of {} ".format(*map(count, np.sum(kind.load(situation), axis=1))) + f"{kind.word} beds in use"
            for kind in self._kinds
        )
        growth = f" ({change(week / before)} in a week)" if before > 0 else ""
        counted = f"{count(week)} {self._signal.words} in 7 days{growth}{glyphs.separator}"
        estimate, population = situation.estimate, situation.setup.regions.population
        infectious = infectious_in(estimate.shares) * population
        rows = [
            ("Reported", Text(f"{'' if np.isnan(week) else counted}{in_use}")),
            (
                "Estimated",
                Text(
                    f"{count(infectious.sum())} infectious{glyphs.separator}"
                    f"Rt {overall_rt(situation.recent_rt.median, infectious):.2f}{glyphs.separator}"
                    f"{estimate.shares[S] @ population / population.sum():.0%} still susceptible"
                ),
            ),
            *self._until_now(),
            ("Solver", glyphs.text(proposal.status, ALARM if proposal.failed else "")),
            *self._outlook("Proposal", proposal, self._proposed),
        ]
        if self._choice is not None:
            rows += self._outlook("Yours", self._choice, self._chosen)
        return [Text.assemble((f"{label:10}", FAINT), text) for label, text in rows]

    def _until_now(self) -> list[tuple[str, Text]]:
        if self._so_far is None or not self._situation.day:
            return []
        deaths, of_measures, _ = self._so_far
        dead = "" if np.isnan(deaths) else f"{deaths:,.0f} deaths reported{self._glyphs.separator}"
        return [("So far", Text(f"{dead}measures have cost {of_measures:.1f} days of income"))]

    def _outlook(self, label: str, decision: Decision, forecast: Forecast) -> list[tuple[str, Text]]:
        """The decision, the use of all beds that is forecast for the end of each window, and the costs."""
        situation, setup, glyphs = self._situation, self._situation.setup, self._glyphs
        ends = np.cumsum(setup.windows(situation.day, len(forecast.median) - 1))[:OUTLOOK_WINDOWS]
        shares = occupancy(forecast.total()[1, ends], forecast.beds[ends].sum(axis=1))
        dates = [_short(situation.date + dt.timedelta(int(end))) for end in ends]
        uses = (
            Text.assemble(self._share(share), (f" on {date}", FAINT))
            for share, date in zip(shares, dates, strict=True)
        )
        r, tests = decision.r @ setup.regions.weights, count(decision.mean_tests.sum())
        dead = about(Consequences(situation, decision).overall["deaths"])
        lost = income_lost(setup, decision.r, decision.measures) @ setup.regions.weights
        costs = (
            f"measures cost {lost:.1%} of income{glyphs.separator}about {dead} deaths in {DAYS // WEEK} weeks"
        )
        return [
            (label, Text(f"mean r {r:.2f}{glyphs.separator}{tests} tests a day")),
            *(("", line) for line in self._changes(decision)),
            ("", Text.assemble(f"{self._kind.title} use ", Text(", ").join(uses))),
            ("", Text(costs)),
        ]

    def _changes(self, decision: Decision) -> list[Text]:
        """Of the measures in force, on as many lines as they need."""
        if (catalogue := self._situation.setup.catalogue) is None:
            return []
        changes = changes_in_words(catalogue, self._situation.in_force, decision.measures)
        lines = textwrap.wrap("; ".join(changes) or "no change in the measures", max(self._width - 10, 10))
        return [self._glyphs.text(line) for line in lines]

    def _share(self, share: float) -> Text:
        return Text(percent(share), occupancy_style(share, self._situation.setup.icu.limit))

    def _chart(self) -> list[Text]:
        situation, forecast, glyphs = self._situation, self._chosen, self._glyphs
        # A region's last census stands for the days on which it reported none.
        beds = self._kind.load(situation)[1]
        censuses = pd.DataFrame(reported_patients(situation, self._kind)).ffill().dropna(how="all")
        past = censuses.sum(axis="columns").to_numpy()[-CHART_PAST_DAYS:]
        ahead = forecast.total()[1]
        patients, expected = np.append(past, np.nan * ahead), np.append(np.nan * past, ahead)
        beds = np.append(np.full(len(past), beds.sum()), forecast.beds.sum(axis=1))
        legend = Text.assemble(
            (glyphs.bars[-1], CALM),
            " reported  ",
            (glyphs.shade, CALM),
            " forecast  ",
            (glyphs.rule, WARNING),
            " beds",
        )
        return [
            glyphs.spread(Text(), legend, self._width),
            *icu_chart(glyphs, patients, expected, beds, self._width, CHART_ROWS),
            date_axis(situation.date - dt.timedelta(len(past)), len(beds), self._width),
        ]

    def _table(self, shown: Indices) -> list[Text]:
        glyphs, columns = self._glyphs, self._columns(shown)
        cells = [
            [Text(header, "bold"), *(glyphs.text(cell) if isinstance(cell, str) else cell for cell in column)]
            for header, column in columns
        ]
        widths = [max(cell.cell_len for cell in column) + 2 for column in cells]
        names = ["Region", *(self._situation.regions[region] for region in shown)]
        name_width = max(min(max(map(cell_len, names)), self._width - sum(widths)), NARROWEST_NAME)
        lines = [glyphs.fitted(name, name_width) for name in names]
        lines[0].stylize("bold")
        for column, width in zip(cells, widths, strict=True):
            for line, cell in zip(lines, column, strict=True):
                line.append(" " * (width - cell.cell_len)).append(cell)
        return lines

    def _columns(self, shown: Indices) -> list[Column]:
        """On a narrow screen, a preview takes the place of the reports that have just been read."""
        situation, wide, previewing = self._situation, self._width >= WIDE, self._choice is not None
        decision, (week, before) = self._choice or self._proposal, self._weeks
        infectious = infectious_in(situation.estimate.shares) * situation.setup.regions.population
        columns: list[Column] = []
        name = self._signal.words.split()[-1]
        if (wide or not previewing) and np.isfinite(week).any():
            columns.append((f"7-day {name}" if wide else name, [count(week[i]) for i in shown]))
            columns.append(
                (
                    "vs week before" if wide else "change",
                    [change(week[i] / before[i]) if before[i] > 0 else "-" for i in shown],
                )
            )
        if wide or (not previewing and np.isnan(week).all()):
            columns.append(("infectious", [count(infectious[i]) for i in shown]))
        if wide or not previewing:
            columns.append(("Rt", [f"{situation.recent_rt.median[i]:.2f}" for i in shown]))
        columns.append((words_for(self._kinds).title, [self._share(situation.occupancy[i]) for i in shown]))
        named = situation.setup.catalogue is not None
        if wide or not named:
            columns.append(("last r", [Text(f"{situation.previous_r[i]:.2f}", FAINT) for i in shown]))
        if previewing:
            columns.append(("proposal", self._ordered(self._proposal, shown)))
        columns.append(
            ("yours" if previewing else "measures" if named else "r", self._ordered(decision, shown))
        )
        columns.append(("tests", [count(decision.mean_tests[i]) for i in shown]))
        columns.append((f"{self._kind.title} in {self._lead} days", [self._band(i) for i in shown]))
        if wide and previewing:
            columns.append(("with proposal", [self._share(self._ahead(self._proposed)[i]) for i in shown]))
        elif wide and decision.binding:
            columns.append(("r held by", [self._glyphs.text(decision.binding[i], FAINT) for i in shown]))
        return columns

    def _ordered(self, decision: Decision, shown: Indices) -> list[Text]:
        """A package or a level by its name, or else r."""
        names = level_names(self._situation.setup.control.levels, decision.r[shown])
        if catalogue := self._situation.setup.catalogue:
            size = LONGEST_MEASURES[self._width >= WIDE]
            names = [
                self._glyphs.fitted(in_short(catalogue, decision.measures[i]), size).plain.rstrip()
                for i in shown
            ]
        amended = decision.r != self._proposal.r
        return [
            self._glyphs.text(name or f"{decision.r[i]:.2f}", f"bold {CALM}" if amended[i] else "")
            for i, name in zip(shown, names, strict=True)
        ]

    def _band(self, region: int) -> Text:
        forecast, at = self._chosen, (self._lead, region)
        bounds = np.array([forecast.median[at], forecast.low[at], forecast.high[at]])
        median, low, high = occupancy(bounds, forecast.beds[at])
        interval = f"{percent(low).removesuffix('%')}-{percent(high)}"
        return Text.assemble(self._share(median), (f" {interval:>8}", FAINT))


def _short(date: dt.date) -> str:
    return f"{date.day} {date:%b}"
