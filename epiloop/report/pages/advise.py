"""The page of advice on the next decision."""

from typing import Any

import pandas as pd

from epiloop.advice.brief.value import Brief
from epiloop.advice.by_age import in_all
from epiloop.advice.forecast_sentences import odds
from epiloop.advice.options import TITLES
from epiloop.report.colours import BLUE, GREY, INK, PALE
from epiloop.report.columns import interval, means, numbers, shown, words
from epiloop.report.heat_maps import PAGE_REGIONS
from epiloop.report.maps import map_section
from epiloop.report.pages.run_regions import capacity_lines, is_daily
from epiloop.report.parts import Block, Chart, Column, Figure, Page, Picker, Section, Statements, Table, Tile
from epiloop.report.plots import LOW_HEIGHT, band, dots, line, literals, ranking, timeline, with_rule
from epiloop.report.series import by_regions, rounded
from epiloop.report.source import Source
from epiloop.scores import occupancy
from epiloop.words.beds import (
    ICU,
    WARDS,
    BedKind,
    kinds_in,
)
from epiloop.words.costs import COSTS
from epiloop.words.formats import (
    about,
    capitalised,
    counted,
    day,
    doubling,
    one_decimal,
    people,
    signed_percent,
    two_decimals,
    whole,
)
from epiloop.words.terms import R_MEANS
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
    answer, grounds = summary["answer"], None
    if "brief" in summary:
        answer, grounds = _answer_and_grounds(summary)
    sections = [
        _options(source),
        grounds,
        _decision(source, advice),
        _ages(source),
        *(_outlook(source, list(advice.index), forecast, kind) for kind in source.kinds),
        map_section(source, "The forecast and the advice, until the next decision.", window, r),
    ]
    facts = [f"Data up to {day(summary['date'])}", counted(len(advice), "region")]
    terms = f"{R_MEANS} This is a model's advice: “epiloop backtest” shows how well it has forecast the past."
    return Page("Advice", facts, answer, _tiles(source, advice), terms, sections)


def _answer_and_grounds(summary: dict[str, Any]) -> tuple[list[str], Section]:
    """The page opens as the brief does. The rest of the answer is set out further down."""
    brief = Brief.model_validate(summary["brief"])
    opening = [brief.recommendation, " ".join(brief.reasons), *summary["warnings"]]
    said = [*opening, *brief.reasons, *brief.changes]
    notes = [sentence for sentence in summary["answer"] if sentence not in said]
    blocks: list[Block] = [
        Statements(title, [(f"{number}", sentence) for number, sentence in enumerate(sentences, 1)])
        for title, sentences in (("What would change the advice", brief.changes), ("Notes", notes))
    ]
    lead = "The page for whoever decides is brief.html, in this folder."
    return opening, Section("Grounds", "What the advice rests on", lead, blocks)


def _tiles(source: Source, advice: pd.DataFrame) -> list[Tile]:
    if "options" in source.summary:
        return _tiles_of_the_aim(source.summary, advice)
    weights = source.regions["population"] / source.regions["population"].sum()  # Format 1 had no options.
    overflowing, total = int(advice["icu_overflows"].sum()), advice.select_dtypes("number").sum()
    return [
        Tile(
            "Mean r advised", f"{weights @ advice['r']:.2f}", f"against {weights @ advice['r_now']:.2f} now"
        ),
        Tile("Infectious now", people(total["infectious"]), "estimated, reported or not"),
        Tile("ICU patients now", shown(total["icu_patients"], whole), f"in {whole(total['icu_beds'])} beds"),
        Tile("Tests a day", whole(total["tests"]), f"for {counted(source.summary['window_days'], 'day')}"),
        Tile(
            "Expected to overflow",
            whole(overflowing),
            f"of {counted(len(advice), 'region')}",
            overflowing > 0,
        ),
    ]


def _tiles_of_the_aim(summary: dict[str, Any], advice: pd.DataFrame) -> list[Tile]:
    own, total = _options_in(summary).iloc[0], advice.select_dtypes("number").sum()
    chance, where = _chance(_options_in(summary))
    return [
        Tile("Change in contacts", signed_percent(own["change"]), f"from today's: {summary['direction']}"),
        Tile("Latest Rt", two_decimals(own["rt"]), _when(summary)),
        *(
            Tile(
                f"{kind.title} patients",
                shown(total[kind.patients], whole),
                f"{'as last reported' if 'bed_kinds' in summary else 'over the last three reports'}, "
                f"in {whole(total[kind.beds])} beds",
            )
            for kind in kinds_in(summary)
        ),
        Tile(
            "Chance of passing the beds",
            capitalised(odds(chance[0])),
            f"within eight weeks, {where}",
            chance[0] > 0.1,
        ),
        Tile(f"{_deaths(summary)} in eight weeks", about(own["deaths"]), interval(own, "deaths", about)),
    ]


def _options_in(summary: dict[str, Any]) -> pd.DataFrame:
    """Advice of format 2 has no intervals."""
    bounds = {f"{name}_{end}": None for name in ("rt", "infections", "deaths") for end in ("low", "high")}
    rows = pd.DataFrame([bounds | option for option in summary["options"]])
    return rows.astype(dict.fromkeys([*bounds, "doubling_days"], float)).assign(rt=rows["rt_now"])


