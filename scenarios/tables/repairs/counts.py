"""Repairs to one region's daily counts. Each works in place and only moves counts between days."""

from collections.abc import Iterator
from statistics import median

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plant.signals import WEEK
from scenarios.tables.history.arrays import runs
from scenarios.tables.repairs.notes import Fix

# A day is compared with the same weekday of this many weeks: the fewest whose median ignores one holiday.
USUAL_WEEKS = 3
# Zeros are an outage where this many were due. Even noisy counts of that mean are 0 under 1% of the time.
OUTAGE_COUNT = 20
# Corrections and backlogs mostly concern recent cases; four whole weeks keep the weekdays in balance.
REVISED_DAYS = 28
# A day this many times the highest of the fortnight before is a backlog: no epidemic grows so fast.
DUMP_FACTOR = 5
DUMP_DAYS = 14


def mend_counts(
    counts: np.ndarray, silent: np.ndarray, cumulative: bool, set_aside: np.ndarray | None
) -> tuple[list[Fix], float]:
    """Apply every repair. Returns them, and the part of the corrections that no day could give back.

    `silent` marks the days of an outage in all regions. `cumulative` says that the counts are differences
    of running totals, from the day after the first, so that a report surely includes the blanks before it.
    `set_aside` marks the days that no later report makes up for: screening blanked them, or they belong to
    weekly reports. It is None for an unscreened history, in which weekly counts are spread over their days,
    and a backlog is judged without regard to growth.
    """
    fixes = [*(_spread_weeks(counts, cumulative) if set_aside is None else ()), *_cancel_slips(counts)]
    corrected = counts < 0
    corrections, owed = take_back(counts)
    fixes += corrections
    closed = corrected if set_aside is None else corrected | set_aside
    for start, stop in runs((np.isnan(counts) | (counts == 0)) & ~closed):
        fixes += _fill_silence(counts, start, stop, silent, cumulative, with_growth=set_aside is not None)
    fixes += _spread_dumps(counts)
    return fixes, owed


def silent_days(counts: np.ndarray) -> np.ndarray:
    """The days on which no region reported anything though much was due. `counts` is (days, regions)."""
    overall = np.nansum(np.abs(counts), axis=1)
    silent = np.zeros(len(overall), dtype=bool)
    for start, stop in runs(overall == 0):
        silent[start:stop] = _is_outage(overall, start, stop)
    return silent


def _spread_weeks(counts: np.ndarray, cumulative: bool) -> Iterator[Fix]:
    """Where all reports fall on one weekday, give each day a seventh of its week's count."""
    reported = np.flatnonzero(~np.isnan(counts))
    steps = np.diff(reported, prepend=-1)
    # A missed week is in the next running total, and `_fill_silence` spreads that over both.
    regular = (steps == WEEK).all() if cumulative else not (steps[1:] % WEEK).any()
    if not (regular and WEEK in steps):
        return
    for day in reported[counts[reported] >= 0]:
        week = counts[max(day + 1 - WEEK, 0) : day + 1]
        week[:] = counts[day] / len(week)
    start = max(int(reported[0]) + 1 - WEEK, 0)
    yield Fix(start, int(reported[-1]) + 1, "weekly", "weekly counts, spread evenly over their days")


def _cancel_slips(counts: np.ndarray) -> Iterator[Fix]:
    """A mistyped total gives a large fall beside a large rise: share their sum between their days."""
    for day in np.flatnonzero(counts < 0).tolist():
        fall, positive = -counts[day], np.flatnonzero(counts > 0)
        after = int(np.searchsorted(positive, day))
        # The report just before the fall may be the slip itself, so it is no measure of the usual.
        usual = counts[positive[max(after - 1 - WEEK, 0) : max(after - 1, 0)]]
        rises = [int(other) for other in positive[max(after - 1, 0) : after + 1] if counts[other] >= fall]
        if rises and usual.size and fall > 2 * usual.max():
            start, last = sorted((day, min(rises, key=lambda other: abs(other - day))))
            days = counts[start : last + 1]
            if (total := np.nansum(days)) >= 0:
                days[:] = total / len(days)
                action = f"a fall of {fall:,.0f} beside a rise that undoes it; their sum is spread evenly"
                yield Fix(start, last + 1, "negative", action)


def _revised(counts: np.ndarray, day: int, change: float) -> np.ndarray:
    """A view of the days that take a revision: all earlier ones, if it would distort the recent ones."""
    recent = counts[max(day - REVISED_DAYS, 0) : day]
    return recent if change <= np.nansum(recent) / 2 else counts[:day]


