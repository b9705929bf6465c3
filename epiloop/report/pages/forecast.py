"""The page of a forecast: fan charts of each signal, and the chance of too few beds."""

import pandas as pd

from epiloop.forecasts.sentences import BED_WORDS, NOTABLE_CHANCE, about, capitalised, odds
from epiloop.report.colours import BLUE, GREY, INK
from epiloop.report.parts import Block, Chart, Figure, Page, Picker, Section
from epiloop.report.plots import DASHES, band, dots, line, timeline
from epiloop.report.source import Source
from epiloop.words.document import Cell, Column, Document, Table, Text, Width, numbers, words
from epiloop.words.formats import counted, day
from plant.signals import Signal, named

_BOUNDS = ["median", "low_50", "high_50", "low", "high"]
_TERMS = (
    "The outcome should fall inside a 90% interval nine times in ten, and inside a 50% interval half of the "
    "time. New measures, holidays or a new variant can take it outside. “epiloop backtest” shows how well "
    "such forecasts did in the past."
)


def forecast_page(source: Source) -> Page:
    totals, regions = (_by_signal(source.table(name)) for name in ("totals", "forecast"))
    leading, *others = totals
    beds = source.table("beds") if source.has("beds") else None
    sections = [
        _peak(source),
        _other_signals({one: totals[one] for one in others}),
        _by_region(regions),
        _beds(beds),
    ]
    headline, *sentences = source.summary["answer"]
    document = Document(headline, f"Data up to {day(source.summary['date'])}", [Text(sentences)])
    chart = Chart(f"{_title(leading)}, in all regions together", [_fan(totals[leading])])
    return Page("Forecast", document, _TERMS, sections, chart)


def _by_signal(table: pd.DataFrame) -> dict[Signal, pd.DataFrame]:
    """Indexed by date."""
    table = table.set_index(pd.to_datetime(table["date"]))
    return {named(str(name)): rows for name, rows in table.groupby("target", sort=False)}


def _title(signal: Signal) -> str:
    return capitalised(signal.words) + ("" if signal.is_census else " each week")


def _last_report(rows: pd.DataFrame) -> pd.Timestamp:
    return rows.index[rows["median"].isna()].max()


def _fan(rows: pd.DataFrame) -> Figure:
    last = _last_report(rows)
    ahead = rows.loc[last:, _BOUNDS].copy()
    ahead.loc[last] = rows.loc[last, "reported"]  # The fan opens from the last report.
    traces = [
        *band("90% interval", ahead["low"], ahead["high"], BLUE, 0.15),
        *band("50% interval", ahead["low_50"], ahead["high_50"], BLUE, 0.3),
        line("Forecast", ahead["median"], BLUE),
        dots("Reported", rows.loc[:last, "reported"], INK, 7),
    ]
    return timeline(traces, rows.index)


def _peak(source: Source) -> Section | None:
    if not source.has("peaks"):
        return None
    ((signal, season),), peaks = _by_signal(source.table("seasons")).items(), source.table("peaks")
    earlier = [
        line(f"{counted(int(name.rpartition('_')[2]), 'year')} before", season[name], GREY, dash=dash)
        for name, dash in zip(season.filter(like="years_before").columns, DASHES, strict=False)
    ]
    fan, rows = _fan(season), peaks[peaks["target"] == signal.name]
    weeks = [Cell(day(row.week), f"{day(row.week_low)} to {day(row.week_high)}") for row in rows.itertuples()]
    heights = [
        Cell(about(row.height), f"{about(row.height_low)} to {about(row.height_high)}")
        for row in rows.itertuples()
    ]
    columns = [
        words("Region", rows["region"]),
        Column("Week of the peak", weeks, True),
        Column("Its height", heights, True),
        numbers("Chance that it has passed", rows["chance_passed"], odds),
    ]
    blocks: list[Block] = [
        Chart(f"{_title(signal)}, to the season's end", [fan | {"data": [*earlier, *fan["data"]]}]),
        Table("The peak, above its 90% interval", columns),
    ]
    lead = "Single paths peak in different weeks, so the peak's height is above the top of the middle line."
    return Section("Peak", "The season's peak", lead, blocks)


def _width(charts: int) -> Width:
    return "whole" if charts == 1 else "half"


def _other_signals(totals: dict[Signal, pd.DataFrame]) -> Section | None:
    charts = [
        Chart(f"{_title(one)}, in all regions together", [_fan(rows)], _width(len(totals)))
        for one, rows in totals.items()
    ]
    lead = "The reports of the last weeks, and the forecast if contacts stay as they are."
    return Section("All regions", "What else is reported", lead, charts) if charts else None


def _by_region(signals: dict[Signal, pd.DataFrame]) -> Section:
    leading = next(iter(signals.values()))
    names = list(leading.groupby("region")["median"].max().sort_values(ascending=False, kind="stable").index)
    blocks: list[Block] = []
    for signal, rows in signals.items():
        regions = dict(list(rows.groupby("region")))
        blocks.append(Chart(_title(signal), [_fan(regions[name]) for name in names], _width(len(signals))))
    blocks += [_figures(signal, rows, names) for signal, rows in signals.items()]
    lead = (
        "The reports of the last weeks, and the forecast if contacts stay as they are. The regions with the "
        "highest forecast come first. Their intervals add up to more than the total's, since they will not "
        "all be high or low at once."
    )
    return Section("By region", "Region by region", lead, blocks, Picker("Region", names))


def _figures(signal: Signal, rows: pd.DataFrame, names: list[str]) -> Table:
    last = _last_report(rows)
    weeks = {date: week.set_index("region").loc[names] for date, week in rows.loc[last:].groupby(level=0)}
    columns = [
        words("Region", names),
        numbers(f"Reported, {last.day} {last:%b}", weeks.pop(last)["reported"]),
    ]
    for date, week in weeks.items():
        cells = [
            Cell(about(row.median), f"{about(row.low)} to {about(row.high)}") for row in week.itertuples()
        ]
        columns.append(Column(f"{date.day} {date:%b}", cells, True))
    return Table(f"{_title(signal)}: the forecast, above its 90% interval", columns)


def _beds(table: pd.DataFrame | None) -> Section | None:
    if table is None:
        return None
    blocks = []
    for kind, rows in table.groupby("kind", sort=False):
        rows = rows.sort_values("chance_over_beds", ascending=False, kind="stable")
        chances = rows["chance_over_beds"]
        columns = [
            words("Region", rows["region"]),
            numbers("Chance of too few beds", chances, odds, chances >= NOTABLE_CHANCE),
            numbers("Beds", rows["beds"]),
            numbers("Patients now, as estimated", rows["patients_now"], about),
            numbers("Patients on that day", rows["patients"], about),
            words("Day of the highest chance", map(day, rows["date"])),
        ]
        blocks.append(Table(capitalised(BED_WORDS[str(kind)]), columns))
    lead = (
        "The chance of more patients than beds, on the day on which it is highest. Ward and ICU beds are "
        "those open to the diseases that are forecast."
    )
    return Section("Beds", "Where beds may run short", lead, blocks)
