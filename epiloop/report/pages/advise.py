"""The page of advice on the next decision."""

from dataclasses import replace

import pandas as pd

from epiloop.advice.brief.value import Brief
from epiloop.advice.consequences import TITLES, in_all
from epiloop.forecasts.sentences import odds
from epiloop.report.colours import BLUE, GREY, INK
from epiloop.report.maps import map_section
from epiloop.report.pages.run_regions import capacity_lines, is_daily
from epiloop.report.parts import Chart, Figure, Page, Picker, Section
from epiloop.report.plots import LOW_HEIGHT, band, dots, line, timeline, with_rule
from epiloop.report.series import by_regions
from epiloop.report.source import Source
from epiloop.scores import occupancy
from epiloop.words.beds import ICU, WARDS, BedKind
from epiloop.words.document import Document, Table, Text, means, numbers, words
from epiloop.words.formats import (
    about,
    capitalised,
    counted,
    day,
    doubling,
    one_decimal,
    signed_percent,
    two_decimals,
    whole,
)
from epiloop.words.terms import COST_IS, COSTS, R_MEANS
from plant.exchange import SEPARATOR
from plant.signals import SIGNALS


def advise_page(source: Source) -> Page:
    summary, advice = source.summary, source.table("advice").set_index("region")
    table = source.table("forecast")
    forecast = by_regions(table, table.columns.drop(["date", "region"]), advice.index)
    use = 0 * next(iter(forecast.values()))
    for kind in source.kinds:
        patients, beds = forecast[f"{kind.key}_median"], forecast[kind.beds]
        use = use.clip(lower=100 * occupancy(patients, beds))
        advice[f"{kind.key}_overflows"] = (patients > beds).any()
    advice = advice.loc[use.max().sort_values(ascending=False, kind="stable").index]

    window = use.iloc[: summary["window_days"]]
    r = pd.DataFrame(advice["r"].to_dict(), window.index)
    (headline, *notes), subject = summary["answer"], f"Data up to {day(summary['date'])}"
    document = Document(headline, subject, [Text(notes)])  # Formats 1 and 2 have no brief.
    if "brief" in summary:
        brief = Brief.model_validate(summary["brief"])
        said = [*brief.reasons, *brief.changes, *brief.situation, *summary["warnings"]]
        document, notes = brief.document(), [one for one in notes if one not in said]
        blocks = [
            Text(summary["warnings"]),
            *document.blocks,
            Text(notes, "Notes for the analyst", is_list=True),
        ]
        document = replace(document, blocks=blocks)
    sections = [
        _options(source),
        _decision(source, advice),
        _ages(source),
        *(_outlook(source, list(advice.index), forecast, kind) for kind in source.kinds),
        map_section(source, "The forecast and the advice, until the next decision.", window, r),
    ]
    terms = f"{R_MEANS} This is a model's advice: “epiloop backtest” shows how well it has forecast the past."
    return Page("Advice", document, terms, sections)


def _options(source: Source) -> Section | None:
    if "options" not in source.summary:
        return None
    # Advice of format 2 has no intervals, and only the highest chance.
    bounds = dict.fromkeys(f"{name}_{end}" for name in ("infections", "deaths") for end in ("low", "high"))
    rows = pd.DataFrame([bounds | option for option in source.summary["options"]])
    rows = rows.astype(dict.fromkeys([*bounds, "doubling_days"], float))
    chance = rows.get("chance_for_a_resident", rows["chance_over_beds"])
    where = "the average resident's region" if "chance_for_a_resident" in rows else "the worst region"
    columns = [
        words("Option", rows["option"].map(TITLES), ["this scenario's aim"]),
        numbers("Change in contacts", rows["change"], signed_percent),
        means("Assumed deaths" if source.summary.get("deaths_assumed") else "Deaths", rows, "deaths", about),
        means("Infections", rows, "infections", about),
        numbers("Chance of passing the beds", chance, odds),
        words("Cases double or halve", map(doubling, rows["doubling_days"])),
    ]
    lead = (
        "Deaths and infections are those of the next eight weeks, and a range is a 90% interval. The chance "
        f"of more patients than beds is that in {where}, on its worst day, if no later decision corrects the "
        "course. The change in contacts is the first step of each course. Minding only the beds, a course "
        "may begin more strictly than the advice, and ease later. Holding cases level eases as immunity "
        "builds. Suppressing aims at an Rt of 0.8, which can be milder than what the limit on beds demands."
    )
    if "cost" in rows:  # Advice of format 2 has none.
        columns.insert(2, numbers(COSTS["cost"][0], rows["cost"], one_decimal))
        lead += (
            f" {COST_IS} It leaves out what follows those weeks, so an option that eases can look "
            "cheaper than it is."
        )
    return Section("Options", "What else could be done", lead, [Table("The options side by side", columns)])


