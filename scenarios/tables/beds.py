"""Each region's beds: from a total, the history or the regions table, less those that other patients fill."""

from dataclasses import replace

import numpy as np
import pandas as pd

from plant.errors import InputError, quoted
from plant.signals import ADMISSIONS, HOSPITAL_PATIENTS, ICU_ADMISSIONS, ICU_PATIENTS, Signal
from scenarios.tables.dataset import Tables
from scenarios.tables.history.arrays import latest
from scenarios.tables.history.daily import History
from scenarios.tables.history.series import CAPACITIES, ICU_BEDS, MOST_PATIENTS_PER_BED, WARD_BEDS, Series
from scenarios.tables.repairs.history import screen_series
from scenarios.tables.repairs.notes import Repair, counted
from scenarios.tables.schema import Data
from scenarios.tables.two_sources import if_they_differ

# Beds are opened and closed within weeks, so an older count is no better than an undated one.
_RECENT_DAYS = 28
# Beds do not change by this factor: such a figure is in another unit, as beds per 100,000 people are.
_OTHER_UNIT = 10
# Beds for 100,000 residents. Rich countries have more in all, and few have had more for one disease.
_MOST_OPEN = {WARD_BEDS: 100, ICU_BEDS: 20}
# Roughly how many beds one patient of a census, or one admission a day, fills. The best guide is first.
_FILLED: dict[Series, dict[Signal, float]] = {
    WARD_BEDS: {HOSPITAL_PATIENTS: 1, ADMISSIONS: 7, ICU_PATIENTS: 5, ICU_ADMISSIONS: 50},
    ICU_BEDS: {ICU_PATIENTS: 1, ICU_ADMISSIONS: 10, HOSPITAL_PATIENTS: 0.2, ADMISSIONS: 1.4},
}
# Beds that were set aside for a disease have been fuller than this at some time.
_NEVER_FILLED = 0.25


def with_beds(tables: Tables, data: Data, place: str, format: int) -> Tables:
    """The tables with each kind of bed for all regions or for none. `place` names the regions table."""
    regions, history, notes = tables.regions.copy(), tables.history, list(tables.notes)
    shares = data.usual_occupancy
    if not isinstance(shares, dict):
        shares = {} if shares is None else {"ward_beds": shares, "icu_beds": shares}
    occupancy = {str(column): share for column, share in shares.items()}
    for series in CAPACITIES:
        column = series.column
        beds = regions[column] = _chosen(series, tables, data, format, place, notes)
        if beds.isna().all():
            continue
        if len(lacking := beds.index[beds.isna()]):
            nor = f", here or in the history up to {history.last}" if history else ""
            remedy = f"Give them in the column {column}, or leave it out for all regions."
            remedy += f" Or set total_{column} under [data] to share beds by population."
            raise InputError(place, f"there are no {column} for {quoted(lacking)}{nor}", remedy)
        if share := occupancy.get(column):
            regions[column] = beds * (1 - share)
            history = history and history.scaled(column, 1 - share)
            filled = f"other patients are taken to fill {100 * share:.3g}% of the {beds.sum():,.0f}"
            action = f"{filled} {series.words}, which leaves {regions[column].sum():,.0f} for this disease"
            notes.append(Repair("assumed", "data.usual_occupancy", action))
        elif share is None and format >= 3 and history:
            notes += _if_all_beds(series, regions, history, place)
    tables = replace(tables, regions=regions, history=history, notes=tuple(notes), open_beds=tuple(occupancy))
    contested = format >= 3 and history and any(one.column in history.columns() for one in CAPACITIES)
    return replace(tables, beds_from="regions") if contested else tables


