"""One page of results. The terminal, the HTML and the Markdown only lay it out, so they say the same.

Every text is plain, and may hold the user's names for regions and measures.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple


@dataclass(frozen=True)
class Text:
    kind: ClassVar = "text"
    sentences: Sequence[str]
    heading: str = ""
    is_list: bool = False
    is_note: bool = False
    """Small print, on how to read the rest."""


class Row(NamedTuple):
    cells: Sequence[str]
    """The first names the row."""
    remark: str = ""
    is_marked: bool = False


@dataclass(frozen=True)
class Table:
    kind: ClassVar = "table"
    headers: Sequence[str]
    rows: Sequence[Row]
    heading: str = ""
    has_figures: bool = True
    remarks_header: str = ""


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
    heading: str = ""


@dataclass(frozen=True)
class Document:
    headline: str
    subject: str
    blocks: Sequence[Text | Table | Plot]
    is_for_decision: bool = False
    """Then it has a line on which to sign."""
    asides: Sequence[str] = ()
    """For the analyst at the terminal. They may name keys and files, and are not printed."""
