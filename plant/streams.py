"""Named random streams, so that two policies on one seed meet the same world."""

import copy
import zlib

import numpy as np

from plant.arrays import Array, Mask


class Streams:
    """Each name has a generator of its own: turning one fault on leaves the draws of the others alone.

    Every draw has one value per region, and is scaled by `noise`.
    """

    def __init__(self, seed: int, regions: int, noise: float, prefix: str = "") -> None:
        self.noise = noise
        self._seed, self._regions, self._prefix = seed, regions, prefix
        self._generators: dict[str, np.random.Generator] = {}

    @property
    def shared(self) -> "Streams":
        """The same generators, with one draw for all regions together."""
        shared = copy.copy(self)
        shared._regions = 1
        return shared

    def prefixed(self, prefix: str) -> "Streams":
        """Streams of the same names that draw other numbers."""
        return Streams(self._seed, self._regions, self.noise, f"{prefix}: ")

    def uniform(self, name: str, low: float, high: float) -> float:
        """One value for the whole run: it is the same whenever it is asked for, and is not scaled."""
        return float(self._fresh(name).uniform(low, high))

    def _fresh(self, name: str, *more: int) -> np.random.Generator:
        return np.random.default_rng([self._seed, zlib.crc32((self._prefix + name).encode()), *more])

    def _generator(self, name: str) -> np.random.Generator:
        if name not in self._generators:
            self._generators[name] = self._fresh(name)
        return self._generators[name]

    def normal(self, name: str, sd: float | Array) -> Array:
        return self.noise * sd * self._generator(name).standard_normal(self._regions)

    def happens(self, name: str, chance: float) -> Mask:
        return self._generator(name).random(self._regions) < self.noise * chance

    def gamma(self, name: str, variation: float) -> Array:
        """Factors with a mean of 1 and the given coefficient of variation."""
        variance = (self.noise * variation) ** 2
        if variance == 0:
            return np.ones(self._regions)
        return self._generator(name).gamma(1 / variance, variance, self._regions)

    def counts(self, name: str, day: int, mean: Array) -> Array:
        """Poisson counts, with their distance from the mean scaled by the noise."""
        if self.noise == 0:
            return mean
        # A Poisson draw uses up more or fewer random numbers with its mean, which depends on the policy.
        # A generator per day keeps that from spreading to later days.
        drawn = self._fresh(name, day).poisson(mean)
        return np.maximum(drawn + (self.noise - 1) * (drawn - mean), 0)

    def drift(self, name: str, previous: Array | None, sd: float, correlation_days: float) -> Array:
        """The next value of a stationary AR(1) process; its first if `previous` is None."""
        if previous is None:
            return self.normal(name, sd)
        kept = np.exp(-1 / correlation_days)
        return kept * previous + self.normal(name, sd * np.sqrt(1 - kept**2))
