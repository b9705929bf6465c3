"""Columns that are not what their header says, as their own numbers show."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from plant.signals import CASES, WEEK
from scenarios.errors import InputError
from scenarios.tables.formats.sheet import Sheet
from scenarios.tables.history.arrays import steps_of
from scenarios.tables.history.daily import History
from scenarios.tables.history.rhythm import LONG_STEP
from scenarios.tables.history.series import COLUMNS, SERIES, TESTS, TOTALS
from scenarios.tables.repairs.notes import Repair, counted, quoted

TRUST = "If the file is right as it stands, set trust = true for it."
# Running totals fall only when they are corrected. A column with at most the first share of falls among its
# changes is a running total, and one with more than the second holds daily counts.
_FALLS_OF_TOTALS = 0.03
_FALLS_OF_DAILY_COUNTS = 0.3
# The corrections to a running total add up to less than this share of the sum of all its reports.
_LARGEST_CORRECTIONS = 0.005
# Fewer changes than this could be corrections, or a steady rise, by chance.
_MOVES_TO_JUDGE = 20
# If no region falls, a fortnight of rises is enough to suspect a running total.
_RISES_TO_JUDGE = 13
# Weekly reports are smooth, and may rise from summer to midwinter. No season rises for this many weeks.
_WEEKLY_RISES_TO_JUDGE = 30
# Daily counts that grow faster than this per day may well never fall.
_EXPLOSIVE_GROWTH = 0.12
# A running total starts within this many daily steps of 0. Slowly growing daily counts start twice as high.
_FIRST_STEPS = 3
# No wave fills the ICUs for this many days without one fall. A shorter rise must outgrow the cases twofold.
_LONGEST_WAVE = 70
# Where weekly cases have grown this many times over, the ICUs began empty, and outgrow them by nature.
_FIRST_WAVE = 8
# Counts on neighbouring days are within this factor of each other, and a thousand is far beyond it.
_NEIGHBOURLY = 10


def restored_thousands(entries: pd.DataFrame, column: str, sheet: Sheet, regions: int) -> pd.DataFrame:
    """Undo a thousands mark that a spreadsheet took for a decimal one, so that 1.070 was saved as 1.07."""
    value = entries["value"].to_numpy()
    thousandths = np.round(1000 * value)
    fraction = np.abs(value - np.round(value)) > 0
    fits = (np.abs(value[fraction]) >= 1) & np.isclose(1000 * value, thousandths, rtol=1e-12)[fraction]
    if not fraction.any() or not fits.all() or np.nanmax(value) >= 1000:
        return entries
    series = entries.sort_values("key").groupby([entries["key"] % regions, "part"])["value"]
    neighbours = np.array([series.shift(lag).reindex(entries.index) for lag in (1, -1)])
    whole = np.where((neighbours % 1 == 0) & (neighbours > 0), neighbours, np.nan)
    beside_whole = fraction & ~np.isnan(whole).all(axis=0)
    in_thousands = (
        np.abs(np.log(np.where(value > 0, thousandths, np.nan) / whole)) < np.log(_NEIGHBOURLY)
    ).any(0)
    if not beside_whole.any() or in_thousands[beside_whole].mean() <= 0.5:
        # Means of a week have fractions too, but they are sevenths.
        sevenths = np.abs(7 * value - np.round(7 * value))[fraction] < 0.01
        three_decimals = fraction.mean() > 0.9 and (thousandths[fraction] % 10 != 0).any()
        if three_decimals and not sevenths.all() and not sheet.is_frame:
            first = int(fraction.argmax())
            cause = f"{column} is {value[first]:g}, and nearly all its values have up to three decimals"
            remedy = (
                f"A spreadsheet may have taken a thousands mark for a decimal one: export it again. {TRUST}"
            )
            raise InputError(f"{sheet.name}, row {entries['row'].iloc[first]}", cause, remedy)
        return entries
    # 2.000 has become 2, which only its neighbours tell from a true 2.
    restored = np.where(neighbours % 1 > 0, 1000 * neighbours, neighbours)
    round_thousands = (np.abs(thousandths - restored) < restored / 2).any(axis=0) & (value > 0)
    mended = fraction | round_thousands
    action = (
        f"{counted(int(mended.sum()), 'value')} of {column} had a thousands mark saved as a decimal one: "
        f"{value[fraction][0]:g} is read as {thousandths[fraction][0]:,.0f}"
    )
    sheet.note("rescaled", action)
    return entries.assign(value=np.where(mended, thousandths, value))


def check_totals_rise(history: History, files: Mapping[str, str]) -> None:
    """Refuse daily counts under the header of a running total. `files` names the file of each column."""
    for total in (total for total in TOTALS if total in files):
        daily = TOTALS[total].column
        if (share := _share_of_falls(history[daily])) > _FALLS_OF_DAILY_COUNTS:
            cause = f"{total} falls in {share:.0%} of its changes, so it is no running total"
            raise InputError(files[total], cause, f"If these are daily counts, read them as {daily}.")


def as_meant(history: History, files: Mapping[str, str], notes: list[Repair]) -> History:
    """Reread, refuse or remark on each of the columns in `files` whose course belies its header."""
    for series in (one for one in SERIES if one.column in files and one.kind != "capacity"):
        column, total, values = series.column, series.total_column, history[series.column]
        if series.kind == "running total":
            steps = steps_of(values)
            falls_far = np.nansum(-steps.clip(max=0)) > _LARGEST_CORRECTIONS * np.nansum(values)
            if falls_far and _share_of_falls(steps) > _FALLS_OF_DAILY_COUNTS:
                cause = f"{column} falls as often as a daily count does, so it is no running total"
                raise InputError(files[column], cause, f"Give all the {series.words} so far. {TRUST}")
            continue
        if not (suspects := _never_falling(values)).any():
            continue
        values = values[:, suspects]
        if series.kind == "count" and _late_growth(values) >= _EXPLOSIVE_GROWTH:
            continue
        if series.kind == "census" and not _outgrows(values, history[CASES.column][:, suspects]):
            continue
        where = "" if suspects.all() else f" in {quoted(np.array(history.regions)[suspects].tolist())}"
        cause = f"{column} never falls{where}, so it looks like a running total"
        if not _is_rough(values):
            notes.append(Repair("doubtful", files[column], f"{cause}; it is read as it stands"))
        elif not total:
            added = "admitted" if series.kind == "census" else "counted"
            remedy = f"Give the {series.words} of each day, not those {added} so far."
            raise InputError(files[column], cause, f"{remedy} {TRUST}")
        elif suspects.all() and _starts_from_nothing(values):
            notes.append(Repair("assumed", files[column], f"{cause}; it is read as {total}"))
            columns = dict(history.arrays)
            spans = {name: one for name, one in history.spans.items() if name != column}
            vintages = dict(history.vintages)
            if column in vintages:
                vintages[total] = replace(every := vintages.pop(column), period=np.nan * every.period)
            arrays = {total: columns.pop(column)} | columns
            history = replace(history, arrays=arrays, spans=spans, vintages=vintages)
        else:
            remedy = f'If it is, read it as one: columns = {{ {total} = "…" }}.'
            raise InputError(files[column], cause, f"{remedy} {TRUST}")
    cases, tests = (history[one.column] / history.periods(one.column) for one in (CASES, TESTS))
    if (cases > tests)[tests > 0].sum() > (cases <= tests)[tests > 0].sum():
        action = "on most days there are more cases than tests, so one of the two columns is something else"
        file = next((file for column, file in files.items() if COLUMNS[column] is TESTS), "data.history")
        notes.append(Repair("doubtful", file, action))
    return history


def _share_of_falls(steps: np.ndarray) -> float:
    moves = (np.abs(steps) > 0).sum()
    return (steps < 0).sum() / moves if moves >= _MOVES_TO_JUDGE else 0.0


def _never_falling(values: np.ndarray) -> np.ndarray:
    """A mask of the regions: all of them if they hardly ever fall together, or else those that never do."""
    steps = steps_of(values)
    falls, rises = (steps < 0).sum(axis=0), (steps > 0).sum(axis=0)
    apart = np.diff(np.flatnonzero((np.abs(steps) > 0).any(axis=1)))
    weekly = apart.size and np.median(apart) >= LONG_STEP
    if (
        rises.max() >= (_WEEKLY_RISES_TO_JUDGE if weekly else _RISES_TO_JUDGE)
        and falls.sum() <= _FALLS_OF_TOTALS * rises.sum()
    ):
        return np.ones(len(rises), dtype=bool)
    return (rises >= _LONGEST_WAVE) & (falls <= _FALLS_OF_TOTALS * rises)


def _overall(values: np.ndarray) -> np.ndarray:
    """The sum over the regions on each day, from the first on which it is above 0 to the last report."""
    held = pd.DataFrame(values).ffill().sum(axis=1).to_numpy()
    days = np.flatnonzero((values > 0).any(axis=1))
    return held[days[0] : days[-1] + 1]


def _late_growth(values: np.ndarray) -> float:
    """Per day, over the second half of the series."""
    late = _overall(values)[len(_overall(values)) // 2 :]
    return float(np.log(max(late[-1], 1) / max(late[0], 1)) / max(len(late) - 1, 1))


def _outgrows(census: np.ndarray, cases: np.ndarray) -> bool:
    """Whether a rise of the census is too long, or too large beside that of the cases, to be a wave."""
    days = np.flatnonzero((census > 0).any(axis=1))
    patients, daily = _overall(census), np.nansum(cases[days[0] : days[-1] + 1], axis=1)
    first, last = (patients[week].sum() / (daily[week].sum() + 1) for week in (np.s_[:WEEK], np.s_[-WEEK:]))
    # The first patients fell ill about a week before they were admitted.
    first_wave = daily[-WEEK:].sum() > _FIRST_WAVE * np.nansum(cases[max(days[0] - WEEK, 0) :][:WEEK])
    outgrown = (
        daily.any() and last > 2 * first and not first_wave and _late_growth(census) < _EXPLOSIVE_GROWTH
    )
    return bool(len(patients) >= _LONGEST_WAVE or outgrown)


def _is_rough(values: np.ndarray) -> bool:
    """Whether the steps vary by more than rounding. A model's smooth output need never fall."""
    steps = steps_of(values)
    wobble = np.abs(np.diff(steps, n=2, axis=0))
    known = ~np.isnan(wobble)
    return bool(not known.any() or wobble[known].mean() > 2 + 0.02 * np.nanmean(np.abs(steps)))


def _starts_from_nothing(values: np.ndarray) -> bool:
    """Whether the first value is no more than a few steps, as that of a total is when counting begins."""
    overall = _overall(values)
    return bool(overall[0] <= _FIRST_STEPS * np.diff(overall[: WEEK + 1]).mean())
