"""Intensive care: the true ICU ratio, and beds that move between regions."""

import numpy as np

from plant.arrays import Array, Indices
from plant.icu_ratio import Autoregression
from plant.streams import Streams

LOWEST_RATIO = 0.05  # Of the model's mean: an AR(2) process can go below zero, and a ratio cannot.


class IcuRatio:
    """The share of the recently ill who need a bed, as a seeded AR(2) process."""

    def __init__(self, process: Autoregression) -> None:
        self.process = process
        self._before, self.now = process.before, process.now

    def advance(self, day: int, streams: Streams) -> None:
        process = self.process
        drawn = process.expected(day, self.now, self._before) + streams.normal("icu", process.innovation)
        floor = LOWEST_RATIO * process.c0 / (1 - process.phi1 - process.phi2)
        self._before, self.now = self.now, np.clip(drawn, floor, 1)


def share_beds(patients: Array, beds: Array, ordered: Array, pools: Indices) -> Array:
    """The beds that each region borrows today, negative if it lends. They sum to zero.

    Loans that were `ordered` come first, though a donor keeps the beds that its own patients lie in. Then
    the free beds of a pool go to its members who have too few. `pools` gives each region's pool number.
    """
    lent = np.minimum(np.maximum(-ordered, 0), np.maximum(beds - patients, 0))
    asked = np.maximum(ordered, 0)
    borrowed = asked * lent.sum() / asked.sum() - lent if asked.any() else np.zeros_like(beds)

    free = beds + borrowed - patients
    spare, short = np.maximum(free, 0), np.maximum(-free, 0)
    pool_spare, pool_short = np.bincount(pools, spare)[pools], np.bincount(pools, short)[pools]
    moved = np.minimum(pool_spare, pool_short)
    taken = short * (moved / np.where(pool_short > 0, pool_short, 1))
    given = spare * (moved / np.where(pool_spare > 0, pool_spare, 1))
    return borrowed + taken - given
