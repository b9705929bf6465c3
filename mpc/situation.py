"""What is known on the morning of a decision. It is all that a policy is given."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mpc.ages.course import Doses
from mpc.costs import Costs
from mpc.estimation.belief import Belief, Estimate, RecentRt
from mpc.estimation.projection import Nominal
from mpc.estimation.ratio.band import Band, RatioFit, fit_paper_model
from mpc.estimation.ratio.series import IcuRecord
from mpc.prediction.day_model import DayModel
from mpc.prediction.forecast import Forecast
from mpc.prediction.prediction import Prediction
from mpc.prediction.predictor import Predictor
from mpc.settings import Control, Hold
from mpc.setup import ControllerSetup
from plant.arrays import Array
from plant.equations import infectious_in
from plant.errors import InputError
from plant.exchange import Controls, Decision, Names, Plan
from plant.icu_ratio import ratio_process
from plant.labels import Field
from plant.signals import CASES, DEATHS, HOSPITAL_PATIENTS, ICU_PATIENTS, WEEK, Signal

LONGEST_ADVICE_DAYS = 56  # Advice looks this far ahead, however short the horizon.
RECENT_DAYS = 28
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
    belief: Belief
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
        return self.belief.observations[CASES].record[-RECENT_DAYS:]

    @cached_property
    def icu_record(self) -> IcuRecord:
        return self.belief.icu_record()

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
        return self.belief.estimate(self.setup.conditions, self.day, self.previous_r)

    @cached_property
    def recent_rt(self) -> RecentRt:
        """As the latest reports show it; this morning's estimate, if they are too few."""
        now = self.estimate
        return self.belief.recent_rt() or RecentRt(now.rt_low, now.rt, now.rt_high, self.date)

    @property
    def infectious(self) -> Array:
        """The people who are estimated to be so. They weigh each region's Rt in that of all regions."""
        return self.population * infectious_in(self.estimate.shares)

    @property
    def deaths_follow(self) -> Signal | None:
        """Deaths, if any were reported. Else they are assumed, from a hospital signal or from infections."""
        return self.belief.source_of(DEATHS)

    def death_weight(self, days: int) -> Array:
        """Multiplies the price of the deaths of the coming days. It is 1 unless they are priced by age."""
        if self.deaths_by_age is None or self.setup.ages is None:
            return np.ones(len(self.regions))
        return self.setup.ages.death_weights @ self.deaths_by_age[:days].mean(axis=0)

    @property
    def reported(self) -> tuple[Signal, ...]:
        """The signals that have been reported in the last four weeks."""
        return self.belief.reported

    def census(self, signal: Signal) -> Array:
        """The mean of the last three reports, if they are of one week; the estimate where there is none."""
        observation = self.belief.observations[signal]
        record = observation.record[: -LONGEST_ADVICE_DAYS - 1 : -1]
        seen = ~np.isnan(record)
        in_one_week = np.arange(len(record))[:, None] < seen.argmax(axis=0) + WEEK
        latest = seen & in_one_week & (np.cumsum(seen, axis=0) <= CENSUS_DAYS)
        total, count = np.where(latest, record, 0).sum(axis=0), latest.sum(axis=0)
        return np.where(
            count, total / np.maximum(count, 1), np.maximum(np.expm1(observation.expected()[0]), 0)
        )

    @cached_property
    def icu_patients(self) -> Array:
        return self.census(ICU_PATIENTS)

    @property
    def ward_beds(self) -> Array:
        return self.setup.ward_beds[self.day]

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

    def hospital_beds_ahead(self, days: int) -> Array:
        """(days + 1, regions): the number of hospital patients at which the wards are full."""
        return (
            self.setup.ward_beds.take(self.day + np.arange(days + 1), axis=0, mode="clip") / self._ward_share
        )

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
        return self.belief.ratio_fit()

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
    def _predictors(self) -> dict[int, Predictor]:
        return {}

    def predictor(self, days: int = 0) -> Predictor:
        """For at least that many days. All horizons up to the usual one share theirs."""
        days, icu = max(days, LONGEST_ADVICE_DAYS), self.setup.icu
        if days not in self._predictors:
            nominal = Nominal(self.belief.filter, self.setup.conditions, self.day, days, self.previous_r)
            is_paper = not icu.refit or icu.model == "paper"
            # The truth needs no correction.
            regresses = not is_paper and self.setup.control.observe == "reports"
            self._predictors[days] = Predictor(
                self.belief, nominal, self.ratio_band(days), is_paper, regresses
            )
        return self._predictors[days]

    def with_aim(self, control: Control, costs: Costs) -> Self:
        """Under another aim or other prices. The predictors do not depend on those, so they are shared."""
        other = replace(self, setup=replace(self.setup, control=control, costs=costs))
        vars(other)["_predictors"] = self._predictors
        return other

    @cached_property
    def model(self) -> DayModel:
        """The controller's own model of a day, for a policy that optimises by itself."""
        return DayModel.of(self.predictor(), self.window_days)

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

    def _controls(self, decision: Decision) -> tuple[Array, Array, Array]:
        decision, setup = self.by_label(decision), self.setup
        coverage = setup.testing.coverage(setup.disease, decision.tests_on(0), self.infectious)
        return (
            decision.r,
            coverage,
            0 * decision.r if decision.borrowed_beds is None else decision.borrowed_beds,
        )

    def predict(self, decision: Decision | Sequence[Decision], days: int | None = None) -> Prediction:
        """The horizon, or `days`, under `decision` and the plan that came with it, or under a decision for
        each window. The last one is held."""
        setup, decisions = self.setup, [decision] if isinstance(decision, Decision) else decision
        if not decisions:
            raise InputError("forecast", "the list has no decision", "Give one for each window.")
        days = days or int(setup.windows(self.day, setup.control.horizon_days).sum())
        predictor, disease, testing = self.predictor(days), setup.disease, setup.testing
        controls = Controls(*map(np.array, zip(*map(self._controls, decisions), strict=True)))
        if isinstance(decision, Decision) and decision.plan is not None:
            pairs = zip(controls, decision.plan.controls, strict=True)
            controls = Controls(*(np.vstack([now, planned[1:]]) for now, planned in pairs))
        windows = np.arange(predictor.nominal.days + 1) // setup.control.window_days
        r, coverage, borrowed = controls.of_windows(windows)
        beds = {
            ICU_PATIENTS: self.beds_ahead(days) + borrowed[: days + 1],
            HOSPITAL_PATIENTS: self.hospital_beds_ahead(days),
        }
        inputs = predictor.nominal.inputs(r[:-1], coverage[:-1] * testing.full_detection(disease))
        return Prediction(
            predictor, inputs, days, {one: b for one, b in beds.items() if not np.isnan(b).all()}
        )

    def forecast(
        self, decision: Decision | Sequence[Decision], days: int | None = None, signal: Signal = ICU_PATIENTS
    ) -> Forecast:
        """One signal of that prediction."""
        return self.predict(decision, days).forecast(signal)

    def ward_forecast(self, decision: Decision, days: int | None = None) -> Forecast:
        return self.on_the_wards(self.forecast(decision, days, HOSPITAL_PATIENTS))

    def on_the_wards(self, hospital: Forecast) -> Forecast:
        """The patients on the wards stay today's share of all hospital patients."""
        share = self._ward_share
        return replace(hospital, median=hospital.median * share, beds=hospital.beds * share)


Policy = Callable[[Situation], Decision]
"""Anything that decides. It keeps no state of its own: what it must remember goes in `Decision.memory`."""
