"""The belief: all that the reports and the past orders tell of the epidemic.

Real and simulated reports take the same way into it, and it does not know who gave the orders.
"""

import copy
import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from mpc.estimation.ascertainment import Ascertainment
from mpc.estimation.forecast_calibration import FORECAST_DAYS, ForecastCalibration
from mpc.estimation.growth import recent_growth
from mpc.estimation.observation import RECORD_DAYS, CensusModel, CountModel, Guess, ObservationModel, Reading
from mpc.estimation.projection import Nominal, Projection
from mpc.estimation.ratio.band import RatioFit
from mpc.estimation.ratio.log import fit_log_model
from mpc.estimation.ratio.series import IcuRecord
from mpc.estimation.state_filter import SCALE, Index, StateFilter
from mpc.estimation.steady_start import FASTEST_GROWTH
from plant.arrays import Array, Indices
from plant.conditions import Conditions
from plant.equations import S, infected_in, infectious_in, with_immune
from plant.exchange import ANTIBODY_DAYS, SAME_R, Revealed, Survey
from plant.generation import generation_of
from plant.signals import CASES, DEATHS, ICU_PATIENTS, SIGNALS, WEEK, Signal

RECENT_DAYS = 14  # Two weekly reports.
STOPPED_DAYS = 28  # With no report for so long, a signal has stopped.
OUTBREAK_RT = 1.5
FEWEST_PEOPLE = 100  # Reported in all, before their growth says much.
FEWEST_SUSCEPTIBLE = 0.25  # No assumption about the infections behind the reports may leave fewer.
# For a new pathogen: the rise in log infections for each case, per fall in log patients and deaths for each.
UNSEEN_IF_MILD = 0.3
# Of the log of a ratio that no report has shown. Over the half-years of four real histories, the deaths for
# each day in an ICU bed lay between 0.04 and 0.18, and a single region's week strays further. Patients that
# follow another hospital signal are in doubt only by their stay.
ASSUMED_SD, STAY_SD = 0.76, 0.2
Z_90 = NormalDist().inv_cdf(0.95)
SCORES = np.array([-Z_90, 0, Z_90])


@dataclass(frozen=True, eq=False)
class Estimate:
    """The controller's picture of one morning, per region."""

    shares: Array
    """(5, regions): S, E, I, Q, R."""
    infectious_low: Array
    infectious_high: Array
    """With `infectious_low`, the 90% interval for the share who are infectious."""
    transmission: Array
    """Contacts relative to the model's: 1 if r does what it says."""
    transmission_sd: Array
    """Of its logarithm."""
    rt: Array
    """The effective reproduction number, under the r in force."""
    rt_low: Array
    rt_high: Array
    """With `rt_low`, its 90% interval."""


class RecentRt(NamedTuple):
    """The Rt that the growth of the latest reports shows, per region, with its 90% interval."""

    low: Array
    median: Array
    high: Array
    date: dt.date
    """The middle of those reports."""


class Observation(NamedTuple):
    """One day, as a controller learns of it on the next morning."""

    r: Array
    detection: Array
    readings: Mapping[Signal, Reading]
    revealed: Revealed | None = None
    survey: Survey | None = None


