"""Plotly's traces and figures as plain dicts, which are far quicker to build than its validated classes.

Names are plain text, and are escaped here. The look that all charts share is in assets/charts.js.
"""

import html
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from epiloop.report.colours import INK, translucent
from epiloop.report.parts import Figure
from epiloop.report.series import rounded

Trace = dict[str, Any]

DAY = 86_400_000  # Plotly counts time in milliseconds.
FEW_DAYS = 8  # On a shorter axis Plotly would mark hours.
HEIGHT, LOW_HEIGHT = 340, 240
ROW_HEIGHT, AXES_HEIGHT = 22, 70  # Of a chart with a named row for each region or arm.
FEWEST_ROWS = 3  # In less room, Plotly cuts off the labels.
DASHES = ("solid", "dash", "dot", "dashdot")  # So that colour is never the only difference.
COUNT, SHARE = ",.0f", ".0%"


def literal(text: str) -> str:
    """Text that Plotly will show as it is, though it reads HTML and fills in %{…}."""
    return html.escape(text, quote=False).replace("%", "&#37;")


def literals(texts: Iterable[str]) -> list[str]:
    return [literal(text) for text in texts]


def line(name: str, values: pd.Series, colour: str, **style: Any) -> Trace:
    """`values` are indexed by evenly spaced dates, here and below. `style` is Plotly's, for a line."""
    mode = "lines" if len(values) > 1 else "markers"
    return _dated(name, values) | {"mode": mode, "line": {"color": colour, **style}}


def dots(name: str, values: pd.Series, colour: str, size: float = 4) -> Trace:
    return _dated(name, values) | {"mode": "markers", "marker": {"color": colour, "size": size}}


def band(name: str, low: pd.Series, high: pd.Series, colour: str, opacity: float = 0.2) -> list[Trace]:
    edge = {"mode": "lines", "line": {"width": 0, "color": colour}, "legendgroup": literal(name)}
    hover = "%{{y}}<extra>%{{fullData.name}}, {}</extra>".format
    fill = {"fill": "tonexty", "fillcolor": translucent(colour, opacity)}
    return [
        _dated(name, low) | edge | {"showlegend": False, "hovertemplate": hover("low")},
        _dated(name, high) | edge | fill | {"hovertemplate": hover("high")},
    ]


def timeline(
    traces: Sequence[Trace], dates: pd.Index, form: str = COUNT, height: int = HEIGHT, **y_axis: Any
) -> Figure:
    """`form` is the d3 format of a value under the pointer."""
    y_axis = {"hoverformat": form, "rangemode": "tozero", **y_axis}
    layout = {"height": height, "hovermode": "x unified", "xaxis": date_axis(dates), "yaxis": y_axis}
    return {"data": traces, "layout": layout}


def date_axis(dates: pd.Index) -> dict[str, Any]:
    axis = {"type": "date", "hoverformat": "%-d %b %Y", "showgrid": False}
    if (dates[-1] - dates[0]).days >= FEW_DAYS:
        return axis
    margin = pd.Timedelta(hours=12)
    span = [str(dates[0] - margin), str(dates[-1] + margin)]
    return axis | {"dtick": DAY, "tickformat": "%-d %b", "range": span}


def date_steps(dates: pd.Index) -> Trace:
    """The x of a trace, without a date for every point."""
    return {"x0": f"{dates[0]:%Y-%m-%d}", "dx": DAY * ((dates[1] - dates[0]).days if len(dates) > 1 else 1)}


def bars(name: str, values: pd.Series, colour: str | Sequence[str]) -> Trace:
    """For `ranking`: `values` are indexed by the names of its rows."""
    places = {"y": literals(values.index), "x": rounded(values)}
    return {"type": "bar", "orientation": "h", "name": literal(name), "marker": {"color": colour}} | places


def ranking(traces: Sequence[Trace], form: str, **x_axis: Any) -> Figure:
    """A row for each name, from the top down."""
    layout = {
        "height": AXES_HEIGHT + ROW_HEIGHT * max(len(traces[0]["y"]), FEWEST_ROWS),
        "hovermode": "y unified",
        "xaxis": {"hoverformat": form, **x_axis},
        "yaxis": named_axis(),
    }
    return {"data": traces, "layout": layout}


def named_axis() -> dict[str, Any]:
    return {"type": "category", "autorange": "reversed", "dtick": 1, "showgrid": False}


def error_bars(rows: pd.DataFrame, name: str, colour: str = INK) -> dict[str, Any]:
    """The intervals of the column `name`."""
    above, below = rows[f"{name}_high"] - rows[name], rows[name] - rows[f"{name}_low"]
    return {
        "array": rounded(above),
        "arrayminus": rounded(below),
        "color": colour,
        "thickness": 1,
        "width": 0,
    }


def with_rule(figure: Figure, axis: str, value: float | str, label: str = "") -> Figure:
    """`figure` with a dotted line across it, where the "x" or "y" `axis` is at `value`."""
    across = "y" if axis == "x" else "x"
    rule = {
        "type": "line",
        "line": {"color": INK, "width": 1.2, "dash": "dot"},
        "name": literal(label),
        "showlegend": bool(label),
        **{f"{axis}0": value, f"{axis}1": value, f"{across}ref": "paper", f"{across}0": 0, f"{across}1": 1},
    }
    layout = figure["layout"]
    return figure | {"layout": layout | {"shapes": [*layout.get("shapes", ()), rule]}}


def _dated(name: str, values: pd.Series) -> Trace:
    return {"name": literal(name), **date_steps(values.index), "y": rounded(values)}
