"""One signal as the filter alone projects it from one morning, with its linearised error.

    people(t) = N · ratio(t) · recently ill(t) + today's unexplained patients, who leave as others do

Its error is that of today's state, that of the process noise yet to come, and the chance of single events.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc.estimation.nominal import Nominal
from mpc.estimation.observation import ObservationModel
from mpc.estimation.ratio.band import Band
from mpc.estimation.state_filter import CORE, OLDEST, OPEN_DAYS, PAST, Index, StateFilter
from mpc.lags import LaggedSum
from mpc.model import Rollout
from plant.arrays import Array
from plant.disease import PAST_DAYS

WIDEST_ERROR = 1.5  # Of the log of a signal. Far ahead it says only that nothing is known.


@dataclass(frozen=True, eq=False)
class Projection:
    """Arrays are (days + 1, regions), over the mornings of `nominal`."""

    observation: ObservationModel
    nominal: Nominal
    band: Band | None = None
    """A forecast of the ratio, such as the AR(2) model's, in place of the filter's own."""
    is_ratio_alone: bool = False
    """As in the paper, `band` then answers for the whole signal and for its whole error."""

    @property
    def filter(self) -> StateFilter:
        return self.observation.filter

    @cached_property
    def _ratio_gradients(self) -> Array:
        return self.observation.ratio_gradients(self.nominal.days)

    @cached_property
    def ratio(self) -> Array:
        return self.band.median if self.band else np.exp(self._ratio_gradients @ self.filter.gaussian.mean.T)

    @cached_property
    def people_per_share(self) -> Array:
        return self.filter.regions.population * self.ratio

    @cached_property
    def ill(self) -> LaggedSum:
        """The share of the people who count as recently ill, with the unexplained patients in those units."""
        observation, nominal, per_share = self.observation, self.nominal, self.people_per_share
        weights, past = observation.weights(), observation.inflow()
        unexplained = observation.unexplained(per_share[0] * (weights @ past), nominal.days)
        return LaggedSum(
            tally=observation.signal.tally,
            weights=weights,
            past=past[::-1],
            scale=nominal.conditions.severity_of(observation.signal, nominal.day, nominal.days),
            besides=0 if self.is_ratio_alone else unexplained / per_share,
        )

    def people(self, rollout: Rollout | None = None) -> Array:
        """The median, on that course or with the orders held."""
        return self.people_per_share * self.ill.of(rollout or self.nominal.rollout)

    @cached_property
    def growth_gradients(self) -> Array:
        """(regions, days + 1, size): of log(recently ill then / now), by today's state."""
        state, weights, days = self.filter, self.ill.weights, self.nominal.days
        shares = np.append(weights / weights.sum(), np.zeros(days + PAST_DAYS))
        on_past = shares[np.arange(days + 1)[:, None] + np.arange(PAST_DAYS)]
        on_past[:, OPEN_DAYS - 1] += on_past[:, OPEN_DAYS:].sum(axis=1)
        gradients = np.zeros((len(state.regions), days + 1, state.gaussian.size))
        gradients[..., CORE] = self.ill.matrix / weights.sum() @ self.nominal.gradients
        gradients[..., PAST] = (on_past - on_past[0])[:, :OPEN_DAYS]
        return gradients

    @cached_property
    def gradients(self) -> tuple[Array, Array]:
        """Of log people: by today's state, and by a change in it that no report has yet seen."""
        later = self.growth_gradients + self._ratio_gradients
        return later + (self.observation.expected()[1] - self._ratio_gradients[0])[:, None], later

    @cached_property
    def step_response(self) -> Array:
        """(days + 1,): what log people gain in a mean region, by a lasting rise of 1 in log contacts."""
        return self.filter.regions.weights @ self.growth_gradients[..., Index.RANDOM_WALK]

    def _variance(self, today: Array, later: Array) -> Array:
        variance = self.filter.gaussian.variance(today) + self.filter.gaussian.accumulated_variance(later)
        return np.clip(variance.T, 0, WIDEST_ERROR**2)

    @cached_property
    def growth_variance(self) -> Array:
        return self._variance(self.growth_gradients, self.growth_gradients)

    @cached_property
    def variance(self) -> Array:
        """Of log people, less the chance of single events."""
        if self.band is None:
            return self._variance(*self.gradients)
        return self.band.error**2 + (0 if self.is_ratio_alone else self.growth_variance)

    def chance_variance(self, people: Array) -> Array:
        """That of single events, and of the scatter of reports."""
        observation = self.observation
        return (observation.chance(self.nominal.days) / (people + 1) + observation.scatter) * (
            not self.is_ratio_alone
        )

    def ratio_error(self) -> Array:
        """Of the log of the ratio in `band`. Today's is in doubt as far as the recently ill are, which the
        people's forecast need not count: the two errors cancel in today's report."""
        assert self.band is not None
        gradient = np.zeros((len(self.filter.regions), 1, self.filter.gaussian.size))
        gradient[:, 0, PAST] = self.observation.expected()[1][:, PAST]
        gradient[..., OLDEST] -= gradient.sum(axis=-1)  # Against the oldest open day: the scale is assumed.
        of_the_ill = self.filter.gaussian.variance(gradient).T * (not self.is_ratio_alone)
        return np.sqrt(self.band.error**2 + of_the_ill + self.chance_variance(self.people()[0]))
