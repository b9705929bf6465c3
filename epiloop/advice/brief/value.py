"""What a brief says, as summary.json keeps it."""

import datetime as dt
from dataclasses import replace

from pydantic import BaseModel, ConfigDict

from epiloop.words.document import Cell, Document, Plot, Table, Text, words


class _Value(BaseModel):
    """It is kept in summary.json, and read back from there."""

    model_config = ConfigDict(frozen=True)


class Order(_Value):
    what: str
    where: str


class Option(_Value):
    """A row of the table, as it is printed."""

    name: str
    is_advised: bool
    measures: str
    deaths: str
    extra_deaths: str
    peak: str
    chance: str
    cost: str

    @property
    def cells(self) -> list[Cell]:
        deaths = Cell(*self.deaths.removesuffix(")").split(" ("))  # type: ignore[arg-type]
        return [Cell(self.name), deaths, *map(Cell, (self.extra_deaths, self.peak, self.chance, self.cost))]


class Chart(_Value):
    """Patients in all regions together, with a figure for each day."""

    title: str
    reported: list[float | None]
    """It ends on the date of the brief, on which all the others begin."""
    medians: list[list[float]]
    """In the order of the options."""
    low: list[float]
    high: list[float]
    """The advised option's 90% interval."""
    beds: list[float]


class Brief(_Value):
    """Every text is plain, and may hold the user's names for regions and measures."""

    date: dt.date
    recommendation: str
    subject: str
    reasons: list[str]
    orders: list[Order]
    """Empty if the recommendation already says all that is ordered."""
    situation: list[str]
    options_title: str
    headers: list[str]
    """Those of an option's figures."""
    options: list[Option]
    """The one with most deaths comes first."""
    note: str
    """On how to read the options."""
    chart: Chart
    changes: list[str]
    """What would change the advice."""

    def document(self) -> Document:
        chart, advised = self.chart, [one.is_advised for one in self.options].index(True)
        what, where = ([getattr(one, part) for one in self.orders] for part in ("what", "where"))
        rows = [one.cells for one in self.options]
        options = Table.of(self.options_title, ["Option", *self.headers], rows, advised)
        lines = [
            (one.name, median, one.is_advised)
            for one, median in zip(self.options, chart.medians, strict=True)
        ]
        caption = "with the recommended option's 90% interval"
        blocks: list[Text | Table | Plot] = [
            Text(self.reasons),
            *[Table("", [words("Order", what), words("Where", where)])] * bool(what),
            Text(self.situation, "The situation"),
            replace(options, remarks=[one.measures for one in self.options]),
            Text([self.note], is_note=True),
            Plot(chart.title, caption, self.date, chart.reported, lines, chart.low, chart.high, chart.beds),
            Text(self.changes, "What would change the advice", is_list=True),
        ]
        return Document(self.recommendation, self.subject, blocks, is_for_decision=True)
