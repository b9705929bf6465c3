"""One signal's sample paths, and their summaries."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from plant.arrays import Array, Mask

INTERVAL = (0.05, 0.5, 0.95)
"""The levels of a figure's lower bound, its median and its upper bound."""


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

    @cached_property
    def _shift(self) -> Array:
        """One person, so that a small count may be zero; but less where next to nobody is expected."""
        return self.median / (self.median + 1)

    def _at(self, score: Array) -> Array:
        people = (self.median + self._shift) * np.exp(
            self.error * score + self.skew * np.maximum(score, 0)
        ) - self._shift
        return np.clip(people, 0, np.maximum(self.population, self.median))

    @cached_property
    def paths(self) -> Array:
        """(paths, days + 1, regions)"""
        return self._at(self.scores()[:, : len(self.median)])

    def quantile(self, level: float) -> Array:
        return self._at(ndtri(level))

    @cached_property
    def low(self) -> Array:
        return self.quantile(INTERVAL[0])

    @cached_property
    def high(self) -> Array:
        return self.quantile(INTERVAL[-1])

    def chance_above(self, people: Array) -> Array:
        """On each morning. It is NaN where `people` is."""
        ratio = (self.median + self._shift + 1e-300) / (people + self._shift + 1e-300)
        return ndtr(np.log(ratio) / np.maximum(self.error + self.skew * (ratio < 1), 1e-9))

    def total(self, where: Mask | slice = slice(None)) -> Array:
        """(INTERVAL, days + 1): of the sum over those regions."""
        return quantiles(self.paths[..., where].sum(axis=-1))


def quantiles(paths: Array, levels: Iterable[float] = INTERVAL) -> Array:
    """(levels, …), over the first axis. Hazen's rule is exact for evenly spaced quantiles."""
    return np.quantile(paths, list(levels), axis=0, method="hazen")
