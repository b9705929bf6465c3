"""The geometry of a chart of days. It is plain SVG (assets/chart.html), so it prints and needs no script."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from itertools import cycle, pairwise
from typing import NamedTuple

import numpy as np

from epiloop.report.colours import BLUE, GREEN, GREY, INK, ORANGE, PINK, SKY, VERMILION
from epiloop.words.document import Plot

LEFT, LABELS, TOP, AXIS = 48, 100, 8, 20  # The margins around the plot.
LABEL_HEIGHT = 13
TICK_DAYS, TICK_WIDTH = 28, 55
# Times the highest line. An interval that reaches further is cut off, or it would flatten the lines.
HEADROOM = 1.6
BEDS_IN_VIEW = 3  # Likewise. Beds beyond this are left out.

Values = Sequence[float] | np.ndarray


class Series(NamedTuple):
    label: str
    values: Values
    colour: str
    style: str
    """A class of assets/chart.css, so that lines differ by more than colour."""


class Line(NamedTuple):
    points: str
    colour: str
    style: str
    """A class of the page's style sheet."""
    label: str
    label_y: float


class Drawing(NamedTuple):
    lines: list[Line]
    band: str
    dots: list[tuple[float, float]]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    today: float
    size: tuple[int, int]
    frame: tuple[int, int, int, int]


def drawn(plot: Plot, width: int) -> Drawing:
    others, colours = cycle([(INK, "dashed"), (GREY, "plain")]), cycle([ORANGE, GREEN, PINK, SKY])
    lines = [
        Series(label, values, *((BLUE, "heavy") if is_main else next(others)))
        for label, values, is_main in plot.lines
    ]
    layers = [Series(label, values, next(colours), "layer") for label, values in plot.layers]
    return drawing(plot.date, lines, (width, 180), (plot.low, plot.high), plot.reported, plot.beds, layers)


def drawing(
    date: dt.date,
    lines: Sequence[Series],
    size: tuple[int, int],
    band: tuple[Values, Values] = ((), ()),
    reported: Sequence[float | None] | np.ndarray = (),
    beds: Values = (),
    layers: Sequence[Series] = (),
) -> Drawing:
    """Each has a figure for each day. `reported` ends on `date`, on which all the others begin; but the
    `layers`, which are stacked, begin with `reported`."""
    (low, high), right, bottom = band, size[0] - LABELS, size[1] - AXIS
    first, last = min(1 - len(reported), 0), max(len(lines[0].values) - 1, 1)
    dots = {first + day: one for day, one in enumerate(reported) if one is not None and one >= 0}
    highest = max(1, *dots.values(), *(max(line.values) for line in lines))
    if 0 < max(beds, default=0) < (np.inf if layers else BEDS_IN_VIEW * highest):
        lines = [*lines, Series("Beds", beds, VERMILION, "beds")]
    top = 1.06 * max(highest, min(max(high, default=0), HEADROOM * highest), max(lines[-1].values))

    def x(day: int) -> float:
        return round(LEFT + (right - LEFT) * (day - first) / (last - first), 1)

    def y(people: float) -> float:
        return round(bottom - (bottom - TOP) * min(people / top, 1), 1)

    def points(by_day: Iterable[tuple[int, float]]) -> str:
        return " ".join(f"{x(day)},{y(people)}" for day, people in by_day)

    edges = np.cumsum([np.zeros(last - first + 1), *(layer.values for layer in layers)], axis=0)
    shapes = [
        [*enumerate(upper, first), *reversed(list(enumerate(lower, first)))]
        for lower, upper in pairwise(edges)
    ]
    shapes += [list(enumerate(line.values)) for line in lines]
    ends = [*(edges[:-1, -1] + edges[1:, -1]) / 2, *(line.values[-1] for line in lines)]
    label_ys = _apart([y(end) for end in ends], bottom)
    tick_days = TICK_DAYS * math.ceil(TICK_WIDTH / (x(TICK_DAYS) - x(0)))
    dates = {day: date + dt.timedelta(day) for day in range(first, last + 1) if day % tick_days == 0}
    return Drawing(
        lines=[
            Line(points(shape), line.colour, line.style, line.label, label_y)
            for line, shape, label_y in zip([*layers, *lines], shapes, label_ys, strict=True)
        ],
        band=points([*enumerate(high), *reversed(list(enumerate(low)))]),
        dots=[(x(day), y(people)) for day, people in dots.items()],
        x_ticks=[(x(day), f"{date.day} {date:%b}") for day, date in dates.items()],
        y_ticks=[(y(tick), _tick(tick, top)) for tick in range(0, int(top) + 1, _round_step(top))],
        today=x(0),
        size=size,
        frame=(LEFT, right, TOP, bottom),
    )


def _tick(value: int, top: float) -> str:
    """Six digits would not fit the margin."""
    return f"{value / 1000:,.0f}k" if value and top >= 100_000 else f"{value:,}"


def _round_step(top: float) -> int:
    """The least of 1, 2, 5, 10, … that gives no more than five steps."""
    power = 10 ** max(int(np.log10(top / 5)), 0)
    return next(step * power for step in (1, 2, 5, 10) if 5 * step * power >= top)


def _apart(ys: Sequence[float], bottom: int) -> list[float]:
    """Labels at these heights, moved until none overlaps another or the axis."""
    order, rows = np.argsort(ys, kind="stable"), LABEL_HEIGHT * np.arange(len(ys))
    placed = np.empty(len(ys))
    placed[order] = np.minimum(np.maximum.accumulate(np.array(ys)[order] - rows), bottom - rows[-1]) + rows
    return placed.round(1).tolist()