def _decision(source: Source, advice: pd.DataFrame) -> Section:
    columns = [words("Region", advice.index)]
    if "change" in advice:  # Format 1 has neither it nor the Rts.
        rts = advice.reindex(columns=["rt_low", "rt_high"]).assign(rt=advice["rt_now"])
        columns.append(numbers("Change in contacts", advice["change"], signed_percent))
        columns += [
            means("Latest Rt", rts, "rt", two_decimals),
            numbers("Rt next", advice["rt_next"], two_decimals),
        ]
    columns += [
        numbers("r now", advice["r_now"], two_decimals),
        numbers("r advised", advice["r"], two_decimals),
    ]
    for kind in source.kinds:
        peak = numbers(
            "Forecast peak", advice[f"peak_{kind.key}_median"], whole, advice[f"{kind.key}_overflows"]
        )
        columns += [
            numbers(f"{kind.title} now", advice[kind.patients]),
            peak,
            numbers("Beds", advice[kind.beds]),
        ]
    if source.summary.get("tests_matter", True):
        columns.append(numbers("Extra tests a day", advice["tests"]))
    if any(advice.get("borrowed_beds", ())):
        columns.append(numbers("Beds to borrow", advice["borrowed_beds"]))
    for name, header in {"level": "Level", "add": "Add", "lift": "Lift", "binding": "Held back by"}.items():
        if name in advice and advice[name].ne("").any():
            columns.append(words(header, advice[name].replace("nothing", "r0").str.replace(SEPARATOR, ", ")))
    known = "follows from the measures in force" if "add" in advice else "is estimated from the reports"
    lead = (
        f"The lower r is, the stricter the measures. The r of now {known}. "
        f"The regions whose {source.beds.word}s will be fullest come first."
    )
    return Section(
        "Decision",
        f"The next {counted(source.summary['window_days'], 'day')}",
        lead,
        [Table("The advice in figures", columns)],
    )


def _outlook(source: Source, regions: list[str], forecast: dict[str, pd.DataFrame], kind: BedKind) -> Section:
    median, low, high, beds = (forecast[f"{kind.key}_{name}"] for name in ("median", "low", "high", "beds"))
    next_decision = median.index[0] + pd.Timedelta(days=source.summary["window_days"])
    past = {}
    if source.has("reported"):
        table = source.table("reported")
        past = by_regions(table, table.columns.drop(["date", "region"]), regions)
    census = past.get(kind.census.column)
    if census is not None and kind == WARDS and ICU in source.kinds:
        census = census - past[ICU.census.column]

    def patients(region: str) -> Figure:
        traces = [
            *band("90% band", low[region], high[region], BLUE),
            line("Forecast", median[region], BLUE),
            *capacity_lines(beds[region], source.scenario.icu.limit * beds[region]),
            *([] if census is None else [dots("Reported", census[region], INK)]),
        ]
        figure = timeline(traces, median.index if census is None else median.index.union(census.index))
        return with_rule(figure, "x", f"{next_decision:%Y-%m-%d}", "Next decision")

    def reports(counts: pd.Series, daily: bool) -> Figure:
        mean = [line("Mean of 7 days", counts.rolling(7, min_periods=4).mean(), INK)] * daily
        return timeline([dots("Reported", counts, GREY), *mean], counts.index, height=LOW_HEIGHT)

    charts = [Chart(f"{kind.title} patients against beds", [patients(region) for region in regions])]
    for signal in SIGNALS if kind == source.kinds[-1] else ():
        counts = past.get(signal.column)
        if counts is not None and not signal.is_census and counts.notna().any(axis=None):
            daily = is_daily(counts)
            title = f"{capitalised(signal.words)} {'reported each day' if daily else 'in each report'}"
            charts.append(Chart(title, [reports(counts[region], daily) for region in regions]))
    lead = (
        "If the advice is followed, and then the plan that comes with it. The band widens because it "
        "assumes that no later decision corrects the course."
    )
    name = "Forecast" if len(source.kinds) == 1 else kind.care
    return Section(name, f"{kind.care}, region by region", lead, charts, Picker("Region", regions))


def _ages(source: Source) -> Section | None:
    if not source.has("ages"):
        return None
    table = source.table("ages")
    bands, doses = in_all(table), table.pivot_table("daily_doses", "region", "age", sort=False)
    headers = {
        "population": "People",
        "vaccinated": "Vaccinated",
        "daily_doses": "Doses a day",
        "deaths": "Deaths in eight weeks",
    }
    figures = (numbers(header, bands[name], about) for name, header in headers.items())
    tables = [Table("Each age band", [words("Age", bands.index), *figures])]
    if doses.any(axis=None):
        figures = (numbers(age, doses[age], about) for age in bands.index)
        tables.append(Table("Doses a day, by region and age", [words("Region", doses.index), *figures]))
    return Section("Ages", "Doses and deaths by age", "A dose is a full course.", [*tables])
