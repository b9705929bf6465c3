"""One signal as the filter alone projects it from one morning, with its linearised error.

    people(t) = N · ratio(t) · recently ill(t) + today's unexplained patients, who leave as others do

Its error is that of today's state, that of the process noise yet to come, and the chance of single events.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc.estimation.observation import ObservationModel
from mpc.estimation.ratio.band import Band
from mpc.estimation.state_filter import CORE, MODELLED, OLDEST, OPEN_DAYS, PAST, Index, StateFilter
from mpc.lags import LaggedSum
from mpc.model import Rollout
from plant.arrays import Array
from plant.conditions import Conditions
from plant.disease import PAST_DAYS
from plant.equations import Inputs

WIDEST_ERROR = 1.5  # Of the log of a signal. Far ahead it says only that nothing is known.


@dataclass(frozen=True, eq=False)
class Nominal:
    """The epidemic's course if the orders are held, over the mornings 0 … `days` from that of `day`.
    Every error of a forecast is linearised around it. It is good until the filter moves on."""

    filter: StateFilter
    conditions: Conditions
    day: int
    days: int
    r: Array
    detection: Array | float = 0

    def inputs(self, r: Array | float, detection: Array | float = 0) -> Inputs:
        """Under other orders."""
        return self.filter.inputs(self.conditions.inputs(self.day, self.days), r, detection)

    def under(self, inputs: Inputs) -> Rollout:
        return self.filter.model.roll_out(self.filter.state, inputs)

    @cached_property
    def rollout(self) -> Rollout:
        return self.under(self.inputs(self.r, self.detection))

    @cached_property
    def _slopes(self) -> Array:
        return self.filter.sensitivities(self.rollout, self.r)

    @cached_property
    def transitions(self) -> Array:
        """(regions, days + 1, CORE, CORE): the derivatives of each morning's state by today's.

        In logarithms the model is nearly linear, so today's Jacobian serves for every day.
        """
        step = np.tile(self.filter.gaussian.moves[CORE, CORE], (len(self.r), 1, 1))
        step[:, MODELLED[:-1]] = self._slopes[:, :-1]
        powers = [np.broadcast_to(np.eye(step.shape[1]), step.shape)]
        for _ in range(self.days):
            powers.append(powers[-1] @ step)
        return np.stack(powers, axis=1)

    @cached_property
    def gradients(self) -> Array:
        """(regions, days, CORE): of the log of each day's removals."""
        return (self._slopes[:, None, -1:] @ self.transitions[:, :-1])[:, :, 0]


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
