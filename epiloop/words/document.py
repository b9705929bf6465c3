"""A result as one page. The terminal, the HTML and the Markdown only lay it out, so they say the same.

Every text is plain, and may hold the user's names for regions and measures.
"""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import isnan
from typing import Any, ClassVar, Literal, NamedTuple, Self

import pandas as pd

from epiloop.words.formats import Style, whole

Width = Literal["whole", "half", "third"]
UNKNOWN = "–"


@dataclass(frozen=True)
class Text:
    kind: ClassVar = "text"
    sentences: Sequence[str]
    title: str = ""
    is_list: bool = False
    is_note: bool = False
    """Small print, on how to read the rest."""


class Cell(NamedTuple):
    text: str
    note: str = ""
    """Such as the figure's interval."""
    alarm: bool = False


class Column(NamedTuple):
    header: str
    cells: Sequence[Cell]
    numeric: bool = False


@dataclass(frozen=True)
class Table:
    kind: ClassVar = "table"
    title: str
    columns: Sequence[Column]
    remarks: Sequence[str] = ()
    """A line under each row."""
    are_commands: bool = False
    marked: int | None = None
    """The row that stands out."""
    width: Width = "whole"

    @classmethod
    def of(
        cls, title: str, headers: Sequence[str], rows: Sequence[Sequence[Cell]], marked: int | None
    ) -> Self:
        """From rows that have a name and then figures."""
        columns = zip(headers, zip(*rows, strict=True), strict=True)
        return cls(title, [Column(*one, at > 0) for at, one in enumerate(columns)], marked=marked)

    @property
    def rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


@dataclass(frozen=True)
class Plot:
    """People on each day. The terminal and Markdown leave it out."""

    kind: ClassVar = "plot"
    title: str
    caption: str
    date: dt.date
    reported: Sequence[float | None]
    """It ends on `date`, on which the lines, the interval and the beds begin."""
    lines: Sequence[tuple[str, Sequence[float], bool]]
    """Each with its label, and whether it is the main one."""
    low: Sequence[float]
    high: Sequence[float]
    beds: Sequence[float]
    layers: Sequence[tuple[str, Sequence[float]]] = ()
    """They are stacked, and reach from the first of `reported` to the end of the lines."""


@dataclass(frozen=True)
class Document:
    headline: str
    subject: str
    blocks: Sequence[Text | Table | Plot]
    is_for_decision: bool = False
    """Then it has a line on which to sign."""
    asides: Sequence[str] = ()
    """For the analyst at the terminal. They may name keys and files, and are not printed."""


def shown(number: float, style: Style) -> str:
    return UNKNOWN if isnan(number) else style(number)


def interval(row: Any, name: str, style: Style) -> str:
    """That of the mean `name`; empty for a single seed."""
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return "" if isnan(low) else f"{style(low)} to {style(high)}"


def words(header: str, texts: Iterable[str], notes: Iterable[str] = ()) -> Column:
    notes = iter(notes)
    return Column(header, [Cell(text, next(notes, "")) for text in texts])


def numbers(
    header: str, values: Iterable[float], style: Style = whole, alarms: Iterable[bool] = ()
) -> Column:
    alarms = iter(alarms)
    return Column(header, [Cell(shown(value, style), alarm=next(alarms, False)) for value in values], True)


def means(header: str, rows: pd.DataFrame, name: str, style: Style, alarms: Iterable[bool] = ()) -> Column:
    """Each mean over seeds, above its interval."""
    alarms = iter(alarms)
    cells = [
        Cell(shown(row[name], style), interval(row, name, style), next(alarms, False))
        for row in rows.to_dict("records")
    ]
    return Column(header, cells, True)
