"""A signal's reports as a weekly series, whether they come daily or weekly, and how much it scatters."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from plant.arrays import Array, Indices
from plant.signals import WEEK

STALE_DAYS = 14  # A region whose last report is older than the others' by more than this is not forecast.
LONGEST_HOLE_DAYS = 21  # A straight line bridges two missing weeks, but could hide a peak in more.
SCATTER_WEEKS, FEWEST_BENDS = 12, 4  # A quarter of a year is recent, and a median needs some to choose from.
FEW_PEOPLE = 25  # A figure of this size is about half chance.
USUAL_SCATTER = (
    0.15**2
)  # Of a region's own weekly figures. The filter and the regression allow for it anyway.


class Weekly(NamedTuple):
    people: Array
    """Each region's figures, in steps of a week back from its own last report."""
    age_days: Indices
    """(regions,): the age of the last report, which is very large if there is none."""
    scatter: Array
    """(regions,): the variance of the log of its recent figures, beyond Poisson's and the usual."""


def weekly(daily: Array, weeks: int) -> Weekly:
    """The last `weeks` of a (days, regions) array, with short holes bridged."""
    people = np.full((weeks, daily.shape[1]), np.nan)
    age_days = np.full(daily.shape[1], np.iinfo(np.int32).max)
    back = WEEK * np.arange(1 - weeks, 1)
    for region, values in enumerate(daily.T):
        known = np.flatnonzero(np.isfinite(values) & (values >= 0))
        if len(known):
            age_days[region] = len(daily) - 1 - known[-1]
            days = known[-1] + back
            after = np.searchsorted(known, days)
            bridged = (after > 0) & (known[after] - known[after - 1] <= LONGEST_HOLE_DAYS)
            usable = bridged | (known[after] == days)
            people[:, region] = np.where(usable, np.interp(days, known, values[known]), np.nan)
    people[:, age_days > age_days.min() + STALE_DAYS] = np.nan
    return Weekly(people, age_days, _scatter(people[-SCATTER_WEEKS:]))


def telling(people: Array, scatter: Array) -> Array:
    """How much a figure says about the epidemic and not about chance, from 0 to 1."""
    return people / (people + FEW_PEOPLE * (1 + people * scatter))


def _scatter(people: Array) -> Array:
    """If each figure has an independent error of variance v, a second difference has 6v. What the regions
    share is taken off it, and the median over the weeks is taken, so that one step does not count."""
    bends = np.ma.masked_invalid(np.diff(np.log1p(people), 2, axis=0))
    if len(bends) < FEWEST_BENDS:
        return np.zeros(people.shape[1])
    squares = np.square(bends - np.ma.median(bends, axis=1, keepdims=True)) / 6 / ndtri(0.75) ** 2
    beyond = np.ma.median(squares - 1 / (people[1:-1] + 1), axis=0).filled(0) - USUAL_SCATTER
    return np.clip(beyond, 0, 1) * (bends.count(axis=0) >= FEWEST_BENDS)
