"""Seeded draws of the filter's errors: those of today's state, and the process noise of each coming week.

Every signal, the infections and Rt are read from the same draws, so a path is high in all of them or in none.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import polar
from scipy.special import ndtri

from mpc.estimation.gaussian_state import GaussianState
from plant.arrays import Array
from plant.signals import WEEK

# A tail of 1 in 100 needs some hundreds of paths. A network of many regions has fewer, for the memory.
PAIRS, FEWEST_PAIRS, MOST_DRAWS = 200, 50, 20_000


class Sampler:
    """The paths come in pairs of opposite draws, around one that has no error. So that one is the median."""

    def __init__(self, state: GaussianState) -> None:
        self._state, self._regions = state, len(state.mean)
        self._pairs = int(np.clip(MOST_DRAWS // self._regions, FEWEST_PAIRS, PAIRS))

    @property
    def paths(self) -> int:
        return 2 * self._pairs + 1

    def normal(self, name: str, number: int, *shape: int) -> Array:
        """(*shape, pairs). Seeded by name and number, so a longer prediction starts with a shorter one."""
        return np.random.default_rng([number, *name.encode()]).standard_normal((*shape, self._pairs))

    @cached_property
    def _today(self) -> Array:
        """(regions, size, pairs)"""
        own, shared = self._state.own, self._state.shared
        # Some entries have no error of their own, which the factorisation cannot take.
        root = np.linalg.cholesky(own + 1e-10 * np.eye(own.shape[1]))
        # Any rotation of the shared factors has the same covariance, and rounding decides which the filter
        # holds. They are turned towards fixed directions, so that a slight change draws much the same paths.
        towards = np.tensordot(shared, np.random.default_rng(0).standard_normal(shared.shape), ((0, 1),) * 2)
        in_common = shared @ polar(towards)[0] @ self.normal("shared", 0, shared.shape[2])
        return root @ self.normal("own", 0, *own.shape[:2]) + in_common

    def errors(self, today: Array, later: Array) -> Array:
        """(regions, days + 1, pairs): of a quantity with the gradients (regions, days + 1, size) by today's
        state and by a later change in it. Each week's process noise comes on its middle day."""
        state, errors = self._state, today @ self._today
        (moving,) = np.nonzero(state.own_noise.any(axis=0) | (state.shared_noise > 0))
        own = np.sqrt(WEEK * state.own_noise[:, moving, None])
        shared = np.sqrt(WEEK * state.shared_noise[moving, None])
        for day in range(WEEK // 2 + 1, today.shape[1], WEEK):
            noise = own * self.normal("own", day, self._regions, len(moving))
            noise += shared * self.normal("shared", day, len(moving))
            errors[:, day:] += later[:, :-day, moving] @ noise
        return errors

    def chance(self, name: str, variance: Array) -> Array:
        """(regions, days + 1, pairs): of single events, which is new in each region and week."""
        weeks = (np.arange(len(variance)) + WEEK - 1) // WEEK
        draws = np.stack([self.normal(name, week, self._regions) for week in range(weeks[-1] + 1)], axis=1)
        return np.sqrt(variance).T[..., None] * draws[:, weeks]


def mirrored(errors: Array) -> Array:
    """From (…, pairs) to (paths, …), with the other axes reversed too."""
    return np.concatenate([errors, -errors, 0 * errors[..., :1]], axis=-1).T


def normal_scores(errors: Array) -> Array:
    """(paths, days + 1, regions): evenly spaced normal quantiles, in the order of `errors`.

    This is ensemble copula coupling: the draws say which paths are high together, and not how high.
    """
    pairs, scores = errors.shape[-1], np.empty_like(errors)
    sizes = ndtri(0.5 + np.arange(1, pairs + 1) / (2 * pairs + 1))
    np.put_along_axis(scores, np.abs(errors).argsort(axis=-1), sizes, axis=-1)
    return mirrored(np.copysign(scores, errors))
