"""The first release's extended Kalman filter, as far as it was used to read a history."""

import numpy as np

from mpc.model import Model
from mpc.settings import EstimatorSettings
from plant.arrays import Array
from plant.disease import PAST_DAYS, delay_shares
from plant.equations import E, I, Inputs, Q, S, without_immune
from plant.exchange import Start

# A region's vector: S, log E, log I, the log of transmission, and the logs of the share whose illness ended
# yesterday, the day before, and so on.
SUSCEPTIBLE, EXPOSED, INFECTIOUS, TRANSMISSION, YESTERDAY = range(5)
INFECTED, CORE, PAST = slice(1, 3), slice(0, 4), slice(4, None)

FEWEST_PEOPLE = 0.01
START_SD, PAST_SD, TRANSMISSION_SD, WIDEST_SD = 1.0, 0.1, 0.5, 1.0
TRANSMISSION_STEP, PREVALENCE_STEP = 0.03, 0.01
WIDEST_LOG_TRANSMISSION = 2.0
OUTLIER_SDS, OUTLIER_CASES = 4.0, 5
SURPRISE_KEPT, ASTRAY, REOPEN = 0.8, 0.85, 0.1


class Filter:
    def __init__(self, model: Model, settings: EstimatorSettings, start: Start) -> None:
        self._model, self._floor = model, FEWEST_PEOPLE / model.regions.population
        days = min(max(int(3 * settings.case_delay_days) + 1, model.disease.icu_days), PAST_DAYS)
        self._delay = delay_shares(settings.case_delay_days, days)
        self._astray = np.zeros(len(model.regions))
        self.mean = np.zeros((len(model.regions), YESTERDAY + days))
        self._set_state(without_immune(start.shares))
        self.mean[:, PAST] = self._log(start.removed[::-1][:days]).T
        self._covariance = np.zeros((*self.mean.shape, self.mean.shape[1]))
        self._covariance[:, INFECTED, INFECTED] = START_SD**2
        self._covariance[:, TRANSMISSION, TRANSMISSION] = TRANSMISSION_SD**2
        self._covariance[:, PAST, PAST] = PAST_SD**2

    def _log(self, shares: Array) -> Array:
        return np.log(np.maximum(shares, self._floor))

    def _set_state(self, state: Array) -> None:
        self._others = state
        self.mean[:, SUSCEPTIBLE], self.mean[:, INFECTED] = state[S], self._log(state[[E, I]]).T

    @property
    def state(self) -> Array:
        state = self._others.copy()
        state[S], state[[E, I]] = self.mean[:, SUSCEPTIBLE], np.exp(self.mean[:, INFECTED]).T
        return state

    @property
    def removed(self) -> Array:
        """(days, regions), yesterday last."""
        return np.exp(self.mean[:, PAST].T[::-1])

    def advance(self, r: Array) -> None:
        transmission, size = np.exp(self.mean[:, TRANSMISSION]), self.mean.shape[1]
        nothing = Inputs(*np.zeros((len(Inputs._fields), 1, len(r))))
        rollout = self._model.roll_out(
            self.state, nothing._replace(r=r[None], transmission=transmission[None])
        )
        morning, evening = rollout.states
        self._set_state(evening)
        self.mean[:, YESTERDAY + 1 :] = self.mean[:, YESTERDAY:-1]
        self.mean[:, YESTERDAY] = self._log(rollout.tallies.removals[0])

        rows, names = [SUSCEPTIBLE, EXPOSED, INFECTIOUS, YESTERDAY], ("S", "E", "I")
        jacobian = self._model.local_jacobians(rollout, (*names, "removals"), (*names, "transmission"))[0]
        before = np.stack([np.ones_like(r), morning[E], morning[I], transmission], axis=1)
        after = np.c_[np.ones_like(r), np.exp(self.mean[:, rows[1:]])]
        transition = np.zeros_like(self._covariance)
        transition[:, rows, CORE] = jacobian * before[:, None] / after[..., None]
        transition[:, TRANSMISSION, TRANSMISSION] = 1
        transition[:, np.arange(YESTERDAY + 1, size), np.arange(YESTERDAY, size - 1)] = 1

        covariance = transition @ self._covariance @ transition.transpose(0, 2, 1)
        exposed = np.exp(self.mean[:, EXPOSED]) * self._model.regions.population
        by_chance = 1 / (self._model.disease.incubation_days * (exposed + 1))
        covariance[:, EXPOSED, EXPOSED] += PREVALENCE_STEP**2 + by_chance
        covariance[:, TRANSMISSION, TRANSMISSION] += TRANSMISSION_STEP**2
        shrink = WIDEST_SD / np.sqrt(np.maximum(np.einsum("nii->ni", covariance), WIDEST_SD**2))
        self._covariance = covariance * shrink[:, None] * shrink[..., None]

    def _terms(self) -> Array:
        return np.exp(self.mean[:, PAST]) * self._delay

    def expected_cases(self) -> Array:
        return (
            self._terms().sum(axis=1)
            * self._model.regions.population
            / self._model.disease.infections_per_case
        )

    def correct(self, cases: Array, expected: Array, dispersion: Array) -> None:
        gradient, terms = np.zeros_like(self.mean), self._terms()
        gradient[:, PAST] = terms / terms.sum(axis=1, keepdims=True)
        cross = np.einsum("nij,nj->ni", self._covariance, gradient)
        prior = np.maximum(np.einsum("ni,ni->n", gradient, cross), 1e-12)
        weight = np.where(np.isnan(cases), 0, 1 / (1 + (dispersion + prior) * expected))

        sd = np.sqrt(expected + (dispersion + prior) * expected**2)
        surprise = np.minimum(np.nan_to_num(cases - expected), OUTLIER_SDS * sd + OUTLIER_CASES)
        furthest = np.log1p(np.maximum(surprise, 0) / expected)
        self.mean += cross * (np.minimum(prior * weight * surprise, furthest) / prior)[:, None]
        self._covariance -= cross[:, None] * (cross * (weight * expected)[:, None])[..., None]

        self._astray = SURPRISE_KEPT * self._astray + (1 - SURPRISE_KEPT) * surprise / sd
        astray = np.abs(self._astray) > ASTRAY
        self._covariance[astray, INFECTED, INFECTED] += REOPEN**2
        self._covariance[astray, TRANSMISSION, TRANSMISSION] += (REOPEN / 2) ** 2

        widest = WIDEST_LOG_TRANSMISSION
        self.mean[:, TRANSMISSION] = np.clip(self.mean[:, TRANSMISSION], -widest, widest)
        state = self.state
        state[[E, I]] /= np.maximum(state[[E, I, Q]].sum(axis=0), 1)
        state[S] = np.clip(state[S], 0, np.maximum(1 - state[[E, I, Q]].sum(axis=0), 0))
        self._set_state(state)
