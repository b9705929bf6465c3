"""The pages that compare policies or settings: their costs, one against another, and the fewest tests."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from epiloop.ensembles.questions.sweeps import keeps_the_limit
from epiloop.report.colours import SERIES, translucent
from epiloop.report.pages.ensemble import ensemble_page, fan_section
from epiloop.report.parts import Chart, Page, Section
from epiloop.report.plots import Trace, error_bars, literal, literals
from epiloop.report.series import rounded
from epiloop.report.source import Source
from epiloop.words.formats import ranged
from epiloop.words.terms import COSTS, costs_in, labels_mean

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
_MARKS = (
    "Lower and further left is better. A large mark is the scenario's own, and a hollow one breaks the limit."
)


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


def policies_page(source: Source) -> Page:
    arms = _points(source)
    labels = [row.policy if pd.isna(row.caution) else f"{row.caution:.3g}" for row in arms.itertuples()]
    charts = [
        curve_chart(arms.assign(label=labels), OVERFLOW, cost) for cost in costs_in(arms) if cost != OVERFLOW
    ]
    lead = f"Any policy can buy less overflow with more restriction. {_MARKS}" + source.has("frontier") * (
        " A label is a level of caution: icu.confidence for an optimising policy, and for a rule the share "
        "of beds that it aims for."
    )
    frontier = Section("Trade-off", "What less overflow costs", lead, charts)
    fans = fan_section(source, {"": list(arms["arm"][arms["as_set"]])})
    return ensemble_page(source, "Policies compared", [frontier, fans])


def vary_page(source: Source) -> Page:
    return ensemble_page(
        source, "Settings compared", [fan_section(source, {"": list(_points(source)["arm"])})]
    )


def tradeoff_page(source: Source) -> Page:
    points = _points(source)
    paid = "cost_of_measures" if "best_from" in source.table("tradeoff") else "restriction"
    harms = (harm for harm in ("deaths", "infections", OVERFLOW) if harm in costs_in(points))
    first, *others = (curve_chart(points, paid, harm) for harm in harms)
    lead = (
        f"{_MARKS} {labels_mean(source.beds, source.aim)} To rehearse a point, or get advice with its aim, "
        "add its options from the table to epiloop run or advise."
    )
    views = {arm: list(dict.fromkeys([arm, points["arm"].iloc[0]])) for arm in points["arm"]}
    sections = [
        Section("Trade-off", "What the measures buy", lead, others),
        fan_section(source, views, "Point"),
    ]
    return ensemble_page(source, "The trade-off", sections, first)


def least_tests_page(source: Source) -> Page:
    caps = source.table("caps")
    drawn = dict.fromkeys([*caps["arm"][caps["enough"]].head(1), caps["arm"].iloc[0], caps["arm"].iloc[-1]])
    return ensemble_page(source, "The fewest tests", [fan_section(source, {"": list(drawn)})])


def _points(source: Source) -> pd.DataFrame:
    arms = source.table("arms").query("runs > 0")
    return arms.assign(kept=keeps_the_limit(arms, source.scenario))
