"""What follows from the model's tallies some days later: ICU patients, reported cases and deaths."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import toeplitz

from mpc.model import Rollout
from plant.arrays import Array


@dataclass(frozen=True, eq=False)
class LaggedSum:
    """On the morning t, Σ_k weights[k] · x[t − 1 − k], where x is one of the `Tallies` times `scale`."""

    tally: str
    weights: Array
    """(lags,): yesterday's first."""
    past: Array
    """(lags, regions): x on the days before the first, yesterday last."""
    scale: Array
    """(days, regions)"""
    besides: Array | float = 0.0
    """(days + 1, regions): added to the sum."""

    @cached_property
    def _whole(self) -> Array:
        """(days + 1, lags + days): each morning's weights on the past days and then on the coming ones."""
        days = len(self.scale)
        first_row = np.concatenate([self.weights[::-1], np.zeros(days)])
        return toeplitz(np.append(first_row[0], np.zeros(days)), first_row)

    @property
    def matrix(self) -> Array:
        """(days + 1, days): each morning's weights on the coming days."""
        return self._whole[:, len(self.weights) :]

    @cached_property
    def from_the_past(self) -> Array:
        """(days + 1, regions): the part that nothing can change any more."""
        return np.maximum(self._whole[:, : len(self.weights)] @ self.past + self.besides, 0)

    def first(self, days: int) -> "LaggedSum":
        besides = self.besides[: days + 1] if isinstance(self.besides, np.ndarray) else self.besides
        return replace(self, scale=self.scale[:days], besides=besides)

    def of(self, rollout: Rollout) -> Array:
        """(days + 1, regions)"""
        return self.from_the_past + self.matrix @ np.maximum(
            getattr(rollout.tallies, self.tally) * self.scale, 0
        )
