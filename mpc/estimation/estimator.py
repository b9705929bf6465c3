"""From daily reports to the state of the epidemic. Real and simulated reports take the same way."""

import copy
import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple, Self

import numpy as np

from mpc.estimation.forecast import Projection
from mpc.estimation.gauges import RECORD_DAYS, CensusGauge, CountGauge, Gauge, Guess, Reading
from mpc.estimation.growth import Growth, recent_growth
from mpc.estimation.held import Held
from mpc.estimation.orders import once_known
from mpc.estimation.ratio.band import Band, RatioFit
from mpc.estimation.ratio.log import fit_log_model
from mpc.estimation.ratio.series import IcuRecord
from mpc.estimation.state_filter import SCALE, Slot, StateFilter
from mpc.estimation.track_record import CLAIMED_DAYS, TrackRecord
from plant.arrays import Array
from plant.conditions import Conditions
from plant.equations import S, infectious_in, with_immune
from plant.exchange import Revealed
from plant.generation import generation_of
from plant.signals import DEATHS, ICU_PATIENTS, SIGNALS, WEEK, Signal

RECENT_DAYS = 14  # Two weekly reports.
STOPPED_DAYS = 28  # With no report for so long, a signal has stopped.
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
    rt_date: dt.date
    """The day that it refers to: this one in a rehearsal, and the middle of the last reports in a history."""


class Observation(NamedTuple):
    """One day, as a controller learns of it on the next morning."""

    r: Array
    detection: Array
    readings: Mapping[Signal, Reading]
    revealed: Revealed | None = None


