"""One cost against another, with a mark for each arm: the frontier and the trade-off."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from epiloop.report.colours import SERIES, translucent
from epiloop.report.parts import Chart
from epiloop.report.plots import Trace, error_bars, literal, literals
from epiloop.report.series import rounded
from epiloop.words.costs import COSTS, costs_in
from epiloop.words.formats import ranged

HEIGHT = 440
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "star", "hexagon")
AS_SET_SIZE, OTHER_SIZE = 14, 8
OVERFLOW = "overflow_bed_days"
# What a cost is set against: its name in a title, and its axis.
_ACROSS = {
    OVERFLOW: ("overflow", "Overflow bed-days (logarithmic)"),
    "restriction": ("restriction", "Restriction: the mean cut in r"),
    "cost_of_measures": ("the cost of the measures", "Cost of the measures, in days of income per person"),
}


def curve_chart(points: pd.DataFrame, across: str, up: str) -> Chart:
    """The `points` have a `policy`, a `label`, `as_set` for a large mark, and `kept` for a full one."""
    name, title = _ACROSS[across]
    x_axis: dict[str, Any] = {"title": {"text": title}, "zeroline": False}
    if across == OVERFLOW:
        ticks = np.array([0, *10 ** np.arange(int(np.log10(points[across].max() + 1)) + 2)])
        x_axis |= {"tickvals": rounded(np.log10(1 + ticks)), "ticktext": [f"{tick:,}" for tick in ticks]}
    policies = zip(points.groupby("policy", sort=False), cycle(SERIES), cycle(SYMBOLS))
    traces = [
        _trace(own.sort_values(across, ascending=across == OVERFLOW, kind="stable"), across, up, *style)
        for (_, own), *style in policies
    ]
    layout = {"height": HEIGHT, "hovermode": "closest", "xaxis": x_axis, "yaxis": {}}
    return Chart(f"{COSTS[up][0]} against {name}", [{"data": traces, "layout": layout}])


def _trace(own: pd.DataFrame, across: str, up: str, colour: str, symbol: str) -> Trace:
    """In the page, assets/labels.js moves the labels clear of each other."""
    readings = [
        [
            literal(row["arm"]),
            *(f"{label}: {ranged(row, key, style)}" for key, (label, style) in costs_in(own).items()),
        ]
        for row in own.to_dict("records")
    ]
    return {
        "name": literal(own["policy"].iloc[0]),
        "x": rounded(np.log10(1 + own[across]) if across == OVERFLOW else own[across]),
        "y": rounded(own[up]),
        "error_y": error_bars(own, up, translucent(colour, 0.35)),
        "mode": "lines+markers+text",
        "line": {"color": colour, "width": 1},
        "marker": {
            "color": colour,
            "opacity": 1,
            "size": [AS_SET_SIZE if as_set else OTHER_SIZE for as_set in own["as_set"]],
            "symbol": [symbol if kept else f"{symbol}-open" for kept in own["kept"]],
        },
        "text": literals(own["label"]),
        "textposition": "top center",
        "textfont": {"color": colour},
        "cliponaxis": False,
        "hovertext": ["<br>".join(lines) for lines in readings],
        "hoverinfo": "text",
        "showlegend": True,
    }
