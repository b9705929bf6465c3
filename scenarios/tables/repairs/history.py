"""Mend a published history so that an estimator can believe it.

Every kind of series passes once through the same screen, which sets implausible values aside as not reported.
"""

from collections import defaultdict
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from plant.signals import WEEK
from scenarios.tables.history.arrays import steps_of
from scenarios.tables.history.daily import History, evenly, gaps
from scenarios.tables.history.series import SERIES, Kind, Series
from scenarios.tables.repairs.campaigns import fill_total
from scenarios.tables.repairs.counts import mend_counts, silent_days, take_back
from scenarios.tables.repairs.diagnosis import diagnose
from scenarios.tables.repairs.fillers import OUT_OF_SCALE, codes, copies, large_corrections, sudden_zeros
from scenarios.tables.repairs.newest import raise_newest
from scenarios.tables.repairs.notes import OF_WHOLE_SERIES, Fix, Fixes, Repair, fixes_at
from scenarios.tables.repairs.outliers import NEIGHBOUR_DAYS, incomplete, outliers
from scenarios.tables.repairs.periods import blank_outages, find_periods, not_daily

# A repair to this share of a region's counts changes its immunity, however long ago it was.
LARGE_SHARE = 0.1
_NOT_REPORTED = "not reported; left blank"
# An outlier hides those beside it until it is set aside. A run of more than this many is a new level.
LONGEST_RUN = (NEIGHBOUR_DAYS + 1) // 2
# Ordinary growth soon makes up a fall of a running total by less than this share, without any slip.
LARGE_FALL = 0.05


class _Mended(NamedTuple):
    values: np.ndarray
    periods: np.ndarray
    before: np.ndarray
    """What it counted before its first day."""
    fixes: Fixes


@lru_cache(maxsize=2)  # The start, the advice and the summary all ask about the same history.
def repair(history: History, screen: bool = True) -> tuple[History, tuple[Repair, ...]]:
    """The history with counts that are ≥ 0 or NaN, and a record of every change and gap.

    First implausible values are set aside. After that, daily counts are only moved between days, and the
    weekday pattern is left alone. A count of several days stays on the last of them, with blanks before it.
    Last, each series is judged as a whole: its span, its unit and its level. If `screen` is false, as it is
    for a world of format 1, counts are moved, weekly ones are spread evenly, and nothing else is done.
    """
    found = {series: _mended(history, series, screen) for series in SERIES}
    mended = replace(
        history,
        arrays={series.column: one.values for series, one in found.items()},
        uncounted={series.column: one.before for series, one in found.items()},
        spans={series.column: one.periods for series, one in found.items() if (one.periods > 1).any()},
        vintages={},
    )
    # Series are compared with each other day by day, whatever their rhythms.
    by_day = {**mended.arrays, **{name: evenly(mended[name], one) for name, one in mended.spans.items()}}
    repairs = []
    for series, (values, periods, _, fixes) in found.items():
        if screen and not np.isnan(values).all() and series.kind != "sample":
            fixes += diagnose(series, mended, by_day, history[series.column])
            if series.kind == "running total":
                for region, residents in enumerate(history.residents):
                    fixes += [(region, fix) for fix in fill_total(values[:, region], residents)]
        regions_by_fix = defaultdict(list)
        for region, fix in fixes:
            regions_by_fix[fix].append(region)
        repairs += [_described(fix, series, regions_by_fix[fix], history) for fix in sorted(regions_by_fix)]
        repairs += raise_newest(values, periods, series.column, history)
    return mended, tuple(repairs)


def _mended(history: History, series: Series, screen: bool) -> _Mended:
    fixes, totals, listed = [], None, np.False_
    if (total := series.total_column) in history.arrays:
        totals = history[total].copy()
        fixes += screen_totals(totals) if screen else []
        listed = np.isnan(totals) & ~np.isnan(history[total])
        history = history.with_columns({total: totals})
    values, before = history[series.column].copy(), history.before(series.column)
    periods = np.ones(values.shape)
    if np.isnan(values).all() or series.kind == "sample":
        return _Mended(values, periods, before, fixes)
    if screen and series.kind == "count":
        periods, found = find_periods(values, history.spans.get(series.column, periods * np.nan), totals)
        fixes += found
    given = values.copy()
    fixes += screen_series(values, periods, series.kind) if screen else []
    set_aside = np.isnan(values) & ~np.isnan(given)
    if totals is not None:
        # A rise that was set aside did happen if later totals include it, but its day is not known.
        followed = np.logical_or.accumulate(values[::-1] >= 0)[::-1]
        before = before + np.where(set_aside & followed & (given > 0), given, 0).sum(axis=0)

    found = []
    if series.kind == "count":
        # Daily counts and counts of several days are mended apart, each in the ways that suit them.
        weekly = not_daily(given, periods)
        days, weeks = np.where(weekly, np.nan, values), np.where(weekly, values, np.nan)
        found, owed = _mend_counts(days, weeks, totals, set_aside | weekly if screen else None)
        found += blank_outages(weeks, periods, totals is not None)
        found += fixes_at(gaps(given, periods) & weekly, "gap", _NOT_REPORTED) if weekly.any() else []
        values, before = np.where(weekly, weeks, days), np.maximum(before - owed, 0.0)
    elif series.kind != "running total":
        zeros = sudden_zeros(values, may_be_weekly=screen)
        values[zeros] = np.nan
        found += fixes_at(zeros, "outage", "a sudden 0, taken as not reported")
        found += fixes_at(gaps(given, periods), "gap", _NOT_REPORTED)
    # A day that was set aside is not listed again as a gap.
    listed |= set_aside
    fixes += [(region, fix) for region, fix in found if not listed[fix.start : fix.stop, region].all()]
    return _Mended(values, periods, before, fixes)