class Belief:
    """The filter, with each signal's observation model and calibration. `date` is this morning's."""

    def __init__(
        self,
        state: StateFilter,
        guesses: Mapping[Signal, Guess],
        severity: Array,
        date: dt.date,
        figures: Mapping[Signal, Array],
    ) -> None:
        """There is an observation model for each signal of `guesses`.

        `severity` is that of past days. `figures` has this morning's census or last week's count, if any.
        """
        self.filter, self.date, self._days, self.r = state, date, 0, state.reference_r
        """`r` is that of yesterday's orders."""
        self._changes: dict[int, Array] = {}
        """By its day, what each change of the orders did to log contacts."""
        self._detection, unknown = np.zeros(len(state.regions)), np.full(len(state.regions), np.nan)
        self.observations: dict[Signal, ObservationModel] = {}
        for signal, guess in guesses.items():
            self.observations[signal] = (
                CensusModel(state, signal, guess, severity, figures.get(signal, unknown))
                if signal.is_census
                else CountModel(state, signal, guess, severity)
            )
        for signal in (signal for signal in self.observations if signal.is_census or signal in figures):
            self.observations[signal].take(Reading(figures.get(signal, unknown), days=WEEK))
        self.leading = next(self.observations[signal] for signal, guess in guesses.items() if guess.leads)
        """That of the signal whose assumed ratio sets the number of infections."""
        self.calibrations = {signal: ForecastCalibration() for signal in self.observations}
        self.ascertainment, self.is_young = Ascertainment(state.priors.unseen_sd), False
        """`is_young` says that the reports began with an outbreak's first weeks."""
        self.first_transmission = state.overall(Index.RANDOM_WALK)
        """For a new pathogen, its log and standard deviation from before any orders showed in the reports.
        Later ones cannot tell r0 from the effect of orders and from unseen immunity."""
        self._follow_the_hospitals()

    @property
    def reported(self) -> tuple[Signal, ...]:
        """The signals that have been reported lately."""
        return tuple(
            signal
            for signal, observation in self.observations.items()
            if observation.silent_days < STOPPED_DAYS
        )

    @property
    def is_undisturbed(self) -> bool:
        """Whether no order is known to have changed."""
        return not self._changes

    @property
    def is_first_wave(self) -> bool:
        """Whether a young outbreak grows fast, or may do, and no order is known to have met it."""
        if not (self.is_young and self.is_undisturbed):
            return False
        recent = self.recent_rt()
        return recent is None or bool(self.filter.regions.weights @ recent.median > OUTBREAK_RT)

    @property
    def is_too_early(self) -> bool:
        """Whether the reports are still too few to show how fast an outbreak grows."""
        people = float(np.nansum(self.leading.record))
        return self.is_young and (self._days < WEEK or (people < FEWEST_PEOPLE and self._days < STOPPED_DAYS))

    def copy(self) -> Self:
        constants = (self.filter.regions, self.filter.disease, self.filter.settings, self.filter.tuning)
        return copy.deepcopy(self, {id(constant): constant for constant in constants})

    def relabel(self, r: Array) -> None:
        """Take the measures in force to be this r. The growth under them stays as the reports show it."""
        before, (mean, sd) = self.filter.overall(Index.RANDOM_WALK)[0], self.first_transmission
        self.filter.relabel(self.r, r)
        self.r, self.first_transmission = r, (mean + self.filter.overall(Index.RANDOM_WALK)[0] - before, sd)

    def change_of_orders(self, days: int) -> Array:
        """What the orders of the last `days` have done to log contacts."""
        return sum((one for day, one in self._changes.items() if day >= self._days - days), 0 * self.r)

    def effect_of_orders(self, step_response: Array, mornings: Indices) -> Array:
        """(mornings, regions): what all changes of the orders so far add to a log signal on those mornings,
        which count from this one. Past its end, `step_response` goes on in a straight line."""
        since = mornings[:, None] + self._days - np.array(list(self._changes), int)
        last = len(step_response) - 1
        felt = step_response[since.clip(0, last)] + np.diff(step_response)[-1] * np.maximum(since - last, 0)
        return felt @ np.reshape(list(self._changes.values()), (-1, len(self.r)))

    def observe(
        self, conditions: Conditions, day: int, seen: Observation, only_recorded: Collection[Signal] = ()
    ) -> None:
        """Go on from the morning of `day` to the next. Nothing is learnt from the signals `only_recorded`."""
        state, known = self.filter, conditions.inputs(day)
        if np.abs(seen.r - self.r).max() > SAME_R:
            self._changes[self._days] = np.log(state.followed(seen.r) / state.followed(self.r))
            state.is_unslowed = False
            for calibration in self.calibrations.values():
                calibration.note_order(self._days, self._changes[self._days])
        nominal, self.r = Nominal(state, conditions, day, FORECAST_DAYS, seen.r, seen.detection), seen.r
        for signal, calibration in self.calibrations.items():
            is_fresh = signal not in only_recorded and not self.observations[signal].silent_days
            if is_fresh and calibration.is_due(self._days):
                band = self.ratio_fit().band(FORECAST_DAYS, 0.5) if signal is ICU_PATIENTS else None
                calibration.add(self._days, Projection(self.observations[signal], nominal, band))
        if seen.revealed is not None:
            state.take_infections(seen.revealed, known, seen.r, seen.detection)
        per_illness = state.advance(known, seen.r, seen.detection)
        self.date, self._days, self._detection = self.date + dt.timedelta(1), self._days + 1, seen.detection
        if seen.revealed is not None:
            state.take_state(seen.revealed)

        for signal, observation in self.observations.items():
            observation.note_day(per_illness, conditions.severity_of(signal, day)[0])
            others = (
                one.record[-RECENT_DAYS:] for one in self.observations.values() if one is not observation
            )
            reading = seen.readings[signal]._replace(
                accompanied=~np.isnan(np.concatenate([*others])).all(axis=0),
                orders_changed=bool(self._changes),
            )
            observation.take(reading, correct=signal not in only_recorded)
            age = reading.days_ago * signal.is_census
            if not observation.silent_days and self.calibrations[signal].awaits(self._days - age):
                self.calibrations[signal].score(
                    self._days - age, observation.figures(age + 1)[0], observation.scatter
                )
        state.settle()
        self._ascertain(seen.survey, conditions.protected[conditions.rows(day + 1)[0]])
        self._follow_the_hospitals()
        if state.disease.is_new and self._days <= min(self._changes, default=self._days) + RECENT_DAYS:
            self.first_transmission = state.overall(Index.RANDOM_WALK)

    def _ascertain(self, survey: Survey | None, protected: Array) -> None:
        """Revise the infections behind the reports: after a survey, and daily in a young outbreak."""
        state, disease, prior_mean = self.filter, self.filter.disease, 0.0
        if survey is not None and (survey.positive >= 0).any():
            too_recent = max(ANTIBODY_DAYS - round(generation_of(disease).illness_days), 0)
            immune = 1 - (state.state[S] + infected_in(state.state)) / (1 - protected)
            self.ascertainment.take(survey, immune - state.removals()[:too_recent].sum(axis=0))
        elif not (disease.is_new or self.is_young) or CASES is not self.leading.signal:
            return
        severity = {
            signal: state.regions.weights @ one.log_ratio + self.ascertainment.log_factor - np.log(usual)
            for signal, one in self.observations.items()
            if signal.is_severe and signal in self.reported and (usual := signal.usual_ratio(disease))
        }
        if disease.is_new and severity:
            prior_mean = -UNSEEN_IF_MILD * np.mean(list(severity.values()))
        # Where far more die than the disease can kill, most of its infections have gone unseen.
        if self.is_young and DEATHS in severity:
            prior_mean = max(prior_mean, severity[DEATHS] - state.priors.most_severity)
        least = max(-self.leading.log_ratio.max(), 0)
        self.multiply_infections(np.exp(self.ascertainment.update(prior_mean, least)), protected)

    def multiply_infections(self, factor: float, protected: Array) -> None:
        """Take all infections so far to have been so many times as many, with the same reports and growth.

        `protected` is the share whom a vaccine alone makes immune.
        """
        state, before = self.filter, self.filter.state[S]
        self.rescale(np.full_like(before, np.log(factor)))
        susceptible = before - (factor - 1) * np.maximum(1 - protected - before, 0)
        state.gaussian.mean[:, Index.SUSCEPTIBLE] = np.maximum(
            susceptible, np.minimum(before, FEWEST_SUSCEPTIBLE)
        )
        state.settle()
        state.gaussian.mean[:, Index.RANDOM_WALK] += np.log((before + 1e-9) / (state.state[S] + 1e-9))

    def _follow_the_hospitals(self) -> None:
        """A severe signal that has never been reported follows the last hospital signal that has."""
        for signal, observation in self.observations.items():
            if signal.is_severe and observation.is_assumed and (source := self.source_of(signal)):
                observation.follow(self.observations[source])
            elif signal is DEATHS and observation.is_assumed and (stated := self.filter.disease.fatality):
                self.filter.gaussian.mean[:, observation.level] = np.log(stated)

    def source_of(self, signal: Signal) -> Signal | None:
        """The signal whose reports set this severe one's ratio; None if it is a fixed share of infections."""
        if not self.observations[signal].is_assumed:
            return signal
        if signal is DEATHS and self.filter.disease.fatality is not None:
            return None
        known = [
            one
            for one, observation in self.observations.items()
            if one.is_severe and not observation.is_assumed
        ]
        hospitals = [one for one in reversed(known) if one is not DEATHS]
        return min(hospitals, key=lambda one: one not in self.reported, default=None)

    def assumed_sd(self, signal: Signal) -> float:
        """Of the log of a ratio that no report has shown, and 0 for any other."""
        follows = signal.is_severe and signal is not DEATHS and self.source_of(signal)
        return (STAY_SD if follows else ASSUMED_SD) * self.observations[signal].is_assumed

    def rescale(self, log_factor: Array) -> None:
        """Take there to have been more infections by this factor, behind the same reports."""
        mean = self.filter.gaussian.mean
        mean[:, SCALE] += log_factor[:, None]
        mean[:, [observation.level for observation in self.observations.values()]] -= log_factor[:, None]

    def icu_record(self) -> IcuRecord:
        observation = self.observations[ICU_PATIENTS]
        is_filtered = np.arange(RECORD_DAYS)[::-1, None] <= self._days
        patients = np.where(is_filtered, observation.record[-RECORD_DAYS:], np.nan)
        return IcuRecord(patients, observation.recently_ill())

    def ratio_fit(self) -> RatioFit:
        observation = self.observations[ICU_PATIENTS]
        return fit_log_model(
            self.icu_record(), observation.log_ratio, observation.ratio_slope, self.filter.tuning
        )

    def estimate(self, conditions: Conditions, day: int, r: Array) -> Estimate:
        """The filter's of this morning, with `r` in force."""
        state, shares = self.filter, with_immune(self.filter.state)
        gradients = np.zeros((1, 2, state.gaussian.size))
        gradients[0, 0, Index.LOG_INFECTIOUS] = gradients[0, 1, [Index.RANDOM_WALK, Index.AUTOREGRESSIVE]] = 1
        infectious_sd, transmission_sd = np.sqrt(np.maximum(state.gaussian.variance(gradients), 0)).T
        contacts, factor = state.followed(r) * state.transmission(1)[0], np.exp(Z_90 * infectious_sd)
        known = conditions.transmission[conditions.rows(day)[0]]
        rt = generation_of(state.disease).rt(contacts * known, shares[S], self._detection)
        rts = rt * np.exp(np.outer(SCORES, transmission_sd))
        return Estimate(
            shares=shares,
            infectious_low=infectious_in(shares) / factor,
            infectious_high=np.minimum(infectious_in(shares) * factor, 1),
            transmission=contacts / r,
            transmission_sd=transmission_sd,
            rt=rts[1],
            rt_low=rts[0],
            rt_high=rts[2],
        )

    def recent_rt(self) -> RecentRt | None:
        """From the first signal that can show it, which is the one that a milder variant touches least."""
        for signal in (signal for signal in SIGNALS if signal in self.reported):
            if growth := recent_growth(self.observations[signal].figures(RECORD_DAYS)):
                # Beyond that, it is the testing that grows.
                rates = np.minimum(growth.rate, FASTEST_GROWTH) + np.outer(SCORES, growth.error)
                low, median, high = generation_of(self.filter.disease).reproduction(rates)
                return RecentRt(low, median, high, self.date - dt.timedelta(growth.days_ago))
        return None
