"""What the pooled regression reads: each signal as a weekly series, and the terms that are made from those.

Arrays are (weeks, regions), newest last. A "change" is a relative change in the root, (people + 1)^¼.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz

from mpc.estimation.weekly import Weekly
from plant.arrays import Array, lagged, or_zero, quantile

DRIFT = 0.018  # The change in a week that cannot be foreseen however large the count: 7% in people.
LARGEST_CHANGE = 0.25  # No growth faster than threefold in a week is carried forward.
SURPRISE_FALL, SURPRISE_RISE = 0.5, 0.9  # In log(people). Reports are more often too low than too high.
SURPRISE_OWN = 0.5  # The same, for one region against the others.
TREND = 0.7  # The prior share of the last week's change that comes again in the next.
OWN_TREND = 0.3  # The same, for what a region changed by beyond the others.
EARLIER_TREND = -0.4  # The same, for the third and fourth weeks back: a wave that began earlier turns sooner.
LEADING_SHARE = 0.45  # The prior share of the trend that is read from any leading signals.
USUAL_WEEKS = 100  # A level is high or low compared with about two years.
WAVE_WEEKS = 8  # Those infected in about this long are the ones that a wave has used up.


class Term(NamedTuple):
    values: Array
    prior: float
    """Its coefficient before any record is seen."""
    freedom: float
    """How far the record may move that coefficient, relative to the others'."""


def shrunk_outliers(series: Weekly) -> Weekly:
    """The series with a newest week that is hard to believe drawn back towards the trend before it.

    An innovation is believed up to a limit. Beyond that, the larger it is, the less of it is kept. This is
    done for what the regions share, and then for what is each region's own, with room for chance in small
    counts.
    """
    people = series.people.copy()
    growth = np.log1p(people) - np.log1p(lagged(people))
    variance = (4 * noise_of(lagged(people)[-1], series.scatter)) ** 2
    precision = or_zero(1 / variance)
    innovation = growth[-1] - TREND * _mean(lagged(growth)[-1], precision)
    shared = _robust_mean(innovation, precision, SURPRISE_OWN)

    def unbelieved(innovation: Array, least: Array | float, variance: Array) -> Array:
        limit = np.sqrt(least**2 + 3**2 * variance)
        return or_zero(innovation * (1 - (limit / np.maximum(np.abs(innovation), limit)) ** 2))

    least = np.where(shared < 0, SURPRISE_FALL, SURPRISE_RISE)
    excess = unbelieved(shared, least, 1 / np.maximum(precision.sum(), 1e-9))
    excess = excess + unbelieved(innovation - shared, SURPRISE_OWN, variance)
    people[-1] = np.maximum((people[-1] + 1) * np.exp(-excess) - 1, 0)
    return series._replace(people=people)


def terms_of(series: Weekly, leading: Sequence[Weekly], population: Array) -> tuple[Array, Array]:
    """The terms (weeks, regions, terms), and their prior coefficients.

    Each term is multiplied by its freedom, so that one ridge serves all. A term that is unknown is 0.
    """
    people = series.people
    rate = root_of(people) / np.maximum(population, 1) ** 0.25
    national = _mean(rate, np.sqrt(population))
    national = np.where(national > 0, national, np.nan)
    height = national / smoothed(national**4, USUAL_WEEKS) ** 0.25
    used_up = height * root_of(smoothed(people, WAVE_WEEKS)) / root_of(smoothed(people, USUAL_WEEKS))
    standing = np.log(rate / national)
    chance = 1 - (DRIFT / noise_of(people, series.scatter)) ** 2
    terms = [
        # A small region's jump is mostly chance, and a region that stands out comes back to the others.
        Term(chance * (standing - smoothed(standing, 2)), -0.3, 1),
        Term(standing, -0.04, 0.2),
        # A wave slows once it has been high for long enough to build immunity.
        Term(used_up - 1, -0.06, 0.2),
    ]
    shares = [1 - LEADING_SHARE * bool(leading), *(LEADING_SHARE / len(leading) for _ in leading)]
    for one, share in zip((series, *leading), shares, strict=True):
        shared, own = _changes(one)
        earlier = (lagged(shared, 2) + lagged(shared, 3)) / 2
        trends = ((shared, TREND), (own, OWN_TREND), (earlier, EARLIER_TREND))
        terms += [Term(values, prior * share, 1) for values, prior in trends]
    columns = [np.broadcast_to(or_zero(term.values) * term.freedom, people.shape) for term in terms]
    prior = np.array([term.prior / term.freedom for term in terms])
    return np.stack(columns, axis=-1), prior


def root_of(people: Array) -> Array:
    return (people + 1) ** 0.25


def people_of(root: Array) -> Array:
    return np.maximum(root, 1) ** 4 - 1


def noise_of(people: Array, scatter: Array) -> Array:
    """The scale of a week's unforeseen change: the drift, and the errors of two reports."""
    return np.sqrt(DRIFT**2 + 2 * 0.25**2 * (1 / (people + 2) + scatter))


def smoothed(values: Array, memory_weeks: float) -> Array:
    """The mean of what is known up to each week, with weights that fade exponentially."""
    weights = toeplitz((1 - 1 / memory_weeks) ** np.arange(len(values)), np.zeros(len(values)))
    return weights @ or_zero(values) / np.maximum(weights @ np.isfinite(values), 1e-12)


def _mean(values: Array, weights: Array) -> Array:
    """The weighted mean over the regions that have a value, and 0 if none has."""
    weights = np.where(np.isnan(values), 0, weights)
    total = np.nansum(values * weights, axis=-1, keepdims=True)
    return total / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-12)


def _robust_mean(values: Array, weights: Array, reach: float) -> Array:
    """The same, with no region further than `reach` from their median."""
    usual = quantile(values.T)[..., None]
    return _mean(np.clip(values, usual - reach, usual + reach), weights)


def _changes(series: Weekly) -> tuple[Array, Array]:
    """The change that the regions share, and each one's own, which is shrunk where counts are small."""
    now, before = series.people, lagged(series.people)
    change = np.clip(1 - root_of(before) / root_of(now), -LARGEST_CHANGE, LARGEST_CHANGE)
    trust = DRIFT / noise_of((now + before) / 2, series.scatter)
    shared = _robust_mean(change, trust**2, SURPRISE_OWN / 4)
    return shared, (change - shared) * trust
