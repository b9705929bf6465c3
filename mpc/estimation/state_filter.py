"""An extended Kalman filter for the state of the epidemic, on logarithms.

Means move through the whole network by the model. Errors move by each region's own Jacobian. Reports reach
the filter through the observation models, each of which adds its signal's entries to the state.
"""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from mpc.estimation.gaussian_state import GaussianState, Process
from mpc.estimation.steady_start import FASTEST_GROWTH
from mpc.estimation.tuning import KNOWN, NEW, Fading, Priors, Tuning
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
from plant.generation import generation_of
from plant.regions import Regions


class Index(IntEnum):
    """The first entries of a region's state. After them come the logs of the removals of yesterday, the day
    before, and so on, and then the observation models' entries. A removal ends an infectious period."""

    SUSCEPTIBLE = 0
    LOG_EXPOSED = 1
    LOG_INFECTIOUS = 2
    RANDOM_WALK = 3
    """With the AR(1) component, which fades, the log of transmission."""
    AUTOREGRESSIVE = 4
    EFFECT = 5
    """The share of an ordered change in r that comes about."""


OPEN_DAYS = 16  # Of the past, which later reports can still revise one by one. Older days follow the oldest.
KEPT_DAYS = 182 + PAST_DAYS  # Enough for half a year of the ICU ratio.
YESTERDAY, OLDEST = len(Index), len(Index) + OPEN_DAYS - 1
CORE, PAST = slice(0, YESTERDAY), slice(YESTERDAY, OLDEST + 1)
PREVALENCE = [Index.LOG_EXPOSED, Index.LOG_INFECTIOUS]
SCALE = [*PREVALENCE, *range(YESTERDAY, OLDEST + 1)]
"""The entries that move together with the number of infections."""
MODELLED = [Index.SUSCEPTIBLE, *PREVALENCE, YESTERDAY]
"""What a day of the model gives."""

FEWEST_PEOPLE = 0.01  # Stands for "nobody" under a logarithm.
RANDOM_WALK_SD = 0.04  # At the start, both shared and own. It lets the filter learn a wrong r0.
PAST_SD = 0.1  # Of the days before the study, which rest on cases already reported.
EFFECT_BOUNDS = (0.3, 1.2)
FACTOR_BOUNDS = (-3.0, 3.0)  # Of the log of transmission, and of the share of infections that is reported.
MOST_FADING = 0.7  # Of log transmission: twice the lasting Rt is as fast as any country's first reports grew.
# Of log transmission. Under steady growth, noise seldom moves the AR(1) component so far.
CLEAR_SLOWING = 0.15
REVEALED_SD = 0.01  # Of a day's infections under `observe = "truth"`: the error of the model's own step.

# The model's rows are S, each infected compartment, and the rest. This sums the infected into PREVALENCE.
_POOLED = np.array([[name not in INFECTIOUS for name in INFECTED], [name in INFECTIOUS for name in INFECTED]])


