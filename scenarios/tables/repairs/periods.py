"""Counts of several days, such as a week's. Each stays one measurement, on the last day that it covers."""

from itertools import pairwise

import numpy as np

from plant.signals import WEEK
from scenarios.tables.history.arrays import following, previous, runs, steps_of, streaks
from scenarios.tables.history.rhythm import LONG_STEP, MISSED_FACTOR, covered
from scenarios.tables.repairs.counts import OUTAGE_COUNT, holds_backlog
from scenarios.tables.repairs.fillers import sudden_zeros
from scenarios.tables.repairs.fixes import Fix, Fixes, fixes_at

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
        by_rhythm = np.where(unstated[:, region], _periods_by_rhythm(own, first_total), 1)
        periods[:, region] = np.where(unstated[:, region], by_rhythm, periods[:, region])
        if (days := np.flatnonzero(by_rhythm >= LONG_STEP)).size:
            start, stop = max(int(days[0] - by_rhythm[days[0]]) + 1, 0), int(days[-1]) + 1
            action = "reports that are not daily; each is read as the sum of the days since the last was due"
            fixes.append((region, Fix(start, stop, "weekly", action)))
            if len(own) - stop < by_rhythm[days[-1]] and not (np.abs(own[stop:]) > 0).any():
                own[stop:] = np.nan  # The next report is not due yet.
    # A period begins after the report before it, even when the week's last day changes.
    is_report = (np.abs(counts) > 0) | (periods > 1)
    since = steps_of(np.where(is_report, np.arange(len(counts))[:, None], np.nan))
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
    fixes, zeros = [], sudden_zeros(counts)
    counts[zeros] = np.nan
    for region in np.flatnonzero(zeros.any(axis=0)).tolist():
        own = counts[:, region]
        for start, stop in runs(np.isnan(own)):
            if not (missed := start + np.flatnonzero(zeros[start:stop, region])).size:
                continue
            outcome = "left blank"
            if stop < len(own) and (cumulative or holds_backlog(own, start, stop, with_growth=True)):
                periods[stop, region] = stop - missed[0] + periods[missed[0], region]
                outcome = "the next report is taken to cover these days too"
            action = f"zeros taken as not reported; {outcome}"
            fixes.append((region, Fix(int(missed[0]), int(missed[-1]) + 1, "outage", action)))
    return fixes


def _periods_by_rhythm(counts: np.ndarray, first_total: int | None) -> np.ndarray:
    """How many days each of one region's counts covers, where its rhythm shows more than one. Else 1.

    If the counts are the steps of running totals, `first_total` is the day of the first total.
    """
    periods, cumulative = np.ones(len(counts)), first_total is not None
    # Between weekly reports a file has blanks, or else zeros.
    for filled, is_report in ((False, ~np.isnan(counts)), (True, np.abs(counts) > 0)):
        if cumulative:
            is_report[first_total] = True
        days = np.flatnonzero(is_report)
        for start, stop in runs(np.diff(days) >= LONG_STEP):
            stretch = days[start : stop + 1]
            is_new = (periods[stretch[1:]] == 1).any()
            if is_new and _is_rhythm(counts, stretch, start == 0, filled, cumulative):
                following = int(days[stop + 1]) if stop + 1 < len(days) else len(counts)
                found = _periods_of(counts, stretch, following, start == 0, cumulative)
                periods = np.where(periods > 1, periods, found)
    return periods


def _is_rhythm(
    counts: np.ndarray, days: np.ndarray, from_outset: bool, filled: bool, cumulative: bool
) -> bool:
    """Whether reports on `days`, with a long step between each two, are more than gaps in daily counts."""
    steps = np.diff(days)
    fewest = 1 if from_outset and (steps == WEEK).all() else 2
    if filled:
        # Rare events have zeros between them too, but they are few, and keep to no weekday.
        weekly = (np.abs(steps - WEEK) <= WEEK - LONG_STEP) & (counts[days[1:]] >= OUTAGE_COUNT)
        on_weekday = max((stop - start for start, stop in runs(steps % WEEK == 0)), default=0)
        return bool(weekly.sum() >= fewest or (on_weekday >= SAME_WEEKDAY_STEPS and WEEK in steps))
    if len(steps) == 2 and not (from_outset or cumulative):  # These may be two gaps, as over the holidays.
        return holds_backlog(counts, int(days[0]) + 1, int(days[1]), with_growth=False)
    return len(steps) >= fewest


def _periods_of(
    counts: np.ndarray, days: np.ndarray, following: int, from_outset: bool, cumulative: bool
) -> np.ndarray:
    """The periods of the reports on `days`. `following` is the day of the next report, or the series' end."""
    periods, steps = np.ones(len(counts)), np.diff(days)
    usual = WEEK if (np.abs(steps - WEEK) <= 1).any() else int(np.median(steps))
    # Where a report was due and the file has a zero, that zero is the report.
    ends = [*days.tolist(), following + (usual - 1 if following == len(counts) else 0)]
    due = [
        day
        for one, other in pairwise(ends)
        for day in range(one + usual, other, usual)
        if other - day >= LONG_STEP
    ]
    zeros = [day for day in due if day < len(counts) and counts[day] == 0]
    # A report that comes early holds the days since the last one too.
    days = np.sort([*days, *zeros, *([following] if following < len(counts) else [])])
    steps = np.diff(days)
    # A running total holds a missed report, and a count does not.
    periods[days[1:]] = steps if cumulative else np.where(steps > MISSED_FACTOR * usual, usual, steps)
    if from_outset and not np.isnan(counts[days[0]]):
        periods[days[0]] = usual
    return periods