class Estimator:
    """The filter, with a gauge for each signal and the record of its forecasts. `date` is this morning's."""

    def __init__(
        self,
        state: StateFilter,
        guesses: Mapping[Signal, Guess],
        severity: Array,
        date: dt.date,
        figures: Mapping[Signal, Array],
    ) -> None:
        """There is a gauge for each signal of `guesses`.

        `severity` is that of past days. `figures` has this morning's census or last week's count, if any.
        """
        self.filter, self.date, self._days = state, date, 0
        self._detection, unknown = np.zeros(len(state.regions)), np.full(len(state.regions), np.nan)
        self.gauges: dict[Signal, Gauge] = {}
        for signal, guess in guesses.items():
            self.gauges[signal] = (
                CensusGauge(state, signal, guess, severity, figures.get(signal, unknown))
                if signal.is_census
                else CountGauge(state, signal, guess, severity)
            )
        for signal in (signal for signal in self.gauges if signal.is_census or signal in figures):
            self.gauges[signal].take(Reading(figures.get(signal, unknown), days=WEEK))
        self.leading = next(self.gauges[signal] for signal, guess in guesses.items() if guess.leads)
        """The gauge whose assumed ratio sets the number of infections."""
        self.track_records = {signal: TrackRecord() for signal in self.gauges}
        self._follow_the_hospitals()

    @property
    def reported(self) -> tuple[Signal, ...]:
        """The signals that have been reported lately."""
        return tuple(signal for signal, gauge in self.gauges.items() if gauge.silent_days < STOPPED_DAYS)

    def copy(self) -> Self:
        constants = (self.filter.regions, self.filter.disease, self.filter.settings, self.filter.tuning)
        return copy.deepcopy(self, {id(constant): constant for constant in constants})

    def know_orders(self) -> None:
        """From now on r is what was ordered. Forecasts then claim other errors than in a history, so the
        record of how far off the claims were begins anew."""
        state = self.filter
        if (orders := once_known(state.orders, state.settings, state.tuning)) != state.orders:
            state.adopt(orders)
            self.track_records = {signal: TrackRecord() for signal in self.gauges}

    def observe(
        self, conditions: Conditions, day: int, seen: Observation, only_recorded: Collection[Signal] = ()
    ) -> None:
        """Go on from the morning of `day` to the next. Nothing is learnt from the signals `only_recorded`."""
        state, known = self.filter, conditions.inputs(day)
        held = Held(state, conditions, day, CLAIMED_DAYS, seen.r, seen.detection)
        for signal, track_record in self.track_records.items():
            track_record.note_order(self._days, seen.r)
            if (
                signal not in only_recorded
                and not self.gauges[signal].silent_days
                and track_record.is_due(self._days)
            ):
                ahead = self.projection(signal, held)
                median = ahead.people()
                track_record.claim(self._days, median, ahead.claimed_error(median))
        if seen.revealed is not None:
            state.take_infections(seen.revealed, known, seen.r, seen.detection)
        for gauge in self.gauges.values():
            gauge.prepare()
        per_illness = state.advance(known, seen.r, seen.detection)
        self.date, self._days, self._detection = self.date + dt.timedelta(1), self._days + 1, seen.detection
        if seen.revealed is not None:
            state.take_state(seen.revealed)

        for signal, gauge in self.gauges.items():
            gauge.note_day(per_illness, conditions.severity_of(signal, day)[0])
            reading = seen.readings[signal]
            if signal.is_census or signal is DEATHS:
                others = [other.record[-RECENT_DAYS:] for other in self.gauges.values() if other is not gauge]
                reading = reading._replace(timed=np.sum(~np.isnan(others), axis=(0, 1)) > 0)
            gauge.take(reading, correct=signal not in only_recorded)
            age = reading.days_ago * signal.is_census
            if not gauge.silent_days and self.track_records[signal].awaits(self._days - age):
                self.track_records[signal].score(self._days - age, gauge.figures(age + 1)[0])
        state.settle()
        self._follow_the_hospitals()

    def _follow_the_hospitals(self) -> None:
        """A severe signal that has never been reported follows the last hospital signal that has."""
        for signal, gauge in self.gauges.items():
            if signal.is_severe and gauge.is_assumed and (source := self.source_of(signal)):
                gauge.follow(self.gauges[source])

    def source_of(self, signal: Signal) -> Signal | None:
        """The signal whose reports set this severe one's ratio; None if it is a fixed share of infections."""
        if not self.gauges[signal].is_assumed:
            return signal
        if signal is DEATHS and self.filter.disease.fatality is not None:
            return None
        known = [one for one, gauge in self.gauges.items() if one.is_severe and not gauge.is_assumed]
        hospitals = [one for one in reversed(known) if one is not DEATHS]
        return min(hospitals, key=lambda one: one not in self.reported, default=None)

    def rescale(self, log_factor: Array) -> None:
        """Take there to have been more infections by this factor, behind the same reports."""
        mean = self.filter.vector.mean
        mean[:, SCALE] += log_factor[:, None]
        mean[:, [gauge.level for gauge in self.gauges.values()]] -= log_factor[:, None]

    def icu_record(self) -> IcuRecord:
        gauge = self.gauges[ICU_PATIENTS]
        return IcuRecord(gauge.record[-RECORD_DAYS:], gauge.recently_ill())

    def ratio_fit(self) -> RatioFit:
        gauge = self.gauges[ICU_PATIENTS]
        return fit_log_model(self.icu_record(), gauge.log_ratio, gauge.ratio_slope, self.filter.tuning)

    def projection(
        self, signal: Signal, held: Held, ratio: Band | None = None, kind: type[Projection] = Projection
    ) -> Projection:
        """With no `ratio`, the ICU's is forecast by its AR(2) model, and any other by the filter."""
        gauge, track_record, days = self.gauges[signal], self.track_records[signal], held.days
        if ratio is None:
            ratio = self.ratio_fit().band(days, 0.5) if signal is ICU_PATIENTS else gauge.ratio_band(days)
        return kind(gauge, held, ratio, self.filter.tuning.band_weight * track_record.scale(days))

    def estimate(self, conditions: Conditions, day: int, r: Array) -> Estimate:
        """The filter's of this morning, with `r` in force."""
        state, shares = self.filter, with_immune(self.filter.state)
        gradients = np.zeros((1, 2, state.vector.size))
        gradients[0, 0, Slot.LOG_INFECTIOUS] = gradients[0, 1, [Slot.LASTING, Slot.DRIFT]] = 1
        infectious_sd, transmission_sd = np.sqrt(np.maximum(state.vector.variance(gradients), 0)).T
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
            rt_date=self.date,
        )

    def as_reported(self, estimate: Estimate) -> Estimate:
        """With the Rt that the latest reports show, while the measures behind them are unknown."""
        if not self.filter.orders.rt_from_reports or (growth := self._growth()) is None:
            return estimate
        low, rt, high = generation_of(self.filter.disease).reproduction(
            growth.rate + np.outer(SCORES, growth.error)
        )
        date = self.date - dt.timedelta(growth.days_ago)
        return replace(estimate, rt=rt, rt_low=low, rt_high=high, rt_date=date)

    def _growth(self) -> Growth | None:
        """Of the first signal that can show it, which is the one that a milder variant touches least."""
        found = (
            recent_growth(self.gauges[one].figures(RECORD_DAYS)) for one in SIGNALS if one in self.reported
        )
        return next((growth for growth in found if growth is not None), None)
