"""The screen: implausible values are set aside, in place, and count as not reported.

Counts of a day or of a week, censuses, capacities and running totals all pass through it, once.
"""

import numpy as np

from plant.signals import WEEK
from scenarios.tables.history.arrays import steps_of
from scenarios.tables.history.series import Kind
from scenarios.tables.repairs.fillers import OUT_OF_SCALE, codes, copies, large_corrections, sudden_zeros
from scenarios.tables.repairs.notes import Fixes, fixes_at
from scenarios.tables.repairs.outliers import NEIGHBOUR_DAYS, incomplete, outliers

# An outlier hides those beside it until it is set aside. A run of more than this many is a new level.
LONGEST_RUN = (NEIGHBOUR_DAYS + 1) // 2
# Ordinary growth soon makes up a fall of a running total by less than this share, without any slip.
LARGE_FALL = 0.05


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