def _mend_counts(
    days: np.ndarray, weeks: np.ndarray, totals: np.ndarray | None, set_aside: np.ndarray | None
) -> tuple[Fixes, np.ndarray]:
    """Mend every region in place. Returns the fixes, and the corrections that each region still owes."""
    found, owed, silent = [], np.zeros(days.shape[1]), silent_days(days)
    for region in np.flatnonzero((weeks < 0).any(axis=0)).tolist():
        fixes, owed[region] = take_back(weeks[:, region])
        found += [(region, fix) for fix in fixes]
    for region in np.flatnonzero(~np.isnan(days).all(axis=0)).tolist():
        # Differences begin on the day after the first total.
        begun = 0 if totals is None else int(np.isnan(totals[:, region]).argmin()) + 1
        closed = None if set_aside is None else set_aside[begun:, region]
        fixes, unpaid = mend_counts(days[begun:, region], silent[begun:], totals is not None, closed)
        found += [(region, fix._replace(start=begun + fix.start, stop=begun + fix.stop)) for fix in fixes]
        owed[region] += unpaid
    return found, owed


def _described(fix: Fix, series: Series, numbers: list[int], history: History) -> Repair:
    regions = [history.regions[number] for number in numbers]
    who = ", ".join(regions)
    if len(regions) > max(len(history.regions) / 2, 1):
        others = sorted(set(history.regions) - set(regions))
        who = f"all regions but {', '.join(others)}" if others else "all regions"
    first, last = history.day(fix.start), history.day(fix.stop - 1)
    days = f"{first}" if first == last else f"{first} to {last}"
    large = fix.kind in OF_WHOLE_SERIES
    # A fault of the whole series is in the column as it was given. Other repairs are to its daily values.
    column = series.total_column if large and series.total_column in history.arrays else series.column
    if series.kind == "count" and fix.kind in ("negative", "dump", "implausible"):
        counts = np.abs(np.nan_to_num(history[series.column][:, numbers]))
        large = bool((counts[fix.start : fix.stop].sum(axis=0) > LARGE_SHARE * counts.sum(axis=0)).any())
    return Repair(fix.kind, f"{column}, {days}, {who}", fix.action, last, large)


def screen_series(values: np.ndarray, periods: np.ndarray, kind: Kind) -> Fixes:
    """`values` is (days, regions), and `periods` has the number of days that each of them covers."""
    is_count = kind == "count"
    fixes = screen_totals(values) if kind == "running total" else _without_codes(values)
    # A feed may repeat its last report or its last week. A running total may well pause for days, though,
    # and a capacity stays the same for weeks.
    repeats = [(1, WEEK)] if kind == "running total" else [(1, 1), (WEEK, 3)]
    for lag, fewest in repeats if kind != "capacity" else ():
        why = "the report repeats an earlier one, as if the feed had stopped"
        fixes += _set_aside(values, copies(values, lag, fewest, is_count & (periods == 1)), "repeat", why)
    if is_count:
        why = "a correction of {value:,.10g} is too large to take off the days before"
        fixes += _set_aside(values, large_corrections(values / periods, OUT_OF_SCALE), "implausible", why)
    for look in range(LONGEST_RUN):
        expected = outliers(values, periods, is_count)
        if is_count and look == 0:
            why = "the last counts fall away, as if they were still incomplete"
            fixes += _set_aside(values, incomplete(values, periods, expected), "incomplete", why)
        if np.isnan(expected).all():
            break
        why = "{value:,.10g} is implausible where about {expected:,.0f} was expected"
        fixes += _set_aside(values, ~np.isnan(expected), "implausible", why, expected=expected)
    return fixes


def screen_totals(totals: np.ndarray) -> Fixes:
    """Set aside the running totals that are off the course of the others for a few reports."""
    fixes = _without_codes(totals)
    steps, stray = steps_of(totals), sudden_zeros(totals)
    for day, region in np.argwhere(large_corrections(steps, times_usual=1)).tolist():
        days, size = np.flatnonzero(~np.isnan(totals[:, region])), -steps[day, region]
        fall, jumps = int(np.searchsorted(days, day)), np.flatnonzero(steps[days, region] > size / 2)
        # A slip leaves the course and jumps back to it. A fall that no rise undoes is a revision.
        reach = 4 * WEEK if size > LARGE_FALL * totals[day, region] else LONGEST_RUN
        if near := [jump for jump in jumps.tolist() if abs(jump - fall) <= reach]:
            start, stop = sorted((fall, min(near, key=lambda jump: abs(jump - fall))))
            stray[days[start:stop], region] = True
        elif len(days) - fall < LONGEST_RUN:
            stray[day:, region] = True  # It is too early to tell.
    why = "a running total of {value:,.10g} is out of line with the others"
    return fixes + _set_aside(totals, stray, "implausible", why)


def _without_codes(values: np.ndarray) -> Fixes:
    return _set_aside(values, codes(values), "code", '{value:,.10g} looks like a code for "withheld"')


def _set_aside(values: np.ndarray, found: np.ndarray, kind: str, why: str, **figures: np.ndarray) -> Fixes:
    """Blank the values in the mask `found`. `why` may quote the {value} and any other `figures`."""
    fixes = fixes_at(found & ~np.isnan(values), kind, f"{why}; set aside", value=values, **figures)
    values[found] = np.nan
    return fixes
