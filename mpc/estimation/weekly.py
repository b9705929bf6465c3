"""A signal's reports as a weekly series, whether they come daily or weekly, and how much it scatters."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from plant.arrays import Array, Indices, or_zero, quantile
from plant.signals import WEEK

STALE_DAYS = 14  # A region whose last report is older than the others' by more than this is not forecast.
LONGEST_HOLE_DAYS = 21  # A straight line bridges two missing weeks, but could hide a peak in more.
SCATTER_WEEKS, FEWEST_BENDS = 26, 4  # Over fewer weeks, the median of a wild series is often small by chance.
FEW_PEOPLE = 25  # A figure of this size is about half chance.
USUAL_SCATTER = 0.15**2  # Of a region's own weekly figures. The filter and the regression allow for so much.


class Weekly(NamedTuple):
    people: Array
    """Each region's figures, in steps of a week back from its own last report."""
    age_days: Indices
    """(regions,): the age of the last report, which is very large if there is none."""
    scatter: Array
    """(regions,): the variance of the log of its recent figures, beyond Poisson's and the usual."""


def weekly(daily: Array, weeks: int) -> Weekly:
    """The last `weeks` of a (days, regions) array, with short holes bridged."""
    rows, known = np.arange(len(daily))[:, None], np.isfinite(daily) & (daily >= 0)
    previous = np.maximum.accumulate(np.where(known, rows, -1))
    following = np.minimum.accumulate(np.where(known, rows, len(daily) - 1)[::-1])[::-1]
    age_days = np.where(known.any(axis=0), len(daily) - 1 - previous[-1], np.iinfo(np.int32).max)

    days, regions = previous[-1] + WEEK * np.arange(1 - weeks, 1)[:, None], np.arange(daily.shape[1])
    before, after = previous[days.clip(0), regions], following[days.clip(0), regions]
    low, high = daily[before, regions], daily[after, regions]
    people = low + (high - low) * (days - before) / np.maximum(after - before, 1)
    people[(days < 0) | (before < 0) | (after - before > LONGEST_HOLE_DAYS)] = np.nan
    people[:, age_days > age_days.min() + STALE_DAYS] = np.nan
    return Weekly(people, age_days, _scatter(people[-SCATTER_WEEKS:]))


def telling(people: Array, scatter: Array) -> Array:
    """How much a figure says about the epidemic and not about chance, from 0 to 1."""
    return people / (people + FEW_PEOPLE * (1 + people * scatter))


def _scatter(people: Array) -> Array:
    """If each figure has an independent error of variance v, a second difference has 6v. What the regions
    share is taken off it, and the median over the weeks is taken, so that one step does not count."""
    bends = np.diff(np.log1p(people), 2, axis=0)
    if len(bends) < FEWEST_BENDS:
        return np.zeros(people.shape[1])
    squares = np.square(bends - quantile(bends.T)[:, None]) / 6 / ndtri(0.75) ** 2
    beyond = or_zero(quantile(squares - 1 / (people[1:-1] + 1))) - USUAL_SCATTER
    return np.clip(beyond, 0, 1) * (np.isfinite(bends).sum(axis=0) >= FEWEST_BENDS)
