"""A replay beside what really happened."""

from collections.abc import Iterator

import pandas as pd

from epiloop.report.colours import BLUE, GREY, INK, SKY, VERMILION
from epiloop.report.pages.course import Course
from epiloop.report.parts import Block, Chart, Figure, Picker, Section, Statements
from epiloop.report.plots import LOW_HEIGHT, dots, line, timeline
from epiloop.report.series import by_regions, thinned
from epiloop.report.source import Source
from epiloop.words.document import Table, numbers, words
from epiloop.words.formats import about, percent
from epiloop.words.terms import leading_costs
from scenarios.catalogue import lowest_r

_EFFECTS = {"half_as_effective": "Measures half as effective", "twice_as_effective": "Twice as effective"}


def against_history(course: Course) -> Section | None:
    if (table := course.result.replay) is None:
        return None
    summary, names = course.source.summary, course.names
    series = by_regions(table, table.columns.drop(["date", "region"]), names)
    series |= {"own": course.daily["icu_patients"], "beds": course.daily["icu_beds"]}
    counted = [name for name in names if series["real_icu_patients"][name].notna().any()]
    together = "All regions together" if counted == names else "All regions with a census"
    effects = {name: label for name, label in _EFFECTS.items() if name in summary["replay"]}

    def figure(regions: list[str]) -> Figure:
        def total(name: str) -> pd.Series:
            return thinned(series[name][regions].sum(axis=1, skipna=False).to_frame())[0]

        traces = [
            line("Beds", total("beds"), VERMILION, width=1.5, shape="hv"),
            dots("Real census", total("real_icu_patients"), GREY),
            line("Real measures, replayed", total("historical_icu_patients"), INK, width=1.2),
            *(
                line(label, total(f"{name}_icu_patients"), SKY, width=1.2, dash=dash)
                for (name, label), dash in zip(effects.items(), ("dash", "dot"), strict=False)
            ),
            line("This run", total("own"), BLUE),
        ]
        return timeline(traces, course.dates)

    weights = course.regions["population"] / course.regions["population"].sum()
    r = [
        line("Real measures", series["historical_r"] @ weights, INK, shape="hv"),
        line("This run", course.daily["r"] @ weights, BLUE, shape="hv"),
    ]
    rows = {"Real measures": summary["replay"]["historical"], "This run": summary}
    rows |= {f"This policy, {label.lower()}": summary["replay"][name] for name, label in effects.items()}
    shown = leading_costs(summary, summary.get("aim"))
    if summary.get("deaths_assumed"):
        shown["deaths"] = ("Assumed deaths", about)
    costs = [
        numbers(label, [row[key] for row in rows.values()], style) for key, (label, style) in shown.items()
    ]
    blocks: list[Block] = [
        Chart("ICU patients in the replay", [figure(counted or names), *(figure([name]) for name in names)]),
        Chart("Mean r in all regions", [timeline(r, course.dates, ".2f", LOW_HEIGHT)], "half"),
        Table("Over the whole study", [words("Course", rows), *costs], width="half"),
        Statements("What a counterfactual assumes", list(_assumed(course.source))),
    ]
    lead = (
        "The world of this run was inferred, with hindsight, from the real reports. Under the real measures "
        f"it is {percent(summary['replay']['census_error'])} off the real census. That shows that it was "
        "fitted, and not that the counterfactual is right."
    )
    return Section("Replay", "Beside what really happened", lead, blocks, Picker("Place", [together, *names]))


def _assumed(source: Source) -> Iterator[tuple[str, str]]:
    scenario = source.scenario
    control, r0 = scenario.control, scenario.disease.r0
    meaning = (
        f"A stringency of 0 is r = {r0:g}, and one of {control.strictest_stringency:g} is r = "
        f"{lowest_r(scenario):.3g}"
        if "stringency" in source.table("measures")
        else "The table of measures gives r, or names measures from which it follows"
    )
    yield "Measures", f"{meaning}. Reports cannot show whether that is true."
    yield (
        "Everything else",
        "Variants, the season, vaccination and people's own caution stay as they really were, however full "
        "or empty this policy leaves the hospitals.",
    )
    yield (
        "Immunity",
        f"One infection in {scenario.disease.infections_per_case:g} is taken to be reported, or more where "
        "the susceptible would run out. That decides how much immunity a policy builds or forgoes.",
    )
    yield (
        "Beds",
        "They are the scenario's. Beds that were really added or lost count only if icu.beds says so.",
    )
    if scenario.testing.strategy != "none":
        yield "Tests", "The policy's tests come on top of those that were really done, which flatters it."
