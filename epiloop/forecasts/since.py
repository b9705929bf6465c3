"""What has changed since an earlier forecast, and how that did, as its folder has it."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from epiloop.forecasts.outlook import ALL_REGIONS
from epiloop.runs.folder import SCENARIO, read_summary
from epiloop.runs.record import read_table
from epiloop.words.formats import about, counted, short_day
from plant.errors import InputError, quoted
from plant.signals import Signal
from scenarios.load import load_scenario
from scenarios.study import Study

_KEYS, _FIGURES = ["target", "region", "date"], ["reported", "median", "low", "high"]
_COMPARED = ("forecast", "totals", "peaks", "combined", "combined_totals", "combined_peaks")
Tables = Mapping[str, pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Issued:
    folder: Path
    summary: dict[str, Any]
    tables: Tables

    @classmethod
    def read(cls, folder: Path, today: dt.date) -> Self:
        summary, place = read_summary(folder), f"since: {folder}"
        if summary["kind"] != "forecast":
            raise InputError(place, f"`{summary['kind']}` wrote this folder", "Name that of a forecast.")
        if summary["date"] > today.isoformat():
            cause = f"its forecast is of {summary['date']}, which is after {today}"
            raise InputError(place, cause, "Name an earlier one.")
        names = set(_COMPARED) & set(summary["tables"])
        tables = {name: read_table(folder, name, ["disease"], ["date", "week"]) for name in names}
        return cls(folder, summary, tables)

    def check(self, study: Study) -> None:
        """Raises `InputError` unless it is of the study's disease and regions."""
        place, remedy = f"since: {self.folder}", "Name an earlier forecast of this study."
        then, now = load_scenario(self.folder / SCENARIO).disease.preset, study.scenario.disease.preset
        if then != now:
            raise InputError(place, f"its disease is {then}, and this one's is {now}", remedy)
        if odd := sorted(set(self.tables["forecast"]["region"]) ^ set(study.regions.names)):
            raise InputError(place, f"only one of the two forecasts has {quoted(odd)}", remedy)


@dataclass(frozen=True, eq=False)
class Since:
    """The sums of the diseases are compared if both forecasts have the same ones; else the study's own."""

    issued: Issued
    tables: Tables
    is_of_sums: bool

    @property
    def table(self) -> pd.DataFrame:
        then, now = (self._rows(one)[_KEYS + _FIGURES] for one in (self.issued.tables, self.tables))
        return then.merge(now, on=_KEYS, suffixes=("_then", ""))

    def _rows(self, tables: Tables) -> pd.DataFrame:
        regions, totals = tables["forecast"], tables["totals"]
        if self.is_of_sums:
            regions, totals = tables["combined"], tables["combined_totals"]
            totals = totals[totals["disease"] == totals["disease"].iloc[0]]
        return pd.concat([totals.assign(region=ALL_REGIONS), regions], ignore_index=True)

    def sentences(self, focus: Signal, words: Mapping[str, str]) -> Iterator[str]:
        """`words` name each target."""
        table = self.table
        if table.empty:
            yield "That forecast has no week in common with this one."
            return
        target = focus.name if (table["target"] == focus.name).any() else table["target"].iloc[0]
        rows = table[table["target"] == target]
        yield from _outcome(rows, words[target])
        yield from _moved(rows[rows["region"] == ALL_REGIONS], words[target])
        yield from self._peak(target)
        yield _revised(table, words)

    def _peak(self, target: str) -> Iterator[str]:
        name = "combined_peaks" if self.is_of_sums else "peaks"
        if name in self.issued.tables and name in self.tables:
            then, now = (
                one[name][one[name]["target"] == target].head(1) for one in (self.issued.tables, self.tables)
            )
            for old, new in zip(then.itertuples(), now.itertuples(), strict=False):
                weeks = round((new.week - old.week).days / 7)
                when = (
                    f"{counted(abs(weeks), 'week')} {'later' if weeks > 0 else 'earlier'}"
                    if weeks
                    else "in the same week"
                )
                yield f"The peak is now put {when}, and {_against(new.height, old.height)}."


def _against(now: float, then: float) -> str:
    if about(now) == about(then):
        return "about as high"
    return f"{'higher' if now > then else 'lower'} than the {about(then)} expected then"


def _outcome(rows: pd.DataFrame, words: str) -> Iterator[str]:
    scored = rows.dropna(subset=["reported", "median_then"])
    scored = scored[scored["date"] == scored["date"].max()]
    is_total = scored["region"] == ALL_REGIONS
    inside = scored["reported"].between(scored["low_then"], scored["high_then"])
    for row in scored[is_total].itertuples():
        place = "inside" if inside[row.Index] else "above" if row.reported > row.high_then else "below"
        regions = (
            f" So were {inside[~is_total].sum()} of {(~is_total).sum()} regions."
            if place == "inside"
            else f" In {inside[~is_total].sum()} of {(~is_total).sum()} regions it was inside."
        )
        yield (
            f"For {short_day(row.date)} we had forecast about {about(row.median_then)} {words} "
            f"({about(row.low_then)} to {about(row.high_then)}). "
            f"The {about(row.reported)} reported were {place} "
            f"that interval.{regions * bool((~is_total).sum() > 1)}"
        )


def _moved(totals: pd.DataFrame, words: str) -> Iterator[str]:
    """In two weeks, or as near to that as both forecasts reach."""
    for row in totals.dropna(subset=["median", "median_then"]).head(2).tail(1).itertuples():
        yield (
            f"The forecast of {words} for {short_day(row.date)} is now "
            f"{about(row.median)}, {_against(row.median, row.median_then)}."
        )


def _revised(table: pd.DataFrame, words: Mapping[str, str]) -> str:
    """The largest revision, by its share. One of a total comes before one of a region."""
    change = (table["reported"] - table["reported_then"]).abs()
    revised = table.assign(share=change / (table["reported_then"] + 1))[change >= 0.5]
    if revised.empty:
        return "No earlier report has been revised."
    in_all = revised["region"] == ALL_REGIONS
    row = (revised[in_all] if in_all.any() else revised).nlargest(1, "share").iloc[0]
    where = "" if in_all.any() else f" in {row['region']}"
    return (
        f"The reports of {counted(revised['date'].nunique(), 'week')} "
        "have been revised. The largest change is in "
        f"the {words[row['target']]} of {short_day(row['date'])}{where}, "
        f"from {row['reported_then']:,.0f} to {row['reported']:,.0f}."
    )
