"""What a page is made of. All text here is plain: the template escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from epiloop.report.colours import Scale
from epiloop.words.document import Document, Table, Text, Width

Figure = dict[str, Any]
"""Plotly's `data` and `layout`."""


@dataclass(frozen=True)
class Chart:
    kind: ClassVar = "chart"
    title: str
    figures: Sequence[Figure]
    """One for each choice of the section's picker, or a single one that stays."""
    width: Width = "whole"
    scale: Scale | None = None
    """The key of a heat map."""


@dataclass(frozen=True)
class Label:
    lines: Sequence[str]
    x: int
    y: int
    """Of its middle."""


@dataclass(frozen=True)
class Shape:
    region: str
    path: str
    """In SVG's notation."""
    label: Label | None = None


@dataclass(frozen=True)
class Layer:
    title: str
    scale: Scale
    values: list[list[float | None]]
    """For each date, a value for each shape."""
    decimals: int
    unit: str = ""


@dataclass(frozen=True)
class Atlas:
    """Maps of the same shapes side by side, under one time slider."""

    kind: ClassVar = "atlas"
    view_box: str
    shapes: Sequence[Shape]
    layers: Sequence[Layer]
    dates: Sequence[str]
    opening: int
    """The date shown first."""


@dataclass(frozen=True)
class Statements:
    kind: ClassVar = "statements"
    title: str
    items: Sequence[tuple[str, str]]
    """A topic, and what there is to say on it."""


@dataclass(frozen=True)
class Listing:
    """A file, folded away."""

    kind: ClassVar = "listing"
    title: str
    text: str


@dataclass(frozen=True)
class Picker:
    """Pickers with the same label move together, so they must have the same choices."""

    label: str
    choices: Sequence[str]


Block = Chart | Table | Text | Atlas | Statements | Listing


@dataclass(frozen=True)
class Section:
    name: str
    """A word or two, for the list of contents."""
    title: str
    lead: str
    blocks: Sequence[Block]
    picker: Picker | None = None


@dataclass(frozen=True)
class Page:
    subject: str
    """The kind of report."""
    document: Document
    """It opens the page."""
    terms: str
    """What the words of the answer mean."""
    sections: Sequence[Section | None]
    """None stands for a section on which this folder has nothing to say."""
    chart: Chart | None = None
    """One that belongs with the answer."""
