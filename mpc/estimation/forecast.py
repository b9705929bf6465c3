"""A signal's forecast from one morning. The controller plans with it, and `backtest` scores it.

    people(t) = N · ratio(t) · recently ill(t) + today's unexplained patients, who leave as others do

Its error is that of the growth of the ill, that of the ratio, and the chance of single events.
"""

from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist

import numpy as np
from scipy.special import ndtr

from mpc.estimation.gauges import NUDGE, Gauge
from mpc.estimation.held import Held
from mpc.estimation.ratio.band import Band
from mpc.estimation.state_filter import CORE, OLDEST, OPEN_DAYS, PAST, Slot, StateFilter
from mpc.lags import LaggedSum
from mpc.model import Rollout
from plant.arrays import Array
from plant.disease import PAST_DAYS

WIDEST_ERROR = 1.5  # Of the log of the growth. Far ahead it says only that nothing is known.


@dataclass(frozen=True, eq=False)
class Forecast:
    """A signal on each morning from the decision's, if no later decision corrects the course.

    A count is that of the week which ends then. All are (days + 1, regions). `low` and `high` are the 90%
    interval.
    """

    median: Array
    error: Array
    """The standard deviation of log(people + 1)."""
    beds: Array
    """Each region's own, plus loans."""
    scores: Array = field(default_factory=lambda: np.array([-1.0, 1.0]))
    bends: Array | float = 0.0
    """(days + 1, regions, scores): how far the quantiles at those normal scores are from the log-normal
    ones."""

    @cached_property
    def _logs(self) -> Array:
        """(days + 1, regions, scores): the quantiles of log(people + 1)."""
        return np.log1p(self.median)[..., None] + self.error[..., None] * self.scores + self.bends

    def quantile(self, level: float) -> Array:
        """Between and beyond the `scores`, its logarithm is linear in the normal score."""
        score = NormalDist().inv_cdf(level)
        above = int(np.clip(np.searchsorted(self.scores, score), 1, len(self.scores) - 1))
        share = (score - self.scores[above - 1]) / (self.scores[above] - self.scores[above - 1])
        return np.maximum(
            np.expm1((1 - share) * self._logs[..., above - 1] + share * self._logs[..., above]), 0
        )

    def chance_above(self, people: Array) -> Array:
        """On each morning. It is NaN where `people` is."""
        mark = np.log1p(people) + 0 * self.median
        above = np.clip(np.sum(self._logs < mark[..., None], axis=-1), 1, len(self.scores) - 1)
        low, high = (
            np.take_along_axis(self._logs, at[..., None], axis=-1)[..., 0] for at in (above - 1, above)
        )
        share = (mark - low) / np.maximum(high - low, 1e-9)
        return ndtr(-(1 - share) * self.scores[above - 1] - share * self.scores[above])

    @cached_property
    def low(self) -> Array:
        return self.quantile(0.05)

    @cached_property
    def high(self) -> Array:
        return self.quantile(0.95)


