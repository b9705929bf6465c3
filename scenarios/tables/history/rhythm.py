"""How often a series is reported, and which of its blanks are gaps."""

from collections import Counter

import numpy as np

from plant.arrays import lagged
from plant.signals import WEEK
from scenarios.tables.history.arrays import latest

# Reports this many days apart are not daily. A long weekend leaves four, and a holiday moves a week by two.
LONG_STEP = 5
# A step this many times the usual one has missed a report. A shorter one is a report that came late.
MISSED_FACTOR = 1.5
# A series' present rhythm is that of this many days: enough for a few reports even if some were missed.
RHYTHM_DAYS = 8 * WEEK


def rhythms(values: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Shape (regions,): the days between the reports of the last RHYTHM_DAYS, and 0 if there are none."""
    found = np.zeros(values.shape[1], dtype=int)
    start = max(len(values) - RHYTHM_DAYS, 0)
    for region in np.flatnonzero(~np.isnan(values[start:]).all(axis=0)).tolist():
        days = np.flatnonzero(~np.isnan(values[:, region]))
        steps = Counter(np.diff(days)[days[1:] >= start].tolist() or [int(periods[days[-1], region])])
        # The step that takes up most of the time wins, but a single gap is no rhythm however long it is.
        found[region] = max(steps, key=lambda step: (steps[step] * step if steps[step] > 1 else 0, -step))
    return found


def gaps(values: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """A mask of the blanks, from a region's first report on, for which a report was due."""
    found = np.isnan(values) & np.logical_or.accumulate(~np.isnan(values)) & ~covered(periods)
    for region in np.flatnonzero(found.any(axis=0)).tolist():
        days = np.flatnonzero(~np.isnan(values[:, region]))
        steps, last_period = np.diff(days), periods[days[-1], region]
        # A weekly census covers no days, so the steps beside its own must show that it came on time.
        beside = np.fmax(lagged(steps, 1), lagged(steps, -1)) if len(steps) > 1 else steps
        on_time = (np.minimum(steps, beside) >= LONG_STEP) & (steps <= MISSED_FACTOR * beside)
        for at in np.flatnonzero(on_time & (periods[days[1:], region] == 1)).tolist():
            found[days[at] : days[at + 1], region] = False
        usual = last_period if last_period > 1 else steps[-1] if on_time[-1:].any() else 0
        # A report is published up to a week after its last day, so the next is not overdue before then.
        if usual and len(values) - 1 - days[-1] < usual + WEEK:
            found[days[-1] :, region] = False
    return found


def covered(periods: np.ndarray) -> np.ndarray:
    """A mask of the days that a count of several days covers, its own day included."""
    days = np.arange(len(periods))[:, None]
    starts = np.where(periods > 1, days - periods + 1, np.inf)
    return np.minimum.accumulate(starts[::-1])[::-1] <= days


def evenly(counts: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The counts with each period's mean on all its days. It serves to compare series, and is no report."""
    return np.where(covered(periods), latest((counts / periods)[::-1])[::-1], counts)
