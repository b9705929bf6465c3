"""What is known on the morning of a decision. It is all that a policy is given."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mpc.ages.doses import Doses
from mpc.estimation.blend import HELD_DAYS, blended
from mpc.estimation.estimator import Estimate, Estimator
from mpc.estimation.forecast import Forecast, PaperProjection, Projection
from mpc.estimation.held import Held
from mpc.estimation.pooled import Pooled, pooled_forecast
from mpc.estimation.ratio.band import Band, RatioFit
from mpc.estimation.ratio.paper import fit_paper_model
from mpc.estimation.ratio.series import IcuRecord
from mpc.settings import Control, Hold
from mpc.setup import ControllerSetup
from plant.arrays import Array
from plant.equations import Inputs, infectious_in
from plant.exchange import Controls, Decision, Names, Plan
from plant.icu_ratio import ratio_process
from plant.labels import Field
from plant.signals import ADMISSIONS, CASES, DEATHS, HOSPITAL_PATIENTS, ICU_PATIENTS, WEEK, Signal

LONGEST_ADVICE_DAYS = 56  # Advice looks this far ahead, however short the horizon.
RECENT_DAYS = 28
TELLING_CASES = 200  # In a week. The growth of fewer is mostly chance.
LEAST_WARD_SHARE = 0.3  # Of hospital patients. Less can only come from two censuses that do not fit together.
CENSUS_DAYS = 3  # Enough to halve the census's noise, and few enough not to lag.


@dataclass(frozen=True, eq=False, repr=False)
class Situation:
    """Arrays are per region, in the order of `regions`."""

    setup: ControllerSetup
    day: int
    previous: Decision | None
    """The last decision applied, with its `memory`; None at the first."""
    days_at_r: Array
    """How long each region has had its present r; infinite at the first decision."""
    icu_beds: Array
    """Each region's own, as last reported."""
    tests_used: float
    estimator: Estimator
    first: "Situation | None"
    """The study's first decision, whose band `icu.refit = false` keeps."""
    doses: Doses | None = None
    """None if the study has no ages, as is the next."""
    deaths_by_age: Array | None = None
    """(days, age bands, regions): each band's expected share of the deaths, from today on."""

    @property
    def regions(self) -> tuple[str, ...]:
        return self.setup.regions.names

    @property
    def population(self) -> Array:
        return self.setup.regions.population

    @property
    def recent_cases(self) -> Array:
        """(28, regions), yesterday last. NaN where none were reported, or an outage was suspected."""
        return self.estimator.gauges[CASES].record[-RECENT_DAYS:]

    @property
    def weekly_case_growth(self) -> float:
        """Last week's cases over those of the week before, in all regions; 1 if they are too few."""
        weeks = self.recent_cases[-14:].reshape(2, 7, -1)
        like_with_like = np.where(np.isnan(weeks).any(axis=0), 0, weeks)
        before, last = like_with_like.sum(axis=(1, 2))
        return float(last / before) if before > TELLING_CASES else 1.0

    @cached_property
    def icu_record(self) -> IcuRecord:
        return self.estimator.icu_record()

    def __repr__(self) -> str:
        weights, patients = self.setup.regions.weights, ""
        if self.setup.has_icu_beds:
            patients += f"{self.icu_patients.sum():,.0f} ICU patients in {self.icu_beds.sum():,.0f} beds, "
        if self.setup.has_wards:
            patients += f"{self.ward_patients.sum():,.0f} ward patients in {self.ward_beds.sum():,.0f} beds, "
        return (
            f"Situation on {self.date} (day {self.day}) in {len(weights)} regions: "
            f"{patients}"
            f"mean r {weights @ self.previous_r:.2f}, "
            f"estimated Rt {np.average(self.estimate.rt, weights=self.infectious + 1e-100):.2f}"
        )

    @property
    def date(self) -> dt.date:
        return self.setup.date(self.day)

    @property
    def window_days(self) -> int:
        """How many days this decision will hold."""
        return min(self.setup.control.window_days, self.setup.days - self.day)

    @property
    def previous_r(self) -> Array:
        return self.setup.start.r if self.previous is None else self.previous.r

    @property
    def in_force(self) -> tuple[Names, ...]:
        """Per region, the measures until this decision; empty with no catalogue."""
        return self.setup.in_force if self.previous is None else self.previous.measures

    @property
    def plan(self) -> Plan | None:
        """That of the last decision."""
        return None if self.previous is None else self.previous.plan

    @property
    def released(self) -> bool:
        release = self.setup.control.release_date
        return release is not None and self.date >= release

    @cached_property
    def rules(self) -> Control:
        """`[control]` as it binds this decision. Once distancing has ended, r is held at r0."""
        if not self.released:
            return self.setup.control
        lifted: dict[str, object] = {"levels": {}, "most_weekly_cases": None, "effect_error": 0}
        return self.setup.control.model_copy(update=lifted | {"hold": (Hold(r=self.setup.disease.r0),)})

    @cached_property
    def estimate(self) -> Estimate:
        """Under the last decision's r."""
        filtered = self.estimator.estimate(self.setup.conditions, self.day, self.previous_r)
        return self.estimator.as_reported(filtered)

    @property
    def infectious(self) -> Array:
        """The people who are estimated to be so. They weigh each region's Rt in that of all regions."""
        return self.population * infectious_in(self.estimate.shares)

    @property
    def deaths_follow(self) -> Signal | None:
        """Deaths, if any were reported. Else they are assumed, from a hospital signal or from infections."""
        return self.estimator.source_of(DEATHS)

    def death_weight(self, days: int) -> Array:
        """Multiplies the price of the deaths of the coming days. It is 1 unless they are priced by age."""
        if self.deaths_by_age is None or self.setup.ages is None:
            return np.ones(len(self.regions))
        return self.setup.ages.death_weights @ self.deaths_by_age[:days].mean(axis=0)

    @property
    def reported(self) -> tuple[Signal, ...]:
        """The signals that have been reported in the last four weeks."""
        return self.estimator.reported

    def census(self, signal: Signal) -> Array:
        """The mean of the last three reports, if they are of one week; the estimate where there is none."""
        gauge = self.estimator.gauges[signal]
        record = gauge.record[: -LONGEST_ADVICE_DAYS - 1 : -1]
        seen = ~np.isnan(record)
        in_one_week = np.arange(len(record))[:, None] < seen.argmax(axis=0) + WEEK
        latest = seen & in_one_week & (np.cumsum(seen, axis=0) <= CENSUS_DAYS)
        total, count = np.where(latest, record, 0).sum(axis=0), latest.sum(axis=0)
        return np.where(count, total / np.maximum(count, 1), np.maximum(np.expm1(gauge.expected()[0]), 0))

    @cached_property
    def icu_patients(self) -> Array:
        return self.census(ICU_PATIENTS)

    @property
    def ward_beds(self) -> Array:
        return self.setup.ward_beds

    @cached_property
    def ward_patients(self) -> Array:
        """Those not in intensive care; all hospital patients, if the study has no ICU beds. NaN with no
        wards."""
        return self.census(HOSPITAL_PATIENTS) * self._ward_share if self.setup.has_wards else self.ward_beds

    @cached_property
    def _ward_share(self) -> Array | float:
        if not (self.setup.has_icu_beds and self.setup.has_wards):
            return 1.0
        return np.maximum(1 - self.icu_patients / (self.census(HOSPITAL_PATIENTS) + 1), LEAST_WARD_SHARE)

    @property
    def hospital_beds(self) -> Array:
        """The number of hospital patients at which the wards are full."""
        return self.ward_beds / self._ward_share

    @cached_property
    def occupancy(self) -> Array:
        """Reported patients over beds, of the ICU or the wards, whichever is the fuller.

        ICU beds include loans, and the members of a pool share one figure for them.
        """
        pools, loans = self.setup.pools, None if self.previous is None else self.previous.borrowed_beds
        beds = self.icu_beds if loans is None else self.icu_beds + loans
        icu = (np.bincount(pools, self.icu_patients) / np.maximum(np.bincount(pools, beds), 0.5))[pools]
        return np.fmax(icu, self.ward_patients / np.maximum(self.ward_beds, 0.5))

    def beds_ahead(self, days: int) -> Array:
        """(days + 1, regions): the planned beds, less any that reports show to be missing."""
        planned = self.setup.icu_beds.take(self.day + np.arange(days + 1), axis=0, mode="clip")
        return np.maximum(planned + self.icu_beds - planned[0], 0)

    @cached_property
    def ratio_fit(self) -> RatioFit:
        setup = self.setup
        if not setup.icu.refit and self.first is not None:
            return self.first.ratio_fit
        if setup.icu.ratio_models:
            none = np.zeros(len(setup.regions), int)
            return RatioFit(ratio_process(setup.icu.ratio_models, setup.regions, setup.start), none, none)
        if setup.icu.model == "paper":
            return fit_paper_model(self.icu_record, setup.start.usual_icu_ratio)
        return self.estimator.ratio_fit()

    @cached_property
    def _kept_band(self) -> Band:
        return self.ratio_fit.band(len(self.setup.icu_beds) + LONGEST_ADVICE_DAYS, self.setup.icu.confidence)

    def ratio_band(self, days: int) -> Band:
        """The forecast of ρ, in patients per person whom the filter takes to be recently ill."""
        if self.setup.icu.refit:
            return self.ratio_fit.band(days, self.setup.icu.confidence)
        kept, mornings = (self.first or self)._kept_band, slice(self.day, self.day + days + 1)
        return Band(kept.median[mornings], kept.error[mornings])

    @cached_property
    def _held(self) -> dict[int, Held]:
        return {}

    def held(self, days: int) -> Held:
        course = Held(self.estimator.filter, self.setup.conditions, self.day, days, self.previous_r)
        return self._held.setdefault(days, course)

    @cached_property
    def _projections(self) -> dict[tuple[int, Signal], Projection]:
        return {}

    @cached_property
    def _regressions(self) -> dict[Signal, Pooled | None]:
        return {}

    def _pooled(self, signal: Signal) -> Pooled | None:
        if signal not in self._regressions and signal in self.reported and self.days_at_r.max() >= HELD_DAYS:
            figures = {one: self.estimator.gauges[one].figures() for one in self.reported}
            self._regressions[signal] = pooled_forecast(figures, signal, self.population, self.date)
        return self._regressions.get(signal)

    def projection(self, days: int, signal: Signal = ICU_PATIENTS) -> Projection:
        if (days, signal) not in self._projections:
            icu = self.setup.icu
            kind = Projection if icu.refit and icu.model == "log" else PaperProjection
            ratio = self.ratio_band(days) if signal is ICU_PATIENTS else None
            ahead = self.estimator.projection(signal, self.held(days), ratio, kind)
            if kind is Projection and (pooled := self._pooled(signal)) is not None:
                is_fed = signal.is_census and ADMISSIONS in self.reported
                admissions = self.projection(days, ADMISSIONS) if is_fed else None
                ahead = blended(
                    ahead, pooled, self.estimator.track_records[signal], self.days_at_r, admissions
                )
            self._projections[days, signal] = ahead
        return self._projections[days, signal]

    def field(self, name: str) -> Field:
        """The reader of one part of a user's decision."""
        dates = [self.date + dt.timedelta(day) for day in range(self.window_days * (name == "tests"))]
        return Field(f"the decision of {self.date}", name, self.regions, dates)

    def ordering(self, measures: Sequence[str] | Mapping[str, Sequence[str]]) -> Decision:
        """The decision that orders these of the catalogue's measures: one list for all, or one by region."""
        n = len(self.regions)
        lists = self.field("measures").in_order(measures) if isinstance(measures, Mapping) else [measures] * n
        names = tuple((one,) if isinstance(one, str) else tuple(one) for one in lists)
        return Decision(self.setup.r_under(names), measures=names)

    def by_label(self, decision: Decision) -> Decision:
        """With its orders as arrays in the order of the regions. A single number stands for all."""

        def read(name: str) -> Array:
            return self.field(name).read(getattr(decision, name), one_for_all=True)

        tests, loans = (
            None if getattr(decision, name) is None else read(name) for name in ("tests", "borrowed_beds")
        )
        return replace(decision, r=read("r"), tests=tests, borrowed_beds=loans)

    def forecast(
        self, decision: Decision, days: int | None = None, signal: Signal = ICU_PATIENTS
    ) -> Forecast:
        """The horizon, or `days`, under `decision` and the plan that came with it; held, if none did."""
        setup = self.setup
        days = days or int(setup.windows(self.day, setup.control.horizon_days).sum())
        ahead, (inputs, borrowed) = self.projection(days, signal), self.course(self.by_label(decision), days)
        median = ahead.people(ahead.held.under(inputs))
        beds = np.full_like(median, self.hospital_beds if signal is HOSPITAL_PATIENTS else np.nan)
        beds = self.beds_ahead(days) + borrowed if signal is ICU_PATIENTS else beds
        return ahead.forecast(median, beds)

    def ward_forecast(self, decision: Decision, days: int | None = None) -> Forecast:
        """The same for the patients on the wards, who stay today's share of all hospital patients."""
        hospital = self.forecast(decision, days, HOSPITAL_PATIENTS)
        return replace(
            hospital, median=hospital.median * self._ward_share, beds=hospital.beds * self._ward_share
        )

    def course(self, decision: Decision, days: int) -> tuple[Inputs, Array]:
        """The model's daily inputs under `decision` and its plan, and the beds borrowed on each morning."""
        disease, testing = self.setup.disease, self.setup.testing
        coverage = testing.coverage(disease, decision.tests_on(0), self.infectious)
        loans = np.zeros_like(decision.r) if decision.borrowed_beds is None else decision.borrowed_beds
        controls = Controls(decision.r[None], coverage[None], loans[None])
        if decision.plan is not None:
            pairs = zip(controls, decision.plan.controls, strict=True)
            controls = Controls(*(np.vstack([now, planned[1:]]) for now, planned in pairs))
        r, coverage, borrowed = controls.of_windows(np.arange(days + 1) // self.setup.control.window_days)
        return self.held(days).inputs(r[:-1], coverage[:-1] * testing.full_detection(disease)), borrowed


Policy = Callable[[Situation], Decision]
"""Anything that decides. It keeps no state of its own: what it must remember goes in `Decision.memory`."""
