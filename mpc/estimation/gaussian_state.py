"""The filter's state: a row of entries for each region, each with its process model."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from mpc.estimation.kalman import Gaussian
from mpc.estimation.tuning import Fading
from plant.arrays import Array

WIDEST_SD = 1.0  # With no reports a variance would grow without end, far past where linearising holds.
RELEARN_DAYS = 1000  # A learnt constant can wander by its first uncertainty in this time.
UNBOUNDED = (-math.inf, math.inf)


class Process(NamedTuple):
    """Each day an entry keeps a share of its value, and takes a random step."""

    own_step: float = 0
    shared_step: float = 0
    kept: float = 1
    bounds: tuple[float, float] = UNBOUNDED
    importance: float = 1
    """What a unit of the entry does to log patients within weeks. Shared errors are kept in order of that."""

    @classmethod
    def fading(cls, fading: Fading, bounds: tuple[float, float] = UNBOUNDED, importance: float = 1) -> Self:
        kept = math.exp(-1 / fading.days)
        renewed = math.sqrt(1 - kept**2)
        return cls(fading.own_sd * renewed, fading.shared_sd * renewed, kept, bounds, importance)

    @classmethod
    def learnt(cls, sd: float, bounds: tuple[float, float], importance: float = 1) -> Self:
        """A constant that is the same in every region, and may be off by `sd` at first."""
        return cls(0, sd / math.sqrt(RELEARN_DAYS), 1, bounds, importance)


class GaussianState(Gaussian):
    def __init__(self, regions: int) -> None:
        super().__init__(np.zeros((regions, 0)), np.zeros((regions, 0, 0)), np.zeros((regions, 0, 0)))
        self.moves = np.zeros((0, 0))
        """(entries, entries): tomorrow's entries from today's, leaving out what the epidemic's model does."""
        self.own_noise, self.shared_noise = np.zeros((regions, 0)), np.zeros(0)
        """The variances that a day adds."""
        self._limits, self._importance = np.zeros((2, 0)), np.zeros(0)

    @property
    def size(self) -> int:
        return len(self.moves)

    def add(
        self, mean: Array | float, process: Process, own_sd: Array | float = 0, shared_sd: float = 0
    ) -> int:
        """A new entry, whose number is returned."""
        entry, same, wider = self.size, (0, 0), (0, 1)
        self.own = np.pad(self.own, (same, wider, wider))
        self.shared = np.pad(self.shared, (same, wider, same))
        self.mean, self.own_noise, self._limits = (
            np.pad(rows, (same, wider)) for rows in (self.mean, self.own_noise, self._limits)
        )
        self.moves, self.shared_noise, self._importance = (
            np.pad(values, wider) for values in (self.moves, self.shared_noise, self._importance)
        )
        self.mean[:, entry] = mean
        self.set_process(entry, process)
        self.add_error([entry], own_sd, shared_sd)
        return entry

    def add_fading(self, fading: Fading, bounds: tuple[float, float], importance: float) -> int:
        return self.add(0, Process.fading(fading, bounds, importance), fading.own_sd, fading.shared_sd)

    def set_process(self, entry: int, process: Process) -> None:
        self.own_noise[:, entry], self.shared_noise[entry] = process.own_step**2, process.shared_step**2
        self.moves[entry, entry], self._limits[:, entry], self._importance[entry] = process[2:]

    def add_error(self, entries: Sequence[int], own_sd: float | Array = 0, shared_sd: float = 0) -> None:
        """An error that moves these entries together."""
        direction = np.isin(np.arange(self.size), entries)
        self.own += np.reshape(np.square(own_sd), (-1, 1, 1)) * np.outer(direction, direction)
        if shared_sd:
            column = np.broadcast_to(shared_sd * direction[:, None], (*self.mean.shape, 1))
            self.shared = np.concatenate([self.shared, column], axis=2)

    def step(self, transition: Array) -> None:
        """Move the errors by `transition` (regions, entries, entries), and the means by `moves`."""
        sources = np.diag(self.shared_noise**0.5)[:, self.shared_noise > 0]
        self.predict(transition, self.own_noise, sources, self._importance)
        variances = np.einsum("nii->ni", self.own)
        if variances.max() > WIDEST_SD**2:
            factor = WIDEST_SD / np.sqrt(np.maximum(variances, WIDEST_SD**2))
            self.own *= factor[:, None] * factor[..., None]
        self.mean = self.mean @ self.moves.T

    def accumulated_variance(self, gradients: Array) -> Array:
        """(regions, days): what the noise of the coming days adds to a quantity with these `gradients`.

        They are (regions, days, size), by today's state. A later day's noise has had less time to act.
        """
        of_a_day = np.vecdot(np.square(gradients), (self.own_noise + self.shared_noise)[:, None])
        return np.cumsum(of_a_day, axis=1) - of_a_day

    def keep_within_bounds(self) -> None:
        self.mean.clip(*self._limits, out=self.mean)
