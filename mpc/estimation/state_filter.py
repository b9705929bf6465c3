"""An extended Kalman filter for the state of the epidemic, on logarithms.

Means move through the whole network by the model. Errors move by each region's own Jacobian. Reports reach
the filter through the gauges, each of which adds its signal's slots to the vector.
"""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from mpc.estimation.orders import Orders, known_orders
from mpc.estimation.tuning import Tuning
from mpc.estimation.vector import Law, Vector
from mpc.model import Model, Rollout, model_of
from mpc.settings import EstimatorSettings
from plant.arrays import Array
from plant.disease import PAST_DAYS, Disease
from plant.equations import (
    INFECTED,
    INFECTED_ROWS,
    INFECTIOUS,
    Inputs,
    S,
    Tallies,
    exposed_in,
    infectious_in,
    with_infected,
    without_immune,
)
from plant.exchange import Revealed, Start
from plant.regions import Regions


class Slot(IntEnum):
    """The first entries of a region's vector. After them come the logs of the share whose illness ended
    yesterday, the day before, and so on, and then the gauges' slots."""

    SUSCEPTIBLE = 0
    LOG_EXPOSED = 1
    LOG_INFECTIOUS = 2
    LASTING = 3
    """With DRIFT, which fades, the log of transmission."""
    DRIFT = 4
    COMPLIANCE = 5


OPEN_DAYS = 16  # Of the past, which later reports can still revise one by one. Older days follow the oldest.
KEPT_DAYS = 182 + PAST_DAYS  # Enough for half a year of the ICU ratio.
YESTERDAY, OLDEST = len(Slot), len(Slot) + OPEN_DAYS - 1
CORE, PAST = slice(0, YESTERDAY), slice(YESTERDAY, OLDEST + 1)
PREVALENCE = [Slot.LOG_EXPOSED, Slot.LOG_INFECTIOUS]
SCALE = [*PREVALENCE, *range(YESTERDAY, OLDEST + 1)]
"""The slots that move together with the number of infections."""
MODELLED = [Slot.SUSCEPTIBLE, *PREVALENCE, YESTERDAY]
"""What a day of the model gives."""

FEWEST_PEOPLE = 0.01  # Stands for "nobody" under a logarithm.
LASTING_SD = 0.04  # At the start, both shared and own. It lets the filter learn a wrong r0.
PAST_SD = 0.1  # Of the days before the study, which rest on cases already reported.
COMPLIANCE_SD, COMPLIANCE_BOUNDS = 0.1, (0.3, 1.2)
FACTOR_BOUNDS = (-3.0, 3.0)  # Of the log of transmission, and of the share of infections that is reported.
REVEALED_SD = 0.01  # Of a day's infections under `observe = "truth"`: the error of the model's own step.

# The model's rows are S, each infected compartment, and the rest. This sums the infected into PREVALENCE.
_POOLED = np.array([[name not in INFECTIOUS for name in INFECTED], [name in INFECTIOUS for name in INFECTED]])


