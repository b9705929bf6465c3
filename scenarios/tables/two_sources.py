"""Figures that both the regions table and another source give: which is used, and what the user is told."""

import numpy as np
import pandas as pd

from plant.signals import CASES, ICU_PATIENTS
from scenarios.errors import InputError
from scenarios.tables.history.daily import History
from scenarios.tables.history.series import CAPACITIES, WARD_BEDS, Series
from scenarios.tables.repairs.notes import Repair, counted, quoted
from scenarios.tables.repairs.screen import screen_series
from scenarios.tables.schema import Data

# Two figures within this share of each other differ by rounding or by a day's change, and get no note.
_SAME = 0.03
# Beds are opened and closed within weeks, so an older count is no better than an undated one.
_RECENT_DAYS = 28
# Beds do not change by this factor: such a figure is in another unit, as beds per 100,000 people are.
_OTHER_UNIT = 10
# Hospitals overflow, but not to this many patients a bed: such a figure counts only the free beds.
_MOST_PATIENTS_PER_BED = 2
# A snapshot's week may end a day or two from the history's, which changes its cases by up to this share.
_SAME_WEEK = 0.15


def settled_beds(
    series: Series,
    regions: pd.DataFrame,
    history: History | None,
    data: Data,
    format: int,
    place: str,
    notes: list[Repair],
) -> pd.Series:
    """One capacity by region, NaN where no source has it. `place` names the regions table.

    A total under [data] comes first. Then comes the history's latest count, if it is recent and believed,
    and then the table's. Before format 3, or with `beds_from = "regions"`, those two change places.
    """
    column, total_key = series.column, f"total_{series.column}"
    table, (reported, age) = regions[column], _latest_beds(series, regions, history, screen=format > 1)

    def tell(kind: str, used: pd.Series, other: pd.Series, source: str, outcome: str) -> None:
        if figures := _differences(used, other):
            notes.append(Repair(kind, source, f"{column} {outcome.format(figures=figures)}"))

    if (total := getattr(data, total_key, None)) is not None:
        key, shared = f"data.{total_key}", total * regions["population"] / regions["population"].sum()
        if data.beds_from == "history":
            raise InputError(key, 'beds_from = "history" asks for other beds', "Leave out one of the two.")
        notes.append(Repair("assumed", key, f"{total:,.0f} beds are shared by population"))
        for name, other in (("the regions table", table), ("the history", reported)):
            outcome = (
                f"by this total and by {name} differ: {{figures}}. The total is used unless you remove it"
            )
            tell("doubtful", shared, other, key, outcome)
        return shared

    if taken := int((table.isna() & reported.notna()).sum()):
        action = f"the {series.words} of {counted(taken, 'region')} are the latest in the history"
        notes.append(Repair("assumed", place, action))
    patients = _latest(history, CAPACITIES[series], regions.index)
    if series is WARD_BEDS:  # Hospital patients include those in ICU.
        patients -= _latest(history, ICU_PATIENTS.column, regions.index).fillna(0)
    odd = (reported * _OTHER_UNIT <= table) | ((reported >= _OTHER_UNIT * table) & (table > 0))
    odd |= (patients > _MOST_PATIENTS_PER_BED * reported) & (table > reported)
    old = age >= _RECENT_DAYS
    believed = reported.mask(odd | old)
    differ = "here and in the history differ: {figures}."
    for doubted, why in (
        (old, f"is {_RECENT_DAYS} days old or more"),
        (odd & ~old, "seems to count something else"),
    ):
        outcome = f"{differ} This table's figure is used, since the history's {why}"
        tell(
            "doubtful", table, reported.where(doubted), place, f"{outcome}. To use that, empty the cell here"
        )
    if (data.beds_from or ("history" if format >= 3 else "regions")) == "regions":
        outcome = f"{differ} This table's figure is used. To use the history's latest"
        tell("doubtful", table, believed, place, f'{outcome}, set beds_from = "history" under [data]')
        return table.fillna(reported)
    outcome = f"{differ} The history's latest figure is used, since it is dated. To use this table's"
    tell("assumed", table, believed, place, f'{outcome}, set beds_from = "regions" under [data]')
    return believed.fillna(table).fillna(reported)