def _chosen(
    series: Series, tables: Tables, data: Data, format: int, place: str, notes: list[Repair]
) -> pd.Series:
    """One capacity by region, NaN where no source has it.

    A total under [data] comes first. Then comes the history's latest count, if it is recent and believed,
    and then the table's. Before format 3, or with `beds_from = "regions"`, those two change places.
    """
    column, table, population = series.column, tables.regions[series.column], tables.regions["population"]
    reported, age, patients = (pd.Series(one, table.index) for one in _reported(series, tables, format))
    if total := getattr(data, f"total_{column}"):
        key, shared = f"data.total_{column}", total * population / population.sum()
        if data.beds_from == "history":
            raise InputError(key, 'beds_from = "history" asks for other beds', "Leave out one of the two.")
        notes.append(Repair("assumed", key, f"{total:,.0f} beds are shared by population"))
        for name, other in (("the regions table", table), ("the history", reported)):
            differ = f"{column} by this total and by {name} differ: {{figures}}"
            note = Repair("doubtful", key, f"{differ}. The total is used unless you remove it")
            notes += if_they_differ(note, shared, other)
        return shared

    def tell(kind: str, theirs: pd.Series, outcome: str) -> None:
        note = Repair(kind, place, f"{column} here and in the history differ: {{figures}}. {outcome}")
        notes.extend(if_they_differ(note, table, theirs))

    if taken := int((table.isna() & reported.notna()).sum()):
        action = f"the {series.words} of {counted(taken, 'region')} are the latest in the history"
        notes.append(Repair("assumed", place, action))
    old = age >= _RECENT_DAYS
    odd = (reported * _OTHER_UNIT <= table) | ((reported >= _OTHER_UNIT * table) & (table > 0))
    odd |= (patients > MOST_PATIENTS_PER_BED * reported) & (table > reported)  # These may be the free beds.
    used = "This table's figure is used"
    because, remedy = f"{used}, since the history's", "To use that, empty the cell here"
    tell("doubtful", reported.where(old), f"{because} is {_RECENT_DAYS} days old or more. {remedy}")
    tell("doubtful", reported.where(odd & ~old), f"{because} seems to count something else. {remedy}")
    believed = reported.mask(odd | old)
    if (data.beds_from or ("history" if format >= 3 else "regions")) == "regions":
        remedy = 'To use the history\'s latest, set beds_from = "history" under [data]'
        tell("doubtful", believed, f"{used}. {remedy}")
        return table.fillna(reported)
    remedy = 'To use this table\'s, set beds_from = "regions" under [data]'
    tell("assumed", believed, f"The history's latest figure is used, since it is dated. {remedy}")
    return believed.fillna(table).fillna(reported)


def _reported(series: Series, tables: Tables, format: int) -> tuple[np.ndarray | float, ...]:
    """Each region's last plausible count of these beds, its age in days, and their last count of patients."""
    if (history := tables.history) is None:
        return np.nan, np.nan, np.nan
    beds, patients = history[series.column].copy(), latest(history[CAPACITIES[series]])[-1]
    if format > 1:
        screen_series(beds, np.ones(beds.shape), series.kind)
    if series is WARD_BEDS:  # Hospital patients include those in ICU.
        patients -= np.nan_to_num(latest(history[ICU_PATIENTS.column])[-1])
    # A 0 after a positive count is an outage more often than a closure.
    outage = (beds == 0) & (beds > 0).any(axis=0)
    return latest(np.where(outage, np.nan, beds))[-1], (beds[::-1] > 0).argmax(axis=0), patients


def _if_all_beds(series: Series, regions: pd.DataFrame, history: History, place: str) -> list[Repair]:
    """A note if the beds seem to include those that other patients fill."""
    beds = regions[series.column].to_numpy()
    rate = 100_000 * beds.sum() / regions["population"].sum()
    signal = next((one for one in _FILLED[series] if one.column in history.columns()), None)
    if rate <= _MOST_OPEN[series] or signal is None:
        return []
    daily = latest(history[signal.column] / history.periods(signal.column))
    # The regions are added up first, since a small region's highest day is mostly chance.
    peak = _FILLED[series][signal] * np.nansum(daily, axis=1).max()
    if peak >= _NEVER_FILLED * beds[np.isfinite(daily[-1])].sum():
        return []
    action = (
        f"{series.column} looks like all {series.words}, and not those open to this disease: there are "
        f"{rate:,.0f} for 100,000 residents, and it has never filled a quarter of them. If so, set "
        "usual_occupancy under [data] to the share that other patients usually fill. If not, set it to 0"
    )
    return [Repair("doubtful", place, action)]
