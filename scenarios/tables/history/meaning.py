"""Columns whose shape belies their header: running totals, daily values and rolling sums for each other."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from plant.errors import InputError, quoted
from plant.signals import ADMISSIONS, CASES, WEEK
from scenarios.tables.history.arrays import latest, steps_of
from scenarios.tables.history.daily import LONG_STEP, History
from scenarios.tables.history.series import COLUMNS, TESTS, TOTALS
from scenarios.tables.repairs.notes import Repair
from scenarios.tables.schema import TRUST

# Running totals fall only when they are corrected. A column with at most the first share of falls among its
# changes is a running total, and one with more than the second holds daily counts.
_FALLS_OF_TOTALS, _FALLS_OF_DAILY_COUNTS = 0.03, 0.3
# The corrections to a running total add up to less than this share of the sum of all its reports.
_LARGEST_CORRECTIONS = 0.005
# Fewer changes than this could be corrections by chance.
_MOVES_TO_JUDGE = 20
# A running total is suspected after a fortnight of daily rises in all regions, after more weekly ones than a
# season has, or in a single region after more than a wave has.
_DAILY_RISES, _WEEKLY_RISES, _LONGEST_WAVE = 13, 30, 70
# An outbreak that grows faster than this per day may well never fall.
_EXPLOSIVE_GROWTH = 0.12
# A census is judged by the admissions after this many rises. It cannot gain this share of them for long.
_CENSUS_RISES, _NOBODY_LEAVES = 6, 0.9
# A day's noise leaves a rolling sum a week after it came, so their second differences have a correlation of
# −0.5 at that lag. Over this many days, its standard error is 0.1.
_ROLLING_CORRELATION, _DAYS_TO_JUDGE = -0.35, 200


def as_meant(history: History, files: Mapping[str, str], notes: list[Repair]) -> History:
    """Reread, refuse or remark on each of the columns in `files` whose course belies its header."""
    for column, file in files.items():
        series, values = COLUMNS[column], history[column]
        if column in TOTALS or series.kind == "running total":
            _refuse_daily_counts(values, column, file)
            continue
        if series.kind == "count" and _is_rolling(values):
            action = f"{column} moves like a sum of 7 days, and is read as daily counts"
            notes.append(Repair("doubtful", file, f"{action}. If it is such a sum, set rolling_days = 7"))
        is_census, admissions = series.kind == "census", history[ADMISSIONS.column]
        kept = _keeps_everyone(values, admissions) if is_census else np.False_
        if series.kind == "capacity" or not (suspects := _never_falling(values) | kept).any():
            continue
        values, total = values[:, suspects], series.total_column
        days = np.flatnonzero((values > 0).any(axis=1))
        span = np.s_[days[0] : days[-1] + 1]
        overall = np.nansum(latest(values)[span], axis=1)
        inflow = history[CASES.column] if (history[CASES.column] > 0).any() else admissions
        inflow = np.nansum(inflow[span, suspects], axis=1)
        filled, spread = ((one[-WEEK:].sum() + 1) / (one[:WEEK].sum() + 1) for one in (overall, inflow))
        outruns = is_census and inflow.any() and filled > 2 * spread  # A census keeps pace with its cases.
        if not kept.any() and (
            len(overall) < _LONGEST_WAVE and (not outruns or spread > 2 or _is_explosive(overall))
            if is_census
            else _is_explosive(overall)
        ):
            continue
        where = "" if suspects.all() else f" in {quoted(np.array(history.regions)[suspects].tolist())}"
        cause = f"{column} never falls{where}, so it looks like a running total"
        if _is_smooth(values) and not (outruns or kept.any()):
            notes.append(Repair("doubtful", file, f"{cause}; it is read as it stands"))
        elif not total:
            added = "admitted" if series.kind == "census" else "counted"
            remedy = f"Give the {series.words} of each day, not those {added} so far."
            raise InputError(file, cause, f"{remedy} {TRUST}")
        # A total starts within three steps of 0. Slowly growing daily counts start twice as high.
        elif suspects.all() and overall[0] <= 3 * np.diff(overall[: WEEK + 1]).mean():
            notes.append(Repair("assumed", file, f"{cause}; it is read as {total}"))
            history = _as_total(history, column, total)
        else:
            raise InputError(file, cause, f'If it is, read it as one: columns = {{ {total} = "…" }}. {TRUST}')
    cases, tests = (history[one.column] / history.periods(one.column) for one in (CASES, TESTS))
    if (cases > tests)[tests > 0].sum() > (cases <= tests)[tests > 0].sum():
        action = "on most days there are more cases than tests, so one of the two columns is something else"
        file = next((file for column, file in files.items() if COLUMNS[column] is TESTS), "data.history")
        notes.append(Repair("doubtful", file, action))
    return history


def _refuse_daily_counts(totals: np.ndarray, column: str, file: str) -> None:
    steps, series = steps_of(totals), COLUMNS[column]
    falls, moves = (steps < 0).sum(), (np.abs(steps) > 0).sum()
    falls_far = -steps[steps < 0].sum() > _LARGEST_CORRECTIONS * np.nansum(totals)
    if falls_far and moves >= _MOVES_TO_JUDGE and falls > _FALLS_OF_DAILY_COUNTS * moves:
        cause = f"{column} falls as often as a daily count does, so it is no running total"
        reread = f"If these are daily counts, read them as {series.column}."
        remedy = reread if column in TOTALS else f"Give all the {series.words} so far."
        raise InputError(file, cause, f"{remedy} {TRUST}")


def _never_falling(values: np.ndarray) -> np.ndarray:
    """A mask of the regions: all of them if they hardly ever fall together, or else those that never do."""
    steps = steps_of(values)
    falls, rises = (steps < 0).sum(axis=0), (steps > 0).sum(axis=0)
    apart = np.diff(np.flatnonzero((np.abs(steps) > 0).any(axis=1)))
    telling = _WEEKLY_RISES if apart.size and np.median(apart) >= LONG_STEP else _DAILY_RISES
    together = rises.max() >= telling and falls.sum() <= _FALLS_OF_TOTALS * rises.sum()
    return together | ((rises >= _LONGEST_WAVE) & (falls <= _FALLS_OF_TOTALS * rises))


def _is_explosive(overall: np.ndarray) -> bool:
    """Going by its second half."""
    late = np.log(overall[len(overall) // 2 :].clip(1))
    return bool(late[-1] - late[0] >= _EXPLOSIVE_GROWTH * max(len(late) - 1, 1))


def _keeps_everyone(patients: np.ndarray, admissions: np.ndarray) -> np.ndarray:
    """A mask of the regions whose census never falls, and has lately risen by all who were admitted."""
    steps = steps_of(patients)
    gained, admitted = (np.nansum(one[-4 * WEEK :], axis=0) for one in (steps, admissions))
    rising = ((steps > 0).sum(axis=0) >= _CENSUS_RISES) & ~(steps < 0).any(axis=0)
    return rising & (admitted > 0) & (np.abs(gained - admitted) <= (1 - _NOBODY_LEAVES) * admitted)


def _is_rolling(counts: np.ndarray) -> bool:
    """A mean of a week has the same shape, but it has fractions."""
    bends = np.diff(np.log(np.where((counts >= 100) & (counts % 1 == 0), counts, np.nan)), n=2, axis=0)
    pairs = np.sign(bends[WEEK:] * bends[:-WEEK])  # Signs, so that one backlog does not decide.
    known = pairs[np.isfinite(pairs)]
    return known.size >= _DAYS_TO_JUDGE and np.sin(np.pi / 2 * known.mean()) < _ROLLING_CORRELATION


def _is_smooth(values: np.ndarray) -> bool:
    """Whether the steps vary by no more than rounding. A model's smooth output need never fall."""
    steps = steps_of(values)
    wobble = np.abs(np.diff(steps, n=2, axis=0))
    return bool(np.isfinite(wobble).any() and np.nanmean(wobble) <= 2 + 0.02 * np.nanmean(np.abs(steps)))


def _as_total(history: History, column: str, total: str) -> History:
    arrays, spans, vintages = dict(history.arrays), dict(history.spans), dict(history.vintages)
    arrays[total] = arrays.pop(column)
    spans.pop(column, None)
    if column in vintages:
        vintages[total] = replace(every := vintages.pop(column), period=np.nan * every.period)
    return replace(history, arrays=arrays, spans=spans, vintages=vintages)