def take_back(counts: np.ndarray) -> tuple[list[Fix], float]:
    """Blank each negative count and scale down those before it. Returns what they were too few to give."""
    fixes, unpaid = [], 0.0
    for day in np.flatnonzero(counts < 0).tolist():
        action = f"a correction of {counts[day]:,.0f}, taken off the days before; the day is left blank"
        fixes.append(Fix(day, day + 1, "negative", action))
        owed, counts[day] = -counts[day], np.nan
        for days in (_revised(counts, day, owed), counts[day:]):
            positive = days > 0
            if owed > 0 and (held := days[positive].sum()) > 0:
                taken = min(owed, held)
                days[positive] *= 1 - taken / held
                owed -= taken
        unpaid += owed
    return fixes, unpaid


def _fill_silence(
    counts: np.ndarray, start: int, stop: int, silent: np.ndarray, cumulative: bool, with_growth: bool
) -> Iterator[Fix]:
    """Blank the zeros of an outage, and give gaps and outages their share of the report that ends them."""
    days = counts[start:stop]
    outage = days == 0
    if outage.any() and not _is_outage(counts, start, stop):
        outage &= silent[start:stop]
    days[outage] = np.nan
    blank = np.isnan(days)
    for first, end in runs(blank) if blank.any() else ():
        zeros = outage[first:end].any()
        kind, found = ("outage", "zeros taken as not reported") if zeros else ("gap", "not reported")
        first, end = start + first, start + end
        if first == 0 and not cumulative:
            continue  # The region had not begun to report.
        resumed = end < len(counts) and counts[end] >= 0
        if resumed and ((cumulative and not zeros) or holds_backlog(counts, first, end, with_growth)):
            usual = _usual(counts, first, end + 1)
            # A weekly report says nothing of weekdays, and nor do the ones before it.
            weights = usual if (usual > 0).all() and len(usual) != WEEK else np.ones(len(usual))
            counts[first : end + 1] = counts[end] * weights / weights.sum()
            yield Fix(first, end, kind, f"{found}; the next report is spread over these days and its own")
        else:
            yield Fix(first, end, kind, f"{found}; left blank")


def _usual(counts: np.ndarray, start: int, stop: int) -> np.ndarray:
    """What each of these days would bring, going by its weekday in the weeks before `start`; 0 if unknown."""
    week = []
    for day in range(start, min(stop, start + WEEK)):
        earlier = counts[day % WEEK : day : WEEK][-USUAL_WEEKS:].tolist()
        week.append(median([count for count in earlier if count >= 0] or [0.0]))
    return np.resize(week, stop - start)


def _is_outage(counts: np.ndarray, start: int, stop: int) -> bool:
    """Whether so much was due on these days that they cannot all be true zeros."""
    # Only a week is judged, so that an epidemic that dies out does not become an outage by lasting.
    days = min(stop - start, WEEK)
    last_week = np.nansum(counts[max(start - WEEK, 0) : start])
    if stop - start == WEEK - 1 and stop < len(counts) and min(last_week, counts[stop]) >= OUTAGE_COUNT:
        return True  # Weekly reports, with zeros between them.
    return bool(
        last_week * days / WEEK >= OUTAGE_COUNT and _usual(counts, start, start + days).sum() >= OUTAGE_COUNT
    )


def holds_backlog(counts: np.ndarray, start: int, stop: int, with_growth: bool) -> bool:
    """Whether the report on day `stop` is nearer, by ratio, to all these days' worth than to its own."""
    usual = _usual(counts, start, stop + 1)
    if stop - start == WEEK - 1 and not usual[:-1].any():
        return bool(counts[stop] > 0)  # Weekly reports from the outset.
    growth = _growth(counts, start) if with_growth else 1.0
    return bool(usual[:-1].any() and counts[stop] > growth * np.sqrt(usual[-1] * usual.sum()))


def _growth(counts: np.ndarray, day: int) -> float:
    """The week before `day` over what was usual for it, and 1 if too little was due to tell."""
    first = max(day - WEEK, 0)
    week, usual = counts[first:day], _usual(counts, first, day)
    known = (week >= 0) & (usual > 0)
    return float(week[known].sum() / usual[known].sum()) if usual[known].sum() >= OUTAGE_COUNT else 1.0


def _spread_dumps(counts: np.ndarray) -> Iterator[Fix]:
    """Move a lone spike's excess back to the weeks before it, in proportion to their counts."""
    if len(counts) <= DUMP_DAYS:
        return
    highest = sliding_window_view(np.nan_to_num(counts[:-1]), DUMP_DAYS).max(axis=1)
    spikes = (highest >= OUTAGE_COUNT) & (counts[DUMP_DAYS:] > DUMP_FACTOR * highest)
    for day in (np.flatnonzero(spikes) + DUMP_DAYS).tolist():
        if (counts[day + 1 : day + 1 + WEEK] > counts[day] / 2).any():
            continue  # The level stayed up, so the rise was real.
        excess = counts[day] - highest[day - DUMP_DAYS]
        earlier = _revised(counts, day, excess)
        earlier *= 1 + excess / np.nansum(earlier)
        counts[day] -= excess
        yield Fix(
            day, day + 1, "dump", f"a backlog of {excess:,.0f}, moved to the {len(earlier)} days before"
        )
