"""Several runs in the same charts: the page of an overlay, and a branch's section on its parent."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import cycle
from typing import Any

import pandas as pd

from epiloop.report.colours import SERIES
from epiloop.report.pages.course import Course
from epiloop.report.pages.ensemble import course_charts
from epiloop.report.parts import Chart, Figure, Page, Section
from epiloop.report.plots import DASHES, line, timeline, with_rule
from epiloop.report.source import Source
from epiloop.runs.parent import PARENT, parent_summary
from epiloop.scores import occupancy
from epiloop.words.beds import ICU, WARDS, BedWords
from epiloop.words.document import Document, Table, Text, numbers, words
from epiloop.words.formats import counted, day, whole_percent
from epiloop.words.terms import COST_IS, OTHER_PRICES, TOTALS_HIDE, costs_in, terms


def overlay_page(source: Source) -> Page:
    runs, totals = source.table("runs"), source.table("totals")
    courses = {name: _dated(rows) for name, rows in totals.groupby("run", sort=False)}
    (headline, *sentences), charts = source.summary["answer"], _charts(courses, "{}")
    document = Document(headline, counted(len(runs), "run"), [Text(sentences), _scores(runs, source.beds)])
    sections = [Section("Side by side", "Side by side", TOTALS_HIDE, charts), _settings(source)]
    return Page(
        "Runs side by side",
        document,
        terms(source.kinds) + f" {COST_IS}" * ("cost" in costs_in(runs)),
        sections,
    )


def against_parent(course: Course) -> Section | None:
    source = course.source
    if (parent := parent_summary(source.folder)) is None:
        return None
    names = ["This branch", f"Its parent, {parent['name']}"]
    courses = dict(zip(names, (course.totals, _dated(source.table(PARENT))), strict=True))
    charts = _charts(courses, "Branch and parent · {}", parent["branch_date"])
    lead = (
        f"The two runs are the same up to the decision of {day(parent['branch_date'])}, and meet one world."
    )
    if "prices" in parent and parent["prices"] != source.summary["prices"]:
        lead += f" {OTHER_PRICES}"
    return Section("Parent", "The branch against its parent", lead, charts)


def _dated(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.set_index(pd.to_datetime(rows["date"])).dropna(axis="columns", how="all")


def _scores(runs: pd.DataFrame, beds: BedWords) -> Table:
    costs = [numbers(label, runs[name], style) for name, (label, style) in costs_in(runs).items()]
    peak = numbers(f"Peak {beds.word} use", runs["peak_occupancy"], whole_percent)
    return Table("What each run cost", [words("Run", runs["run"]), *costs, peak])


def _charts(courses: Mapping[str, pd.DataFrame], titled: str, parting: str | None = None) -> list[Chart]:
    """`titled` is a template for the titles, and `parting` the date on which a branch leaves its parent."""
    courses = {
        name: totals.assign(
            **{
                f"{kind.key}_occupancy": occupancy(totals[kind.patients], totals[kind.beds])
                for kind in (ICU, WARDS)
                if kind.beds in totals
            }
        )
        for name, totals in courses.items()
    }
    dates = pd.DatetimeIndex(sorted({date for totals in courses.values() for date in totals.index}))

    def figures(column: str, form: str, **y_axis: Any) -> list[Figure]:
        traces = [
            line(name, totals[column], colour, dash=dash) | {"showlegend": True}
            for (name, totals), colour, dash in zip(courses.items(), cycle(SERIES), cycle(DASHES))
            if column in totals
        ]
        drawn = timeline(traces, dates, form, **y_axis)
        return [drawn if parting is None else with_rule(drawn, "x", parting)] if traces else []

    return [replace(chart, title=titled.format(chart.title)) for chart in course_charts(figures, "Mean r")]


def _settings(source: Source) -> Section | None:
    settings = source.table("settings")
    if settings.empty:
        return None
    by_run = settings.groupby("run", sort=False)["setting"]
    columns = [words("Key", settings["key"].unique()), *(words(run, values) for run, values in by_run)]
    lead = "These keys of the scenario are not the same in all the runs. Their data tables may differ too."
    return Section("Settings", "How the runs differ", lead, [Table("Settings", columns)])
