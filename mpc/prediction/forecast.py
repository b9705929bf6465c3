"""One signal's sample paths, and their summaries."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from plant.arrays import Array, Mask

INTERVAL = (0.05, 0.5, 0.95)
"""The levels of a figure's lower bound, its median and its upper bound."""
FEWEST_PEOPLE = 0.01  # Stands for a median of nobody, which no plan could scale.


@dataclass(frozen=True, eq=False)
class Forecast:
    """A signal on each morning from the decision's, if no later decision corrects the course.

    A count is that of the week which ends then. Arrays are (days + 1, regions). `low` and `high` are the 90%
    interval. On one morning in one region, the paths lie at evenly spaced quantiles of a skewed log-normal
    distribution. So those quantiles are known without the paths, which are drawn only when they are needed.
    """

    median: Array
    error: Array
    """The standard deviation of the logarithm."""
    skew: Array
    """What is added to it above the median. It may be negative."""
    beds: Array
    """Each region's own, plus loans."""
    population: Array
    scores: Callable[[], Array]
    """Gives each path's place in that distribution as a normal score, for at least as many mornings."""

    is_normal: bool = True
    """False if the paths are borrowed from past seasons. Their quantiles are then read from them."""

    @classmethod
    def scores_of(cls, paths: Array) -> tuple[Array, Array, Array]:
        """The median, the error and the scores that give these paths back. The error is set by the 90th
        percentile, on which a limit's margin rests."""
        median, high = quantiles(paths, (0.5, 0.9))
        median = np.maximum(median, FEWEST_PEOPLE)
        shift = median / (median + 1)
        error = np.maximum(np.log((high + shift) / (median + shift)) / ndtri(0.9), 1e-3)
        return median, error, np.log((paths + shift) / (median + shift)) / error

    @cached_property
    def _shift(self) -> Array:
        """One person, so that a small count may be zero; but less where next to nobody is expected."""
        return self.median / (self.median + 1)

    def _at(self, score: Array) -> Array:
        people = np.exp(score * np.where(score > 0, self.error + self.skew, self.error))
        people *= self.median + self._shift  # In place, since the paths are large.
        people -= self._shift
        return people.clip(0, np.maximum(self.population, self.median), out=people)

    @cached_property
    def paths(self) -> Array:
        """(paths, days + 1, regions)"""
        return self._at(self.scores()[:, : len(self.median)])

    def quantile(self, level: float) -> Array:
        return self._at(ndtri(level)) if self.is_normal else quantiles(self.paths, [level])[0]

    @cached_property
    def low(self) -> Array:
        return self.quantile(INTERVAL[0])

    @cached_property
    def high(self) -> Array:
        return self.quantile(INTERVAL[-1])

    def chance_above(self, people: Array) -> Array:
        """On each morning. It is NaN where `people` is."""
        if not self.is_normal:
            return np.mean(self.paths > people, axis=0) + 0 * people
        ratio = (self.median + self._shift + 1e-300) / (people + self._shift + 1e-300)
        return ndtr(np.log(ratio) / np.maximum(self.error + self.skew * (ratio < 1), 1e-9))

    def total(self, where: Mask | slice = slice(None)) -> Array:
        """(INTERVAL, days + 1): of the sum over those regions."""
        return quantiles(self.paths[..., where].sum(axis=-1))


def quantiles(paths: Array, levels: Iterable[float] = INTERVAL) -> Array:
    """(levels, …), over the first axis. Hazen's rule is exact for evenly spaced quantiles."""
    return np.quantile(paths, list(levels), axis=0, method="hazen")
