"""Intervals over seeds, and readings taken between the points of a curve."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from plant.arrays import Array, Mask

LEVEL = 0.95
_TAIL = (1 - LEVEL) / 2


class Interval(NamedTuple):
    """An estimate and its confidence interval. What too few seeds cannot tell is NaN."""

    value: float
    low: float
    high: float

    def columns(self, name: str) -> dict[str, float]:
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


def mean_interval(values: Array, lowest: float = -np.inf, highest: float = np.inf) -> Interval:
    """Student's interval for the mean of independent values, cut to the range that they can take."""
    n = len(values)
    if n < 2:
        return Interval(float(values[0]) if n else np.nan, np.nan, np.nan)
    mean, margin = np.mean(values), stdtrit(n - 1, 1 - _TAIL) * np.std(values, ddof=1) / np.sqrt(n)
    return Interval(float(mean), float(max(mean - margin, lowest)), float(min(mean + margin, highest)))


def seeds_to_tell(gap: float, margin: float, seeds: int) -> float:
    """How many seeds in all would narrow an interval's `margin` to under `gap`, at the same spread."""
    deviation = margin * np.sqrt(seeds) / stdtrit(seeds - 1, 1 - _TAIL)
    if gap <= 0:
        return np.inf
    # Student's quantile is above the normal one, which costs two or three seeds more.
    counts = max(np.floor((ndtri(1 - _TAIL) * deviation / gap) ** 2), seeds + 1) + np.arange(8.0)
    return float(counts[np.argmax(stdtrit(counts - 1, 1 - _TAIL) * deviation < gap * np.sqrt(counts))])


def chance_interval(hits: int, trials: int) -> Interval:
    """Clopper and Pearson's interval for a probability. It holds its level with few trials, or no hit."""
    if not trials:
        return Interval(np.nan, np.nan, np.nan)
    # It takes half a second to import, which bad input should not wait for.
    from scipy.stats import binomtest

    return Interval(hits / trials, *map(float, binomtest(hits, trials).proportion_ci(LEVEL)))


def efficient(bed_days: Array, restriction: Array) -> Mask:
    """The points that no other matches on both counts. Of equal ones it is the first, and never a NaN."""
    order = np.lexsort((restriction, bed_days))
    least_before = np.fmin.accumulate(np.append(np.inf, restriction[order]))[:-1]
    return (restriction[order] < least_before)[np.argsort(order)]


def lower_envelope(intercepts: Array, slopes: Array) -> tuple[Array, Array]:
    """For each line, the x ≥ 0 from and to which it is the lowest of all; NaN if it never is.

    Of equal lines it is the first. A line with a NaN is left out.
    """
    start, end = np.full((2, len(slopes)), np.nan)
    lines = np.flatnonzero(np.isfinite(intercepts + slopes))
    x, takeovers = 0.0, intercepts[lines]
    while lines.size:
        lowest = lines[np.lexsort((slopes[lines], takeovers))[0]]
        # Only a flatter line can come below it further on.
        lines = lines[slopes[lines] < slopes[lowest]]
        takeovers = (intercepts[lines] - intercepts[lowest]) / (slopes[lowest] - slopes[lines])
        start[lowest], x = x, max(takeovers.min(initial=np.inf), x)
        end[lowest] = x
    return start, end


def shared_overflow(first: Array, second: Array) -> Array:
    """The bed-days of two frontiers' points, as far as both span them; ascending."""
    if not (first.size and second.size):
        return np.empty(0)
    levels = np.union1d(first, second)
    return levels[(max(first.min(), second.min()) <= levels) & (levels <= min(first.max(), second.max()))]


def read_off(level: float, bed_days: Array, values: Array) -> float:
    """The value at `level` bed-days, on a frontier whose `bed_days` ascend.

    Bed-days grow about exponentially as restriction is eased, so a straight line in them would overstate the
    restriction between two points. It is drawn in log(1 + bed-days).
    """
    return float(np.interp(np.log1p(level), np.log1p(bed_days), values))