class StateFilter:
    """It holds no compiled function, so it can be copied and sent to another process."""

    def __init__(
        self, regions: Regions, disease: Disease, settings: EstimatorSettings, tuning: Tuning, start: Start
    ) -> None:
        self.regions, self.disease, self.settings, self.tuning = regions, disease, settings, tuning
        self._floor, self.orders = FEWEST_PEOPLE / regions.population, known_orders(settings, tuning)
        self.vector = vector = Vector(len(regions))
        for _ in (Slot.SUSCEPTIBLE, *PREVALENCE):
            vector.add(0, Law(kept=0))
        vector.add(0, Law(*tuning.transmission, bounds=FACTOR_BOUNDS, importance=4), LASTING_SD, LASTING_SD)
        vector.add(0, Law(), self.orders.drift.own_sd, self.orders.drift.shared_sd)
        vector.add(1, Law(), shared_sd=COMPLIANCE_SD)
        self.adopt(self.orders)
        self._set_state(without_immune(start.shares))
        vector.add_error(PREVALENCE, own_sd=settings.start_error)

        logs = np.pad(self._log(start.removed[::-1]), ((0, KEPT_DAYS - PAST_DAYS), (0, 0)), mode="edge")
        self._older = logs[OPEN_DAYS:] - logs[OPEN_DAYS - 1]
        """The days before the open ones, newest first, each less the oldest open day."""
        past = [vector.add(day, Law(kept=0, bounds=(-np.inf, 0), importance=0.4)) for day in logs[:OPEN_DAYS]]
        vector.moves[past[1:], past[:-1]] = 1
        vector.add_error(past, own_sd=PAST_SD)

    def adopt(self, orders: Orders) -> None:
        self.orders, compliance_sd = orders, COMPLIANCE_SD * orders.response_weight
        self.vector.set_law(Slot.DRIFT, Law.fading(orders.drift, FACTOR_BOUNDS, importance=3))
        self.vector.set_law(Slot.COMPLIANCE, Law.learnt(compliance_sd, COMPLIANCE_BOUNDS, importance=3))

    @property
    def model(self) -> Model:
        return model_of(self.regions, self.disease)

    def __getitem__(self, slot: int) -> Array:
        return self.vector.mean[:, slot]

    def ends_of_illness(self, days: int = PAST_DAYS) -> Array:
        """(days, regions): the share whose illness ended on each past day, yesterday first."""
        recent = self.vector.mean[:, PAST].T
        return np.exp(np.concatenate([recent, recent[-1] + self._older[: days - OPEN_DAYS]]))

    def weighted_past(self, weights: Array, past: Array) -> tuple[Array, Array]:
        """`weights @ past`, where `past` goes with the ends of illness; and the gradient of its logarithm."""
        terms = weights.reshape(len(past), -1) * past
        total, gradient = terms.sum(axis=0) + 1e-300, np.zeros(self.vector.mean.shape)
        gradient[:, PAST] = (terms[:OPEN_DAYS] / total).T
        gradient[:, OLDEST] += terms[OPEN_DAYS:].sum(axis=0) / total
        return total, gradient

    def transmission(self, days: int) -> Array:
        """(days, regions), from today on, beyond what is known of variants and seasons."""
        fading = np.exp(-np.arange(days) / self.orders.drift.days)
        return np.exp(self[Slot.LASTING] + fading[:, None] * self[Slot.DRIFT])

    def followed(self, r: Array | float) -> Array:
        """The r that people keep to, if `r` is ordered. It is linear in `r`."""
        return r + (1 - self[Slot.COMPLIANCE]) * (self.disease.r0 - r)

    def inputs(self, known: Inputs, r: Array | float, detection: Array | float = 0) -> Inputs:
        """The model's inputs from today on, where `known` holds the conditions."""
        return known._replace(
            r=known.r + self.followed(r),
            detection=known.detection + detection,
            transmission=known.transmission * self.transmission(len(known.r)),
        )

    def noise(self) -> Array:
        """(regions, CORE): the variances that a day adds, each region's own and shared together."""
        variances = self.vector.own_noise[:, CORE] + self.vector.shared_noise[CORE]
        variances[:, Slot.LOG_EXPOSED] = self._exposed_noise()
        return variances

    def sensitivities(self, rollout: Rollout, r: Array) -> Array:
        """(regions, MODELLED, CORE): how errors move through the first day of `rollout`, with `r` ordered."""
        names, (morning, evening), ones = ("S", *INFECTED), rollout.states[:2], np.ones_like(r)
        slopes = self.model.local_jacobians(
            rollout.first_day, (*names, "ends_of_illness"), (*names, "transmission", "r")
        )[0]

        # The model's derivatives are by compartment and in shares. The filter's are of totals, in logarithms.
        infected, transmission = slice(1, len(names)), Inputs(*rollout.inputs[0]).transmission
        per_compliance = (r - self.disease.r0) * self.orders.response_weight
        slopes = slopes * np.transpose([ones, *morning[INFECTED_ROWS], transmission, per_compliance])[:, None]
        slopes = np.concatenate([slopes[:, :1], _POOLED @ slopes[:, infected], slopes[:, -1:]], axis=1)
        slopes = np.dstack([slopes[..., 0], slopes[..., infected] @ _POOLED.T, slopes[..., [-2, -2, -1]]])
        after = [exposed_in(evening), infectious_in(evening), rollout.tallies.ends_of_illness[0]]
        return slopes / np.transpose([ones, *np.maximum(after, self._floor)])[..., None]

    def advance(self, known: Inputs, r: Array, detection: Array) -> Tallies:
        """Go on to the next morning. Returns the day's tallies, each divided by its ends of illness."""
        vector, rollout = self.vector, self.model.roll_out(self.state, self.inputs(known, r, detection))
        transition, oldest = np.tile(vector.moves, (len(r), 1, 1)), self[OLDEST]
        transition[:, MODELLED, CORE] = self.sensitivities(rollout, r)
        vector.own_noise[:, Slot.LOG_EXPOSED] = self._exposed_noise()
        vector.step(transition)

        ended = rollout.tallies.ends_of_illness[0]
        self._older = np.concatenate([[0 * oldest], self._older[:-1]]) + (oldest - self[OLDEST])
        vector.mean[:, YESTERDAY] = self._log(ended)
        self._set_state(rollout.states[1])
        return Tallies(*((tally[0] + self._floor) / (ended + self._floor) for tally in rollout.tallies))

    def correct(
        self,
        gradient: Array,
        surprise: Array,
        noise: Array,
        shared_noise: float = 0.0,
        only: Sequence[int] | None = None,
    ) -> None:
        """As `Gaussian.correct`, within the slots' bounds. `state` follows at the next `settle`."""
        self.vector.correct(gradient, surprise, noise, shared_noise, only)
        self.vector.keep_within_bounds()

    def settle(self) -> None:
        """Bring the slots within their bounds, and `state` into line with them."""
        mean = self.vector.mean
        self.vector.keep_within_bounds()
        mean[:, PAST] = np.maximum(mean[:, PAST], np.log(self._floor)[:, None])
        state = with_infected(self.state, np.exp(mean[:, PREVALENCE]).T, self.disease)
        state[INFECTED_ROWS] /= np.maximum(state.sum(axis=0) - state[S], 1)
        state[S] = np.clip(self[Slot.SUSCEPTIBLE], 0, np.maximum(1 - (state.sum(axis=0) - state[S]), 0))
        self._set_state(state)

    def take_infections(self, revealed: Revealed, known: Inputs, r: Array, detection: Array) -> None:
        """Learn transmission from the true infections of the day that is about to be advanced over."""
        if revealed.tallies is None:
            return
        inputs = self.inputs(known, r, detection)
        modelled = self.model.roll_out(self.state, inputs).tallies.infections[0]
        gradient = np.zeros(self.vector.mean.shape)
        gradient[:, [Slot.LASTING, Slot.DRIFT]] = 1
        gradient[:, Slot.COMPLIANCE] = (r - self.disease.r0) / inputs.r[0]
        surprise = self._log(revealed.tallies.infections) - self._log(modelled)
        self.correct(gradient, surprise, REVEALED_SD**2 + 1 / (self.regions.population * modelled + 1e-9))
        self.settle()

    def take_state(self, revealed: Revealed) -> None:
        """This morning's true state, in place of the estimate."""
        self._set_state(without_immune(revealed.shares))
        if revealed.tallies is not None:
            self.vector.mean[:, YESTERDAY] = self._log(revealed.tallies.ends_of_illness)
        unknown = np.ones(self.vector.size)
        unknown[[Slot.SUSCEPTIBLE, *SCALE]] = 0
        self.vector.shrink(unknown)

    def _exposed_noise(self) -> Array:
        """Single infections come by chance, which matters where few are exposed."""
        exposed = np.exp(self[Slot.LOG_EXPOSED]) * self.regions.population
        return self.tuning.prevalence_step**2 + 1 / (self.disease.incubation_days * (exposed + 1))

    def _log(self, shares: Array) -> Array:
        return np.log(np.maximum(shares, self._floor))

    def _set_state(self, state: Array) -> None:
        totals = np.maximum([exposed_in(state), infectious_in(state)], self._floor)
        self.state = with_infected(state, totals, self.disease)
        """(compartments, regions). The slots hold S and two totals, and the model carries the rest."""
        self.vector.mean[:, Slot.SUSCEPTIBLE], self.vector.mean[:, PREVALENCE] = state[S], np.log(totals).T