class StateFilter:
    """It holds no compiled function, so it can be copied and sent to another process."""

    def __init__(
        self, regions: Regions, disease: Disease, settings: EstimatorSettings, tuning: Tuning, start: Start
    ) -> None:
        self.regions, self.disease, self.settings, self.tuning = regions, disease, settings, tuning
        self._floor, self.reference_r = FEWEST_PEOPLE / regions.population, start.r
        """The r under which transmission is as estimated, whatever the effect of a change may be."""
        self.is_unslowed = False
        """Whether the random walk holds an outbreak's first growth, which nothing has yet slowed."""
        self.gaussian = gaussian = GaussianState(len(regions))
        for _ in (Index.SUSCEPTIBLE, *PREVALENCE):
            gaussian.add(0, Process(kept=0))
        walk = Process(*tuning.transmission, bounds=FACTOR_BOUNDS, importance=4)
        gaussian.add(0, walk, RANDOM_WALK_SD, RANDOM_WALK_SD)
        gaussian.add(0, Process(), settings.transmission_sd, tuning.shared_drift_sd)
        self.let_drift(0, tuning.shared_drift_sd)
        effect_sd = self.priors.effect_sd
        gaussian.add(1, Process.learnt(effect_sd, EFFECT_BOUNDS, importance=3), shared_sd=effect_sd)
        self._set_state(without_immune(start.shares))
        gaussian.add_error(PREVALENCE, own_sd=settings.start_error)

        logs = np.pad(self._log(start.removed[::-1]), ((0, KEPT_DAYS - PAST_DAYS), (0, 0)), mode="edge")
        self._older = logs[OPEN_DAYS:] - logs[OPEN_DAYS - 1]
        """The days before the open ones, newest first, each less the oldest open day."""
        past = [
            gaussian.add(day, Process(kept=0, bounds=(-np.inf, 0), importance=0.4))
            for day in logs[:OPEN_DAYS]
        ]
        gaussian.moves[past[1:], past[:-1]] = 1
        gaussian.add_error(past, own_sd=PAST_SD)

    def let_drift(self, own_sd: float, shared_sd: float) -> None:
        """Set the size of the AR(1) component. Its own part is at least that of the settings."""
        drift = Fading(max(own_sd, self.settings.transmission_sd), shared_sd, self.settings.transmission_days)
        self.gaussian.set_process(Index.AUTOREGRESSIVE, Process.fading(drift, FACTOR_BOUNDS, importance=3))

    @property
    def priors(self) -> Priors:
        return NEW if self.disease.is_new else KNOWN

    @property
    def model(self) -> Model:
        return model_of(self.regions, self.disease)

    def __getitem__(self, entry: int) -> Array:
        return self.gaussian.mean[:, entry]

    def overall(self, entry: int) -> tuple[float, float]:
        """An entry's mean over the regions, as far as each has the disease, and its standard deviation."""
        weights = self.regions.population * np.exp(self[YESTERDAY])
        weights /= weights.sum()
        shared, own = weights @ self.gaussian.shared[:, entry], self.gaussian.own[:, entry, entry]
        return float(weights @ self[entry]), float(np.sqrt(shared @ shared + weights**2 @ own))

    def removals(self, days: int = PAST_DAYS) -> Array:
        """(days, regions): the share whose illness ended on each past day, yesterday first."""
        recent = self.gaussian.mean[:, PAST].T
        return np.exp(np.concatenate([recent, recent[-1] + self._older[: days - OPEN_DAYS]]))

    def weighted_past(self, weights: Array, past: Array) -> tuple[Array, Array]:
        """`weights @ past`, where `past` goes with the ends of illness; and the gradient of its logarithm."""
        terms = weights.reshape(len(past), -1) * past
        total, gradient = terms.sum(axis=0) + 1e-300, np.zeros(self.gaussian.mean.shape)
        gradient[:, PAST] = (terms[:OPEN_DAYS] / total).T
        gradient[:, OLDEST] += terms[OPEN_DAYS:].sum(axis=0) / total
        return total, gradient

    def transmission(self, days: int) -> Array:
        """(days, regions), from today on, beyond what is known of variants and seasons."""
        fading = np.exp(-np.arange(days) / self.settings.transmission_days)
        return np.exp(self[Index.RANDOM_WALK] + fading[:, None] * self[Index.AUTOREGRESSIVE])

    def followed(self, r: Array | float) -> Array:
        """The r that people keep to, if `r` is ordered. It is linear in `r`."""
        return self.reference_r + self[Index.EFFECT] * (r - self.reference_r)

    def relabel(self, r: Array, as_r: Array) -> None:
        """Take the measures that were read as `r` to be `as_r`. The contacts under them stay as they are."""
        self.gaussian.mean[:, Index.RANDOM_WALK] += np.log(self.followed(r) / as_r)
        self.reference_r = as_r

    def inputs(self, known: Inputs, r: Array | float, detection: Array | float = 0) -> Inputs:
        """The model's inputs from today on, where `known` holds the conditions."""
        return known._replace(
            r=known.r + self.followed(r),
            detection=known.detection + detection,
            transmission=known.transmission * self.transmission(len(known.r)),
        )

    def sensitivities(self, rollout: Rollout, r: Array) -> Array:
        """(regions, MODELLED, CORE): how errors move through the first day of `rollout`, with `r` ordered."""
        names, (morning, evening), ones = ("S", *INFECTED), rollout.states[:2], np.ones_like(r)
        slopes = self.model.local_jacobians(
            rollout.first_day, (*names, "removals"), (*names, "transmission", "r")
        )[0]

        # The model's derivatives are by compartment and in shares. The filter's are of totals, in logarithms.
        infected, transmission = slice(1, len(names)), Inputs(*rollout.inputs[0]).transmission
        per_effect = r - self.reference_r
        slopes = slopes * np.transpose([ones, *morning[INFECTED_ROWS], transmission, per_effect])[:, None]
        slopes = np.concatenate([slopes[:, :1], _POOLED @ slopes[:, infected], slopes[:, -1:]], axis=1)
        slopes = np.dstack([slopes[..., 0], slopes[..., infected] @ _POOLED.T, slopes[..., [-2, -2, -1]]])
        after = [exposed_in(evening), infectious_in(evening), rollout.tallies.removals[0]]
        return slopes / np.transpose([ones, *np.maximum(after, self._floor)])[..., None]

    def plausible_rt(self, growth: float) -> float:
        """The highest that is put down to the pathogen, where no epidemic is believed to grow faster."""
        return max(float(generation_of(self.disease).reproduction(np.array(growth))), self.disease.r0)

    def temper(self, known: Inputs, r: Array) -> None:
        """Leave to fade what the random walk holds beyond a plausible Rt, and the first weeks' growth once it
        has clearly slowed. The forecast would otherwise expect that growth to come back."""
        mean, highest = self.gaussian.mean, np.log(self.plausible_rt(self.tuning.fastest_lasting_growth))
        rt = np.log(self.followed(r) * known.transmission[0] * self.state[S] + 1e-9) + self[Index.RANDOM_WALK]
        excess = np.maximum(rt - highest, 0)
        mean[:, Index.RANDOM_WALK] -= excess
        mean[:, Index.AUTOREGRESSIVE] += np.clip(MOST_FADING - self[Index.AUTOREGRESSIVE], 0, excess)

        if not self.is_unslowed:
            return
        room = np.maximum(np.log(self.plausible_rt(FASTEST_GROWTH)) - rt + excess, 0)
        mean[:, Index.AUTOREGRESSIVE] = np.minimum(self[Index.AUTOREGRESSIVE], room)
        if self.regions.weights @ self[Index.AUTOREGRESSIVE] < -CLEAR_SLOWING:
            lasting, self.is_unslowed = max(self.regions.weights @ (rt - excess), 0), False
            mean[:, [Index.RANDOM_WALK, Index.AUTOREGRESSIVE]] += [-lasting, lasting]

    def advance(self, known: Inputs, r: Array, detection: Array) -> Tallies:
        """Go on to the next morning. Returns the day's tallies, each divided by its removals."""
        self.temper(known, r)
        gaussian, rollout = self.gaussian, self.model.roll_out(self.state, self.inputs(known, r, detection))
        transition, oldest = np.tile(gaussian.moves, (len(r), 1, 1)), self[OLDEST]
        transition[:, MODELLED, CORE] = self.sensitivities(rollout, r)
        gaussian.step(transition)

        ended = rollout.tallies.removals[0]
        self._older = np.concatenate([[0 * oldest], self._older[:-1]]) + (oldest - self[OLDEST])
        gaussian.mean[:, YESTERDAY] = self._log(ended)
        self._set_state(rollout.states[1])
        return Tallies(*((tally[0] + self._floor) / (ended + self._floor) for tally in rollout.tallies))

    def correct(
        self,
        gradient: Array,
        innovation: Array,
        noise: Array,
        shared_noise: float = 0,
        only: Sequence[int] = (),
    ) -> None:
        """As `Gaussian.correct`, within the entries' bounds. `state` follows at the next `settle`."""
        self.gaussian.correct(gradient, innovation, noise, shared_noise, only)
        self.gaussian.keep_within_bounds()

    def settle(self) -> None:
        """Bring the entries within their bounds, and `state` into line with them."""
        mean = self.gaussian.mean
        self.gaussian.keep_within_bounds()
        mean[:, PAST] = np.maximum(mean[:, PAST], np.log(self._floor)[:, None])
        state = with_infected(self.state, np.exp(mean[:, PREVALENCE]).T, self.disease)
        state[INFECTED_ROWS] /= np.maximum(state.sum(axis=0) - state[S], 1)
        state[S] = np.clip(self[Index.SUSCEPTIBLE], 0, np.maximum(1 - (state.sum(axis=0) - state[S]), 0))
        self._set_state(state)

    def take_infections(self, revealed: Revealed, known: Inputs, r: Array, detection: Array) -> None:
        """Learn transmission from the true infections of the day that is about to be advanced over."""
        if revealed.tallies is None:
            return
        inputs = self.inputs(known, r, detection)
        modelled = self.model.roll_out(self.state, inputs).tallies.infections[0]
        gradient = np.zeros(self.gaussian.mean.shape)
        gradient[:, [Index.RANDOM_WALK, Index.AUTOREGRESSIVE]] = 1
        gradient[:, Index.EFFECT] = (r - self.reference_r) / inputs.r[0]
        innovation = self._log(revealed.tallies.infections) - self._log(modelled)
        self.correct(gradient, innovation, REVEALED_SD**2 + 1 / (self.regions.population * modelled + 1e-9))
        self.settle()

    def take_state(self, revealed: Revealed) -> None:
        """This morning's true state, in place of the estimate."""
        self._set_state(without_immune(revealed.shares))
        if revealed.tallies is not None:
            self.gaussian.mean[:, YESTERDAY] = self._log(revealed.tallies.removals)
        unknown = np.ones(self.gaussian.size)
        unknown[[Index.SUSCEPTIBLE, *SCALE]] = 0
        self.gaussian.shrink(unknown)

    def _log(self, shares: Array) -> Array:
        return np.log(np.maximum(shares, self._floor))

    def _set_state(self, state: Array) -> None:
        totals = np.maximum([exposed_in(state), infectious_in(state)], self._floor)
        self.state = with_infected(state, totals, self.disease)
        """(compartments, regions). The entries hold S and two totals, and the model carries the rest."""
        self.gaussian.mean[:, Index.SUSCEPTIBLE] = state[S]
        self.gaussian.mean[:, PREVALENCE] = np.log(totals).T
        # Single infections come by chance, which matters where few are exposed.
        by_chance = 1 / (self.disease.incubation_days * (totals[0] * self.regions.population + 1))
        self.gaussian.own_noise[:, Index.LOG_EXPOSED] = self.tuning.prevalence_step**2 + by_chance
