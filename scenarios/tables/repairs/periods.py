"""Counts of several days, such as a week's. Each stays one measurement, on the last day that it covers."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from plant.signals import WEEK
from scenarios.tables.history.arrays import following, previous, runs, steps_of, streaks
from scenarios.tables.history.daily import LONG_STEP, MISSED_FACTOR, covered
from scenarios.tables.repairs.counts import OUTAGE_COUNT, holds_backlog
from scenarios.tables.repairs.fillers import sudden_zeros
from scenarios.tables.repairs.notes import Fix, Fixes, fixes_at

# Rare daily events fall on one weekday this many times in a row about once in 2,400 times.
SAME_WEEKDAY_STEPS = 4


def find_periods(
    counts: np.ndarray, stated: np.ndarray, totals: np.ndarray | None
) -> tuple[np.ndarray, Fixes]:
    """How many days each count covers. Zeros that only fill the days between two reports are blanked.

    `stated` has the periods that the files give, and NaN elsewhere. `totals` has the running totals of which
    the counts are the steps, if they are.
    """
    periods, fixes = np.where(np.isnan(stated + counts), 1, stated), []
    unstated = np.isnan(stated) & ~np.isnan(counts)
    # Only a series with several blanks or zeros in a row can be anything but daily.
    pauses = streaks(~(np.abs(counts) > 0)).max(axis=0) >= LONG_STEP - 1
    for region in np.flatnonzero(unstated.any(axis=0) & pauses).tolist():
        own = counts[:, region]
        first_total = None if totals is None else int(np.isnan(totals[:, region]).argmin())
        fillers = _fillers(own, first_total) & unstated[:, region]
        own[fillers] = np.nan
        by_rhythm = np.where(unstated[:, region], _periods_by_rhythm(own, first_total, fillers), 1)
        periods[:, region] = np.maximum(by_rhythm, periods[:, region])
        if (days := np.flatnonzero(by_rhythm >= LONG_STEP)).size:
            start = max(int(days[0] - by_rhythm[days[0]]) + 1, 0)
            action = "reports that are not daily; each is read as the sum of the days since the last was due"
            fixes.append((region, Fix(start, int(days[-1]) + 1, "weekly", action)))
    # A period begins after the report before it, even when the week's last day changes.
    since = _days_since((np.abs(counts) > 0) | (periods > 1))
    overlaps = periods > since
    counts[overlaps] *= (since / periods)[overlaps]
    periods[overlaps] = since[overlaps]
    fixes += fixes_at(overlaps, "overlap", "its days overlap the report before; their share is taken off")
    counts[covered(periods) & (periods == 1)] = np.nan
    return periods, fixes


def not_daily(counts: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """A mask of the counts of several days, and of all the blanks next to them."""
    reported = np.where(np.isnan(counts), np.nan, periods)
    beside = np.fmax(previous(reported), following(reported))
    return np.where(np.isnan(counts), beside, periods) > 1


def blank_outages(counts: np.ndarray, periods: np.ndarray, cumulative: bool) -> Fixes:
    """Blank the zeros that stand for a missing report, and give their days to a report that holds them.

    `counts` has only counts of several days.
    """
    zeros = sudden_zeros(counts)
    missing = covered(periods * zeros)
    follows_zero = previous(np.where(np.isnan(counts), np.nan, zeros)) == 1
    counts[zeros] = np.nan
    since = _days_since(~np.isnan(counts))
    # A report holds the missing ones if it is nearer, by ratio, to all these weeks than to one.
    is_large = counts > np.sqrt(since / periods) * np.fmax(previous(counts), following(counts))
    holds = follows_zero & (since > periods) & (cumulative | is_large)
    periods[holds] = since[holds]
    held, found = covered(periods * holds), "zeros taken as not reported"
    fixes = fixes_at(missing & held, "outage", f"{found}; the next report is taken to cover these days too")
    return fixes + fixes_at(missing & ~held, "outage", f"{found}; left blank")


def _days_since(is_report: np.ndarray) -> np.ndarray:
    """For each report, the days since the one before it."""
    return steps_of(np.where(is_report, np.arange(len(is_report))[:, None], np.nan))


def _stretches(is_report: np.ndarray, first_total: int | None) -> Iterator[tuple[np.ndarray, int, bool]]:
    """Each run of reports with long steps between them: their days, that of the next, and if it is the first.

    If the counts are the steps of running totals, `first_total` is the day of the first total.
    """
    days = np.union1d(np.flatnonzero(is_report), [] if first_total is None else [first_total]).astype(int)
    for start, stop in runs(np.diff(days) >= LONG_STEP):
        steps = np.diff(stretch := days[start : stop + 1])
        if len(steps) > 1 or (start == 0 and steps[0] == WEEK):  # A single long step is a gap.
            yield stretch, int(np.append(days, len(is_report))[stop + 1]), start == 0


def _fillers(counts: np.ndarray, first_total: int | None) -> np.ndarray:
    """A mask of one region's zeros that only stand between weekly reports."""
    found = np.zeros(len(counts), dtype=bool)
    for days, next_day, is_first in _stretches(np.abs(counts) > 0, first_total):
        # Rare events have zeros between them too, but they are few, and keep to no weekday.
        steps = np.diff(days)
        weekly = (np.abs(steps - WEEK) <= WEEK - LONG_STEP) & (counts[days[1:]] >= OUTAGE_COUNT)
        on_weekday = max((stop - start for start, stop in runs(steps % WEEK == 0)), default=0)
        if weekly.sum() >= min(len(steps), 2) or (on_weekday >= SAME_WEEKDAY_STEPS and WEEK in steps):
            first, end = 0 if is_first else days[0], next_day + WEEK * (next_day == len(counts))
            found[first:next_day] = counts[first:next_day] == 0
            # Where a report was due, and came no later, its zero is that report.
            for one, other in pairwise([first + (days[0] - first) % WEEK, *days, end]):
                found[one : max(other - LONG_STEP + 1, 0) : WEEK] = False
    return found


def _periods_by_rhythm(counts: np.ndarray, first_total: int | None, fillers: np.ndarray) -> np.ndarray:
    """How many days each of one region's counts covers, where its blanks show more than one. Else 1."""
    periods, cumulative = np.ones(len(counts)), first_total is not None
    for days, next_day, is_first in _stretches(~np.isnan(counts), first_total):
        # Two long steps among daily counts may be two gaps, as over the holidays.
        in_doubt = len(days) == 3 and not (is_first or cumulative or fillers[days[0] : days[-1]].any())
        if in_doubt and not holds_backlog(counts, days[0] + 1, days[1], with_growth=False):
            continue
        usual = WEEK if (np.abs(np.diff(days) - WEEK) <= 1).any() else int(np.median(np.diff(days)))
        # A report that comes early holds the days since the last one too.
        days = np.append(days, next_day) if next_day < len(counts) else days
        # A running total holds a missed report, and a count does not.
        steps = np.diff(days)
        periods[days[1:]] = steps if cumulative else np.where(steps > MISSED_FACTOR * usual, usual, steps)
        if is_first and not np.isnan(counts[days[0]]):
            periods[days[0]] = usual
    return periods
