"""The sections of a run that show one region at a time."""

import pandas as pd

from epiloop.report.colours import BLUE, GREEN, GREY, INK, ORANGE, PINK, VERMILION
from epiloop.report.pages.course import Course
from epiloop.report.parts import Chart, Figure, Picker, Section
from epiloop.report.plots import LOW_HEIGHT, Trace, band, dots, line, timeline, with_rule
from epiloop.report.series import by_regions, thinned, thinning_note
from epiloop.words.beds import ICU, BedKind, leading_signal
from epiloop.words.formats import capitalised, whole_percent
from plant.signals import SIGNALS, WEEK

HEADROOM = 2  # A band is cut off at this multiple of the beds or patients, or it would flatten both.


def capacity_lines(beds: pd.Series, limit: pd.Series) -> list[Trace]:
    return [
        line("Beds", beds, VERMILION, width=1.5, shape="hv"),
        line("Limit", limit, ORANGE, width=1.5, shape="hv", dash="dash"),
    ]


def patients_in_beds(course: Course, kind: BedKind) -> Section:
    daily, (low, high) = course.daily, _band_in_force(course, kind)
    patients, low, high = thinned(daily[kind.patients], "max"), thinned(low, "min"), thinned(high, "max")
    beds, limit = thinned(daily[kind.beds], "min"), thinned(daily[f"{kind.key}_limit"], "min")

    def figure(region: str) -> Figure:
        traces = [
            *band("Forecast, 90% band", low[region], high[region], BLUE),
            *capacity_lines(beds[region], limit[region]),
            line("Patients", patients[region], INK),
        ]
        top = HEADROOM * max(patients[region].max(), beds[region].max(), 1)
        return timeline(traces, course.dates, autorangeoptions={"clipmax": top})

    lead = (
        "Each decision comes with a forecast, drawn here until the next one replaces it. The patients should "
        "stay inside the band about nine days in ten. The regions most at risk come first."
    )
    if kind == ICU and "sharing" in course.source.summary:
        lead += " Beds include those borrowed, less those lent."
    if kind == ICU and course.source.scenario.sharing.pools:
        lead += " In a pool, the limit is for its members together."
    lead += thinning_note(daily[kind.patients], "the worst")
    chart = Chart(f"{kind.title} patients against beds", [figure(region) for region in course.names])
    return Section(kind.care, f"{kind.care}, region by region", lead, [chart], _picker(course))


def estimates(course: Course) -> Section:
    truth, middle, low, high = (
        thinned(course.daily[name] * course.regions["population"])
        for name in ("I", "estimated_I", "estimated_I_low", "estimated_I_high")
    )

    def infectious(region: str) -> Figure:
        traces = [
            *band("90% interval", low[region], high[region], BLUE),
            line("Estimate", middle[region], BLUE, width=1.2),
            *_truth(truth[region]),
        ]
        return timeline(traces, course.dates)

    if course.source.scenario.control.observe == "truth":
        lead = "In this study the controller was shown the true state, which no real one is."
    elif (coverage := course.source.summary["estimate_coverage"]) is None:
        lead = "The controller estimates who is infectious from the reports. The plant gives no true count."
    else:
        lead = (
            "The controller never sees who is infectious: it estimates that from the reports. "
            f"Its 90% interval held the truth on {whole_percent(coverage)} of region-days."
        )
    charts = [
        Chart("Infectious people", [infectious(region) for region in course.names], "half"),
        *_reports_chart(course),
    ]
    if "Rt" in course.daily and "estimated_Rt" in course.daily:
        charts.append(_rt_chart(course))
    lead += thinning_note(course.daily["I"])
    return Section("Estimates", "Estimate against truth", lead, charts, _picker(course))


def _reports_chart(course: Course) -> list[Chart]:
    if not (reported := [signal for signal in SIGNALS if f"reported_{signal.name}" in course.daily]):
        return []
    signal = leading_signal(reported)
    figures, name = course.daily[f"reported_{signal.name}"], capitalised(signal.words)
    title = f"{name} reported each day" if is_daily(figures) else f"{name} in each report"
    figures = thinned(figures)
    drawn = [timeline([dots(name, figures[region], GREY)], course.dates) for region in course.names]
    return [Chart(title, drawn, "half")]


def is_daily(reports: pd.DataFrame) -> bool:
    """Daily reports have gaps too, but they fill more than two days of a week."""
    return bool(reports.notna().any(axis="columns").mean() > 2 / WEEK)


def _rt_chart(course: Course) -> Chart:
    truth, estimate = thinned(course.daily["Rt"]), thinned(course.daily["estimated_Rt"])

    def figure(region: str) -> Figure:
        traces = [line("Estimate", estimate[region], BLUE, width=1.2), line("Truth", truth[region], INK)]
        return with_rule(timeline(traces, course.dates, ".2f", LOW_HEIGHT, rangemode="normal"), "y", 1)

    return Chart("Rt in the region", [figure(region) for region in course.names])


def ratio_fits(course: Course) -> Section | None:
    if ICU not in course.source.kinds:
        return None
    columns = ("estimated_icu_ratio", "ar_phi1", "ar_phi2", "ar_innovation")
    fits = by_regions(course.result.decisions, columns, course.names)
    estimate, phi1, phi2, innovation = (thinned(fits[name]) for name in columns)
    truth, estimate = 1000 * thinned(course.daily["icu_ratio"]), 1000 * estimate

    def chart(title: str, form: str, traces: list[list[Trace]]) -> Chart:
        return Chart(title, [timeline(one, course.dates, form, LOW_HEIGHT) for one in traces], "third")

    names = course.names
    ratios = [[*_truth(truth[one], width=1.5), dots("Estimate", estimate[one], BLUE, 6)] for one in names]
    memory = [[line("φ1", phi1[one], GREEN), line("φ2", phi2[one], PINK, dash="dash")] for one in names]
    charts = [
        chart("ICU patients per 1,000 recently ill", ".1f", ratios),
        chart("The model's coefficients", ".3f", memory),
        chart(
            "Its daily noise (standard deviation)",
            ".3g",
            [[line("Standard deviation", innovation[one], GREEN)] for one in names],
        ),
    ]
    refit = (
        "is fitted again at every decision"
        if course.source.scenario.icu.refit
        else "is kept from the first day"
    )
    lead = (
        "The share of the ill who need intensive care drifts. The controller forecasts it from its last two "
        f"days, weighted by φ1 and φ2. That AR(2) model {refit}."
    )
    return Section("ICU ratio", "How many of the ill need a bed", lead, charts, _picker(course))


def _truth(values: pd.Series, **style: float) -> list[Trace]:
    """A user's plant may not tell it."""
    return [line("Truth", values, INK, **style)] if values.notna().any() else []


def _picker(course: Course) -> Picker:
    return Picker("Region", course.names)


def _band_in_force(course: Course, kind: BedKind) -> list[pd.DataFrame]:
    """For each day, the band of the latest decision."""
    forecasts = course.result.forecasts
    latest = forecasts["decision_date"] == forecasts.groupby("date")["decision_date"].transform("max")
    bands = by_regions(forecasts[latest], (f"{kind.key}_low", f"{kind.key}_high"), course.names)
    return [table.reindex(course.dates) for table in bands.values()]