def _when(summary: dict[str, Any]) -> str:
    return f"in the reports around {day(summary['rt_date'])}" if "rt_date" in summary else "now"


def _chance(options: pd.DataFrame) -> tuple[pd.Series, str]:
    """With the region that it is of. Advice of format 2 has only the highest."""
    if "chance_for_a_resident" in options:
        return options["chance_for_a_resident"], "in the average resident's region"
    return options["chance_over_beds"], "in the region where it is highest"


def _deaths(summary: dict[str, Any]) -> str:
    return "Assumed deaths" if summary.get("deaths_assumed") else "Deaths"


def _options(source: Source) -> Section | None:
    if "options" not in source.summary:
        return None
    rows = _options_in(source.summary)
    chance, where = _chance(rows)
    columns = [
        words("Option", rows["option"].map(TITLES), ["this scenario's aim"]),
        numbers("Change in contacts", rows["change"], signed_percent),
        means(_deaths(source.summary), rows, "deaths", about),
        means("Infections", rows, "infections", about),
        numbers("Chance of passing the beds", chance, odds),
        numbers("Rt in the next window", rows["rt_next"], two_decimals),
        words("Cases double or halve", map(doubling, rows["doubling_days"])),
    ]
    lead = (
        "Deaths and infections are those of the next eight weeks, and a range is a 90% interval. The chance "
        f"of more patients than beds is that {where}, on its worst day, if no later decision corrects the "
        "course. The change in contacts is the first step of each course, and the next Rt is that of its "
        "forecast. Holding cases level eases as immunity builds, and they fall once no measure is left to "
        "lift. Suppressing aims at an Rt of 0.8, which can be milder than what the limit on beds demands."
    )
    if "cost" in rows:  # Advice of format 2 has none.
        columns.insert(2, numbers(COSTS["cost"][0], rows["cost"], one_decimal))
        lead += (
            f" {source.cost_means} It leaves out what follows those weeks, so an option that eases can look "
            "cheaper than it is."
        )
    return Section("Options", "What else could be done", lead, [Table("The options side by side", columns)])


def _decision(source: Source, advice: pd.DataFrame) -> Section:
    columns = [
        words("Region", advice.index),
        *([numbers("Change in contacts", advice["change"], signed_percent)] if "change" in advice else []),
        *(_rt_columns(advice) if "rt_now" in advice else []),
        numbers("r now", advice["r_now"], two_decimals),
        numbers("r advised", advice["r"], two_decimals),
        *(
            words(name.capitalize(), advice[name].str.replace(SEPARATOR, ", "))
            for name in ("level", "add", "lift")
            if name in advice and advice[name].ne("").any()
        ),
        *(
            [numbers("Extra tests a day", advice["tests"])]
            if source.summary.get("tests_matter", True)
            else []
        ),
        *(
            column
            for kind in source.kinds
            for column in (
                numbers(f"{kind.title} now", advice[kind.patients]),
                numbers(
                    "Forecast peak", advice[f"peak_{kind.key}_median"], whole, advice[f"{kind.key}_overflows"]
                ),
                numbers("Beds", advice[kind.beds]),
            )
        ),
        *(
            [numbers("Beds to borrow", advice["borrowed_beds"])]
            if any(advice.get("borrowed_beds", ()))
            else []
        ),
        *(
            [words("Held back by", advice["binding"].replace("nothing", "r0"))]
            if advice["binding"].ne("").any()
            else []
        ),
    ]
    some = f", in the {PAGE_REGIONS} regions most at risk" if len(advice) > PAGE_REGIONS else ""
    moves = with_rule(_moves(advice.head(PAGE_REGIONS)), "x", source.scenario.disease.r0, "r0")
    blocks: list[Block] = [
        Chart(f"r now and as advised{some}", [moves]),
        Table("The advice in figures", columns),
    ]
    known = "follows from the measures in force" if "add" in advice else "is estimated from the reports"
    lead = (
        f"The lower r is, the stricter the measures. The r of now {known}. "
        f"The regions whose {source.beds.word}s will be fullest come first."
    )
    return Section("Decision", f"The next {counted(source.summary['window_days'], 'day')}", lead, blocks)


def _rt_columns(advice: pd.DataFrame) -> list[Column]:
    rows = advice.reindex(columns=["rt_low", "rt_high"]).assign(rt=advice["rt_now"])
    return [means("Latest Rt", rows, "rt", two_decimals), numbers("Rt next", advice["rt_next"], two_decimals)]


def _moves(advice: pd.DataFrame) -> Figure:
    names, now, advised = literals(advice.index), rounded(advice["r_now"]), rounded(advice["r"])
    stems = {"array": rounded(advice["r"] - advice["r_now"]), "arrayminus": [0] * len(advice), "width": 0}
    marks = {"y": names, "mode": "markers"}
    traces = [
        marks
        | {"name": "Now", "x": now, "marker": {"color": GREY, "size": 7}, "error_x": stems | {"color": PALE}},
        marks | {"name": "Advised", "x": advised, "marker": {"color": BLUE, "size": 11, "symbol": "diamond"}},
    ]
    return ranking(traces, ".2f")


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