def compare_snapshot(regions: pd.DataFrame, history: History, place: str, notes: list[Repair]) -> None:
    """Say where the table's snapshot differs from the history, which is always the one used."""
    cases = pd.DataFrame(history[CASES.column], columns=regions.index)
    reported = {
        "icu_patients": (_latest(history, ICU_PATIENTS.column, regions.index), _SAME),
        "cases_total": (history.before(CASES.column) + cases.sum(min_count=1), _SAME),
        "cases_last_week": (cases.iloc[-7:].sum(min_count=1), _SAME_WEEK),
        "cases_week_before": (cases.iloc[-14:-7].sum(min_count=1), _SAME_WEEK),
    }
    for column, (theirs, tolerance) in reported.items():
        if figures := _differences(regions[column], theirs, tolerance):
            action = f"{column} here and in the history up to {history.last} differ: {figures}"
            notes.append(
                Repair("assumed", place, f"{action}. The history's figure is used, since it is dated")
            )


def check_snapshot(regions: pd.DataFrame, format: int, place: str, notes: list[Repair]) -> None:
    """Refuse a snapshot with more cases in its two weeks than in all.

    A total of 0 may ask for a start with nobody immune, and a folder of format 1 or 2 must open:
    those get a note.
    """
    fortnight, total = regions["cases_last_week"] + regions["cases_week_before"], regions["cases_total"]
    for name in regions.index[fortnight > (1 + _SAME) * total + 1]:
        cause = (
            f"{quoted([name])} has {fortnight[name]:,.0f} cases in cases_last_week and cases_week_before, "
            f"and only {total[name]:,.0f} in cases_total"
        )
        remedy = "Give all cases so far in cases_total, those two weeks' included"
        if format >= 3 and total[name] > 0:
            raise InputError(place, cause, f"{remedy}.")
        notes.append(Repair("doubtful", place, f"{cause}. {remedy}"))
        return


def compare_commuting(regions: pd.DataFrame, commuters: np.ndarray, place: str, notes: list[Repair]) -> None:
    """Say where `commuting_share` differs from the commuting table, which is always the one used."""
    stated = regions["commuting_share"] * regions["population"]
    if figures := _differences(stated, pd.Series(commuters.sum(axis=1), regions.index)):
        action = f"the commuters by commuting_share and by the commuting table differ: {figures}"
        notes.append(Repair("assumed", place, f"{action}. The commuting table is used"))


def _latest(history: History | None, column: str, regions: pd.Index) -> pd.Series:
    if history is None:
        return pd.Series(np.nan, regions)
    return pd.DataFrame(history[column], columns=regions).ffill().iloc[-1]


def _latest_beds(
    series: Series, regions: pd.DataFrame, history: History | None, screen: bool
) -> tuple[pd.Series, pd.Series]:
    """Each region's last plausible count, and how many days before the history's end it is dated."""
    if history is None:
        return pd.Series(np.nan, regions.index), pd.Series(np.nan, regions.index)
    values = history[series.column].copy()
    if screen:
        screen_series(values, np.ones(values.shape), series.kind)
    reported = pd.DataFrame(values, columns=regions.index)
    # A 0 after a positive count is an outage more often than a closure.
    latest = reported.replace(0, np.nan).ffill().iloc[-1].fillna(reported.max())
    return latest, pd.Series((values[::-1] > 0).argmax(axis=0), regions.index)


def _differences(first: pd.Series, second: pd.Series, tolerance: float = _SAME, most: int = 3) -> str:
    """Both figures for the regions where they differ most, or "" if they agree wherever both are given."""
    gap = (first - second).abs()
    names = gap[(gap > tolerance * np.fmax(first, second)) & (gap >= 1)].sort_values(ascending=False).index
    listed = [f"{first[name]:,.0f} and {second[name]:,.0f} for {quoted([name])}" for name in names[:most]]
    if len(names) > most:
        rest, others = names[most:], counted(len(names) - most, "other region")
        listed.append(f"{first[rest].sum():,.0f} and {second[rest].sum():,.0f} over {others}")
    return ", ".join(listed)