@dataclass(frozen=True, eq=False)
class Projection:
    """Over the mornings of `held`, around which the errors are linearised."""

    gauge: Gauge
    held: Held
    ratio: Band
    scale: Array
    """(days + 1, 1): what the record of past errors multiplies the claimed one by."""

    @property
    def filter(self) -> StateFilter:
        return self.gauge.filter

    @property
    def days(self) -> int:
        return self.held.days

    @property
    def people_per_share(self) -> Array:
        """(days + 1, regions): N times the median of the ratio."""
        return self.filter.regions.population * self.ratio.median

    @cached_property
    def ill(self) -> LaggedSum:
        """The share of the people who count as recently ill, with the unexplained patients in those units."""
        signal, weights, past = self.gauge.signal, self.gauge.weights(), self.gauge.inflow()
        per_share = self.filter.regions.population * self.ratio.median
        return LaggedSum(
            tally=signal.tally,
            weights=weights,
            past=past[::-1],
            scale=self.held.conditions.severity_of(signal, self.held.day, self.days),
            besides=self._unexplained(per_share[0] * (weights @ past)) / per_share,
        )

    def _unexplained(self, explained: Array) -> Array | float:
        return self.gauge.unexplained(explained, self.days)

    def people(self, rollout: Rollout | None = None) -> Array:
        """(days + 1, regions): the median, on that course or with the orders held."""
        return self.people_per_share * self.ill.of(rollout or self.held.rollout)

    @cached_property
    def per_transmission(self) -> Array:
        """(days + 1, regions): the derivative of log people by a lasting change in all log transmission."""
        return np.log((self.people(self.held.nudged) + 1e-100) / (self.people() + 1e-100)) / NUDGE

    @cached_property
    def gradients(self) -> Array:
        """(regions, days + 1, slots): of log(recently ill then / now), by the filter's vector today."""
        state, weights = self.filter, self.ill.weights
        shares = np.append(weights / weights.sum(), np.zeros(self.days + PAST_DAYS))
        on_past = shares[np.arange(self.days + 1)[:, None] + np.arange(PAST_DAYS)]
        on_past[:, OPEN_DAYS - 1] += on_past[:, OPEN_DAYS:].sum(axis=1)
        gradients = np.zeros((len(state.regions), self.days + 1, state.vector.size))
        gradients[..., CORE] = self.ill.matrix / weights.sum() @ self.held.gradients
        gradients[..., PAST] = (on_past - on_past[0])[:, :OPEN_DAYS]
        return gradients

    @cached_property
    def growth_variance(self) -> Array:
        """(days + 1, regions): from the errors in today's state, and from changes yet to come."""
        of_a_day = np.sum(np.square(self.gradients[..., CORE]) * self.filter.noise()[:, None], axis=2)
        variance = self.filter.vector.variance(self.gradients) + np.cumsum(of_a_day, axis=1) - of_a_day
        return np.clip(variance.T, 0, WIDEST_ERROR**2)

    @cached_property
    def ratio_error(self) -> Array:
        """(days + 1, regions): of the log of the ratio itself. Today's is in doubt as far as the recently ill
        are, which the people's forecast need not count: the two errors cancel in today's report."""
        gradient = np.zeros((len(self.filter.regions), 1, self.filter.vector.size))
        gradient[:, 0, PAST] = self.gauge.expected()[1][:, PAST]
        gradient[..., OLDEST] -= gradient.sum(axis=-1)  # Against the oldest open day: the scale is assumed.
        by_chance = self.gauge.chance(self.days) / (self.people_per_share[0] * self.ill.from_the_past[0] + 1)
        return np.sqrt(self.ratio.error**2 + self.filter.vector.variance(gradient).T + by_chance)

    def error(self, people: Array, spread: Array | None = None) -> Array:
        """(days + 1, regions): the standard deviation of log(people + 1), at about that many.

        It leaves out what a lasting error in log transmission with the standard deviation `spread` explains.
        """
        error = self._whole_error(people)
        if spread is None:
            return error
        return np.sqrt(np.maximum(error**2 - np.square(spread * self.per_transmission), 0))

    def _whole_error(self, people: Array) -> Array:
        return self.scale * self.claimed_error(people)

    def forecast(self, median: Array, beds: Array) -> Forecast:
        return Forecast(median, self.error(median), beds)

    def claimed_error(self, people: Array) -> Array:
        return np.sqrt(
            self.growth_variance + self.ratio.error**2 + self.gauge.chance(self.days) / (people + 1)
        )

    def unfaded_rise(self) -> Array:
        """(days + 1, regions): what log people gain if the turns for the better that the median expects do
        not come. A recent rise in transmission then stays, and the people per illness fall no further."""
        gained = self.gradients[..., Slot.LASTING] - self.gradients[..., Slot.DRIFT]
        fall = np.maximum(np.log(self.people_per_share[0] / self.people_per_share), 0)
        return (gained.T * np.maximum(self.filter[Slot.DRIFT], 0) + fall) * self.filter.orders.lasting_share


class PaperProjection(Projection):
    """As in the paper, the ratio's model answers for the whole signal and for its whole error."""

    def _unexplained(self, explained: Array) -> float:
        return 0

    @cached_property
    def ratio_error(self) -> Array:
        return self.ratio.error

    def error(self, people: Array, spread: Array | None = None) -> Array:
        return self.ratio.error

    def unfaded_rise(self) -> Array:
        return np.zeros_like(self.people_per_share)
