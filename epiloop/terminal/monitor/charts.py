"""Charts made of characters."""

import datetime as dt
from collections.abc import Iterable
from itertools import groupby

import numpy as np
from rich.text import Text

from epiloop.terminal.console import ALARM, CALM, FAINT, WARNING, Glyphs
from epiloop.words.narrow import count
from plant.arrays import Array

AXIS_WIDTH = 8  # A `count`, a space and the axis.
DATE_SPACING = 18  # A date and some air.

Cell = tuple[str, str]
"""A glyph and its style."""


def resampled(series: Array, columns: int) -> Array:
    """The highest value in each column's days, so that no peak is lost; NaN where all are."""
    return np.fmax.reduceat(series, np.arange(columns) * len(series) // columns)


def sparkline(glyphs: Glyphs, series: Array, top: float, width: int, style: str) -> Text:
    steps = len(glyphs.bars) - 2  # A full cell would run into the line above.
    heights = np.clip(np.ceil(resampled(series, width) / top * steps), 1, steps)
    return Text("".join(glyphs.bars[int(height)] for height in np.nan_to_num(heights)), style)


def heat_strip(glyphs: Glyphs, strictness: Array, width: int) -> Text:
    """`strictness` runs from 0, open, to 1; it is NaN for days to come."""
    middles = ((np.arange(width) + 0.5) * len(strictness) / width).astype(int)
    degrees = np.round(np.clip(strictness[middles], 0, 1) * (len(glyphs.heat) - 1))
    return _joined((" ", "") if np.isnan(degree) else glyphs.heat[int(degree)] for degree in degrees)


def icu_chart(
    glyphs: Glyphs, patients: Array, forecast: Array, beds: Array, width: int, rows: int
) -> list[Text]:
    """Patients as bars, then their forecast as a shade, under the line of the beds."""
    patients, forecast, beds = (
        resampled(series, width - AXIS_WIDTH) for series in (patients, forecast, beds)
    )
    # With no overflow, the beds' line runs through the middle of the top row.
    top = np.nanmax([*patients, *forecast[np.isnan(patients)], beds.max() * rows / (rows - 0.5), 1])
    bars, shades, lines = (series * rows / top for series in (patients, forecast, beds))
    bed_rows = np.minimum(lines.astype(int), rows - 1)

    def cell(row: int, column: int) -> Cell:
        if (glyph := _bar(glyphs, bars[column] - row)) != " ":
            return glyph, ALARM if patients[column] > beds[column] and row >= bed_rows[column] else CALM
        if np.isnan(bars[column]) and shades[column] > row + 0.5:
            return glyphs.shade, WARNING if forecast[column] > beds[column] and row >= bed_rows[
                column
            ] else CALM
        return (glyphs.rule, WARNING) if row == bed_rows[column] else (" ", "")

    labels = {rows - 1: count(top), 0: "0", int(bed_rows[0]): count(beds[0])}
    return _plotted(
        glyphs, [[cell(row, column) for column in range(len(bars))] for row in range(rows)], labels
    )


def estimate_chart(glyphs: Glyphs, truth: Array, estimate: Array, width: int, rows: int) -> list[Text]:
    """The truth as bars, and the estimate as dots."""
    truth, estimate = resampled(truth, width - AXIS_WIDTH), resampled(estimate, width - AXIS_WIDTH)
    top = np.nanmax([*truth, *estimate, 1])
    bars, dots = truth * rows / top, np.minimum(np.floor(estimate * rows / top), rows - 1)

    def cell(row: int, column: int) -> Cell:
        glyph = _bar(glyphs, bars[column] - row)
        if dots[column] == row:
            return glyphs.dot, f"{WARNING} on {CALM}" if bars[column] - row > 0.5 else WARNING
        return glyph, CALM

    cells = [[cell(row, column) for column in range(len(bars))] for row in range(rows)]
    return _plotted(glyphs, cells, {rows - 1: count(top), 0: "0"})


def date_axis(first: dt.date, days: int, width: int) -> Text:
    """The line under a chart of `width`."""
    columns = width - AXIS_WIDTH
    starts = range(0, columns - len(str(first)) + 1, DATE_SPACING)
    labels = (f"{first + dt.timedelta(start * days // columns)!s:{DATE_SPACING}}" for start in starts)
    return Text((" " * AXIS_WIDTH + "".join(labels)).ljust(width)[:width], FAINT)


def _bar(glyphs: Glyphs, filled: float) -> str:
    return glyphs.bars[round(min(filled, 1) * (len(glyphs.bars) - 1))] if filled > 0 else " "


def _plotted(glyphs: Glyphs, cells: list[list[Cell]], labels: dict[int, str]) -> list[Text]:
    """The lines from the top down. `cells` and `labels` count rows from the bottom."""
    return [
        _joined([(f"{labels.get(row, ''):>{AXIS_WIDTH - 2}} {glyphs.axis}", FAINT), *cells[row]])
        for row in reversed(range(len(cells)))
    ]


def _joined(cells: Iterable[Cell]) -> Text:
    """One span for each run of a style: spans are what rich takes its time over."""
    runs = groupby(cells, key=lambda cell: cell[1])
    return Text.assemble(*(("".join(glyph for glyph, _ in run), style) for style, run in runs))
