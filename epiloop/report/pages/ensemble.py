"""What the pages that show many runs share."""

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Any

import pandas as pd

from epiloop.ensembles.evidence.document import ensemble_document
from epiloop.report.colours import SERIES
from epiloop.report.parts import Chart, Figure, Page, Picker, Section
from epiloop.report.plots import COUNT, DASHES, SHARE, Trace, band, line, timeline, with_rule
from epiloop.report.series import thinned
from epiloop.report.source import Source
from epiloop.words.beds import ICU, WARDS
from epiloop.words.document import Table, numbers, words
from epiloop.words.formats import counted
from epiloop.words.terms import RT_TITLE, TOTALS_HIDE, terms

_QUANTILES = ["q05", "q25", "q50", "q75", "q95"]


def ensemble_page(
    source: Source, subject: str, sections: Sequence[Section | None], chart: Chart | None = None
) -> Page:
    document = ensemble_document(source.summary, source.table, source.scenario)
    return Page(subject, document, terms(source.kinds), [*sections, _failures(source)], chart)


def fan_section(source: Source, views: Mapping[str, Sequence[str]], label: str = "") -> Section | None:
    """Each view names the arms that are drawn together. With several, a picker has the `label`."""
    fans = {
        key: thinned(rows.set_index(pd.to_datetime(rows["date"]))[_QUANTILES])
        for key, rows in source.table("fans").groupby(["arm", "quantity"], sort=False)
    }
    views = {
        name: drawn for name, arms in views.items() if (drawn := [arm for arm in arms if (arm, "r") in fans])
    }
    if not views:
        return None
    spread = len(source.summary["seeds"]) > 1

    def figures(quantity: str, form: str, **y_axis: str) -> list[Figure]:
        if all(quantity != drawn for _, drawn in fans):
            return []
        return [
            _fan({arm: fans[arm, quantity] for arm in arms}, spread, form, y_axis) for arms in views.values()
        ]

    charts = course_charts(figures, "Mean r: the lower, the stricter")
    lead = TOTALS_HIDE
    if spread:
        lead += " A line is the median seed. Its darker fan holds half the seeds, the lighter nine in ten."
    picker = Picker(label, list(views)) if len(views) > 1 else None
    return Section("Over time", "The course of the epidemic", lead, charts, picker)


def course_charts(figures: Callable[..., list[Figure]], r_title: str) -> list[Chart]:
    """The charts of all regions together. `figures` draws a quantity, or gives nothing if it is unknown."""
    uses = {kind: figures(f"{kind.key}_occupancy", SHARE, tickformat=SHARE) for kind in (ICU, WARDS)}
    charts = [
        *(
            Chart(f"{kind.title} beds in use", [with_rule(one, "y", 1, "All beds") for one in drawn])
            for kind, drawn in uses.items()
        ),
        Chart(r_title, figures("r", ".2f", rangemode="normal"), "half"),
        Chart(RT_TITLE, [with_rule(one, "y", 1) for one in figures("Rt", ".2f", rangemode="normal")], "half"),
        Chart("New infections a day", figures("infections", COUNT), "half"),
        Chart("Deaths a day", figures("deaths", ",.1f"), "half"),
    ]
    return [chart for chart in charts if chart.figures]


def _fan(arms: dict[str, pd.DataFrame], spread: bool, form: str, y_axis: Mapping[str, Any]) -> Figure:
    bands: list[Trace] = []
    medians = []
    for (arm, fan), colour, dash in zip(arms.items(), cycle(SERIES), cycle(DASHES)):
        medians.append(line(arm, fan["q50"], colour, dash=dash) | {"legendgroup": colour, "showlegend": True})
        for low, high in (("q05", "q95"), ("q25", "q75")) if spread else ():
            quiet = {"legendgroup": colour, "showlegend": False, "hoverinfo": "skip", "hovertemplate": ""}
            bands += [edge | quiet for edge in band(arm, fan[low], fan[high], colour, opacity=0.13)]
    return timeline([*bands, *medians], max((fan.index for fan in arms.values()), key=len), form, **y_axis)


def _failures(source: Source) -> Section | None:
    if not source.summary["failed_runs"]:
        return None
    runs = source.table("runs")
    failed = runs[runs["error"] != ""]
    columns = [
        words("Arm", failed["arm"]),
        numbers("Seed", failed["seed"], str),
        words("Error", failed["error"]),
    ]
    table = Table(counted(len(failed), "run"), columns, list(failed["replay"]), are_commands=True)
    lead = "They are left out of every figure above, which may flatter it. failures.txt has the details."
    return Section("Failed runs", "Runs that failed", lead, [table])
