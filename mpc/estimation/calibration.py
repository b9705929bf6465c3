"""The first morning of a study, from a snapshot of published figures or from a whole history."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mpc.estimation.belief import FEWEST_SUSCEPTIBLE, Belief, Observation
from mpc.estimation.first_guess import first_guess
from mpc.estimation.gaussian_state import WIDEST_SD
from mpc.estimation.observation import Guess, Reading
from mpc.estimation.ratio.series import latest
from mpc.estimation.state_filter import SCALE, Index, StateFilter
from mpc.estimation.steady_start import shrunk_ratios, steady_start
from mpc.estimation.tuning import Tuning
from mpc.settings import EstimatorSettings
from plant.arrays import Array
from plant.conditions import Conditions
from plant.disease import PAST_DAYS, Disease
from plant.equations import S, exposed_in, with_immune
from plant.exchange import Start, Survey
from plant.generation import generation_of
from plant.regions import Regions
from plant.signals import CASES, DEATHS, ICU_PATIENTS, SIGNALS, WEEK, Signal

PRIOR_CASES = 5.0  # Added to both weeks, so that one case after none does not read as explosive growth.
# In five real histories, about a tenth of a region's lead in weekly growth went on into the next two weeks.
OWN_GROWTH = 0.1
WEEKLY_NOISE = 0.15  # Reporting alone moves a country's cases by this much from one week to the next.
HISTORY_R = 1.2  # Stands for the unknown measures of the past, for the travel that they allowed.
UNKNOWN_R_SD = 0.3  # Of its logarithm, on a history's first day.
SEVERITY_SD = 1.0  # Of the log of all patients and deaths for each case, in an outbreak's first weeks.
LEAST_R = 0.3  # A snapshot whose cases fall faster shows a gap in reporting.
# Reports cannot show how many infections lie behind a case. Where `infections_per_case` would use the
# susceptible up, it is lowered so that E stays under MOST_EXPOSED · (S − FEWEST_SUSCEPTIBLE).
MOST_EXPOSED = 0.18
MOST_IMMUNE_AT_FIRST = 0.5  # From the cases before a history's first row.
FRESH_CENSUS_DAYS = 7
SAVED_EVERY_DAYS, SAVED_DAYS = 14, 8
SETTLING_DAYS = 56  # Of reports, after which the filter has nearly forgotten a change in its assumptions.


class Assumptions(NamedTuple):
    """What a first morning rests on besides the reports."""

    regions: Regions
    disease: Disease
    settings: EstimatorSettings
    tuning: Tuning = Tuning()
    signals: tuple[Signal, ...] = (CASES, ICU_PATIENTS)
    """Those to follow, besides any that a history has."""

    def filter_from(self, start: Start) -> StateFilter:
        start = replace(start, r=np.maximum(start.r, LEAST_R))
        return StateFilter(self.regions, self.disease, self.settings, self.tuning, start)

    def with_deaths(self, guesses: dict[Signal, Guess]) -> dict[Signal, Guess]:
        """Every plan has deaths, whether or not any are reported."""
        return guesses | {DEATHS: guesses.get(DEATHS, Guess(DEATHS.usual_ratio(self.disease), is_read=False))}


class Reports(NamedTuple):
    """A repaired history. Series are (days, regions), and a row is known on the morning of its date."""

    last: dt.date
    signals: Mapping[Signal, Array]
    periods: Mapping[Signal, Array]
    """The days that each count covers."""
    cases_before: Array
    r: Array | None = None
    """That of the measures in force on the day before each row, if they are known."""
    surveys: Survey | None = None

    @property
    def days(self) -> int:
        return len(self.signals[CASES])

    def daily(self, signal: Signal) -> Array:
        """For first guesses only: a count's mean over the days that it covers, and a census held for a
        week."""
        values, periods = self.signals[signal] / self.periods[signal], self.periods[signal]
        if signal.is_census:
            return pd.DataFrame(values).ffill(limit=WEEK - 1).to_numpy()
        daily = values.copy()
        for earlier in range(1, int(min(periods.max(), len(values)))):
            covered = (periods[earlier:] > earlier) & ~np.isnan(values[earlier:])
            daily[:-earlier][covered] = values[earlier:][covered]
        return daily


class Checkpoint(NamedTuple):
    """An estimator that has seen the first `rows` of a history, and what it needs to go on."""

    belief: Belief
    rows: int
    reports: Reports
    conditions: Conditions


@dataclass(frozen=True, eq=False)
class Calibration:
    start: Start
    belief: Belief
    """On the first morning. It is copied before it is used."""
    earlier: Checkpoint | None = None
    """At least `SETTLING_DAYS` before the end of a history, if it is that long."""

    def within(self, lowest_r: Array | float, highest_r: Array | float) -> "Calibration":
        """With r in force between these bounds. What a history shows beyond them goes into transmission."""
        return self.under(np.clip(self.start.r, lowest_r, highest_r))

    def with_no_measures(self) -> "Calibration":
        """For a place with no cases, whose reports show nothing of transmission."""
        belief = self.belief.copy()
        belief.r = belief.filter.reference_r = np.full_like(belief.r, belief.filter.disease.r0)
        return Calibration(replace(self.start, r=belief.r), belief)

    def under(self, r: Array) -> "Calibration":
        """With this r in force, and the transmission that gives the reported growth under it."""
        belief = self.belief.copy()
        belief.relabel(r)
        lasting, fading = belief.filter[Index.RANDOM_WALK], belief.filter[Index.AUTOREGRESSIVE]
        return Calibration(replace(self.start, r=r, lasting=lasting, fading=fading), belief)


def from_snapshot(
    assumed: Assumptions,
    conditions: Conditions,
    date: dt.date,
    cases: tuple[Array, Array, Array],
    patients: Array,
    deaths: Array | None = None,
) -> Calibration:
    """`cases` are those so far, of last week and of the week before. `deaths` are last week's.

    `patients` is NaN with no census. Last week's cases are taken for those whose illness ended in it.
    """
    disease, (total, last_week, week_before) = assumed.disease, cases
    own = np.log((last_week + PRIOR_CASES) / (week_before + PRIOR_CASES))
    overall = np.log((last_week.sum() + PRIOR_CASES) / (week_before.sum() + PRIOR_CASES))
    weekly = overall * overall**2 / (overall**2 + WEEKLY_NOISE**2) + OWN_GROWTH * (own - overall)
    growth = np.minimum(
        weekly / WEEK, generation_of(disease).growth(disease.r0 * conditions.transmission[conditions.origin])
    )
    immune = total * disease.infections_per_case / assumed.regions.population
    # Patients with no cases behind them were ill all the same.
    ill = np.where(
        last_week > 0,
        last_week * disease.infections_per_case,
        np.nan_to_num(patients) / ICU_PATIENTS.usual_ratio(disease),
    )
    start = _steady(assumed, conditions, 0, ill, growth, immune, patients)
    guesses = {one: Guess(one.usual_ratio(disease), leads=one is CASES) for one in assumed.signals}
    guesses[ICU_PATIENTS], severity = Guess(start.usual_icu_ratio), conditions.past_severity(0)
    figures = {ICU_PATIENTS: patients}
    if deaths is not None and not np.isnan(deaths).all():
        weights = np.convolve(DEATHS.weights(disease, DEATHS.timing(disease)), np.ones(WEEK))[:PAST_DAYS]
        at_risk = assumed.regions.population * (weights @ (start.removed * severity)[::-1])
        fatality = shrunk_ratios(deaths, at_risk, DEATHS.usual_ratio(disease))[1]
        guesses[DEATHS], figures[DEATHS] = Guess(fatality), deaths
    belief = Belief(assumed.filter_from(start), assumed.with_deaths(guesses), severity, date, figures)
    return Calibration(_with_ratios(start, belief), belief)


def restated(read: Calibration, earlier: Checkpoint, disease: Disease) -> Calibration:
    """What a history would have shown under another r0, or another number of infections behind the reports.

    The reports fix the growth and the patients, so only the infected, the immune and transmission change.
    Another r0 changes none of them. Other infections are set at the checkpoint, and the rest is read again.
    """
    leading, conditions = read.belief.leading.signal, earlier.conditions
    factor = leading.usual_ratio(read.belief.filter.disease) / leading.usual_ratio(disease)
    if factor == 1:
        earlier = earlier._replace(belief=read.belief, rows=earlier.reports.days)
    belief = earlier.belief.copy()
    belief.filter.disease = disease
    protected = conditions.protected[conditions.rows(earlier.rows - earlier.reports.days)[0]]
    belief.multiply_infections(factor, protected)
    _spare_the_susceptible(belief)
    for row in range(earlier.rows, earlier.reports.days):
        _read_row(belief, row, earlier.reports, conditions)
    return Calibration(_first_morning(belief, conditions), belief)


def _read_row(belief: Belief, row: int, reports: Reports, conditions: Conditions) -> None:
    r = belief.r if reports.r is None else reports.r[row]
    weekday = (belief.date.weekday() + 1) % WEEK
    readings = {
        one: Reading(reports.signals[one][row], weekday, days=reports.periods[one][row])
        for one in belief.observations
    }
    survey = reports.surveys and Survey(*(values[row] for values in reports.surveys))
    belief.observe(conditions, row - reports.days, Observation(r, 0 * r, readings, survey=survey))
    _spare_the_susceptible(belief)


class HistoryReader:
    """Runs the estimator over a history. Given a longer one, it goes on from where the two still agree."""

    def __init__(self, assumed: Assumptions) -> None:
        self.assumed = assumed
        self._read = np.zeros((0, 0, 0))
        self._saved: dict[int, Belief] = {}
        """By the number of rows that each has seen."""

    def read(self, reports: Reports, conditions: Conditions) -> Calibration:
        """`conditions` has the last row's date as its day 0. The result does not depend on earlier calls."""
        days, (done, belief) = reports.days, self._resumed(reports, conditions)
        for row in range(done, days):
            _read_row(belief, row, reports, conditions)
            if row + 1 == days or (
                days - row < SAVED_DAYS * SAVED_EVERY_DAYS and row % SAVED_EVERY_DAYS == 0
            ):
                self._saved[row + 1] = belief.copy()
        self._saved = dict(sorted(self._saved.items())[-2 * SAVED_DAYS :])
        rows = max((rows for rows in self._saved if rows <= days - SETTLING_DAYS), default=0)
        earlier = Checkpoint(self._saved[rows], rows, reports, conditions) if rows else None
        return Calibration(_first_morning(belief, conditions), belief, earlier)

    def _resumed(self, reports: Reports, conditions: Conditions) -> tuple[int, Belief]:
        days, before = reports.days, self._read
        first = _first_day(self.assumed, reports, conditions)
        series = [
            *(series[signal] for signal in SIGNALS for series in (reports.signals, reports.periods)),
            conditions.vaccinated[conditions.rows(1 - days, days)],
            *([] if reports.r is None else [reports.r]),
            *(reports.surveys or ()),
        ]
        self._read = np.stack(
            [*series, np.broadcast_to(first.filter.gaussian.mean.sum(axis=1), series[0].shape)], axis=1
        )
        common = min(len(before), days)
        same = np.isclose(before[:common], self._read[:common], 0, 0, equal_nan=True) if common else before
        agreed = int(np.append(same.all(axis=(1, 2)), False).argmin())
        self._saved = {rows: saved for rows, saved in self._saved.items() if WEEK <= rows <= agreed}
        if self._saved:
            return max(self._saved), self._saved[max(self._saved)].copy()
        return days - (reports.last - first.date).days, first


def _first_day(assumed: Assumptions, reports: Reports, conditions: Conditions) -> Belief:
    """Before the first row that is filtered: a vague epidemic of the first weeks' size and growth."""
    followed = [one for one in SIGNALS if one in assumed.signals or not np.isnan(reports.signals[one]).all()]
    daily = {one: reports.daily(one) for one in followed}
    row, earlier, ill, growth, ratios, leading = first_guess(
        assumed.disease, daily, assumed.settings.case_delay_days, assumed.tuning
    )
    days, none = reports.days - row, np.zeros(len(assumed.regions))
    # A first week of cases needs no census, and the filter then finds its ratio by itself.
    if leading is CASES and growth is None:
        no_cases = np.isnan(reports.daily(CASES)[row : row + WEEK]).all(axis=0) & (ill > 0)
        ratios[ICU_PATIENTS] = np.where(
            no_cases, ratios[ICU_PATIENTS], ICU_PATIENTS.usual_ratio(assumed.disease)
        )
    guesses = assumed.with_deaths({one: Guess(ratios[one], leads=one is leading) for one in followed})
    infected = (
        reports.cases_before * assumed.disease.infections_per_case + earlier
    ) / assumed.regions.population
    immune = np.minimum(infected, MOST_IMMUNE_AT_FIRST)
    start = _steady(assumed, conditions, -days, ill, none + (growth or 0), immune, none + np.nan)
    state = assumed.filter_from(replace(start, r=none + start.r.mean()))
    belief = Belief(state, guesses, conditions.past_severity(-days), reports.last - dt.timedelta(days), {})
    belief.relabel(none + min(HISTORY_R, assumed.disease.r0) if reports.r is None else reports.r[row])
    for signal, observation in belief.observations.items():
        observation.note_earlier(reports.signals[signal][:row], reports.periods[signal][:row])
    state.let_drift(*assumed.tuning.history_drift_sd)
    state.gaussian.add_error(SCALE, own_sd=WIDEST_SD / 2)
    state.is_unslowed = belief.is_young = growth is not None
    state.gaussian.add_error(
        [Index.RANDOM_WALK if belief.is_young else Index.AUTOREGRESSIVE], 0, UNKNOWN_R_SD
    )
    if belief.is_young:
        later = [one.level for one in belief.observations.values() if one is not belief.leading]
        state.gaussian.add_error(later, shared_sd=SEVERITY_SD)
    _spare_the_susceptible(belief)
    return belief


def _steady(
    assumed: Assumptions,
    conditions: Conditions,
    day: int,
    ill: Array,
    growth: Array,
    infected: Array,
    patients: Array,
) -> Start:
    """From the people `ill` in a week, and the share `infected` so far."""
    (row,), disease = conditions.rows(day), assumed.disease
    immune = 1 - (1 - infected) * (1 - conditions.protected[row])
    start = steady_start(
        assumed.regions, disease, ill, growth, immune, patients, conditions.past_severity(day)
    )
    return replace(start, r=start.r / conditions.transmission[row])


def _spare_the_susceptible(belief: Belief) -> None:
    state = belief.filter
    most = MOST_EXPOSED * np.maximum(state.state[S] - FEWEST_SUSCEPTIBLE, 1e-3)
    excess = np.log(exposed_in(state.state) / most)
    if np.all(excess <= 0) and np.all(state.state[S] >= FEWEST_SUSCEPTIBLE):
        return
    room = np.maximum(-belief.leading.log_ratio, 0)  # Down to one infection for each person counted.
    belief.rescale(-np.clip(excess, 0, room))
    state.gaussian.mean[:, Index.SUSCEPTIBLE] = np.maximum(state.state[S], FEWEST_SUSCEPTIBLE)
    state.settle()


def _first_morning(belief: Belief, conditions: Conditions) -> Start:
    state, population = belief.filter, belief.filter.regions.population
    removed, disease = state.removals()[::-1], state.disease
    census = latest(belief.icu_record().patients[-FRESH_CENSUS_DAYS:])
    ill = population * disease.recently_ill(removed * conditions.past_severity(0))
    ratio = usual = np.minimum(np.exp(belief.observations[ICU_PATIENTS].log_ratio), 1)
    if not np.isnan(census).all():
        ratio, usual = shrunk_ratios(
            census, np.maximum(ill, np.nan_to_num(census)), ICU_PATIENTS.usual_ratio(disease)
        )
    r = state.followed(belief.r) * state.transmission(1)[0]
    slope = belief.observations[ICU_PATIENTS].ratio_slope
    start = Start(with_immune(state.state), removed, r, ratio, usual, icu_ratio_slope=slope)
    return _with_ratios(start, belief)


def _with_ratios(start: Start, belief: Belief) -> Start:
    """With the ratios that the filter has learnt. The ICU's is a process of its own, and has no factor."""
    ratios = {signal: np.exp(observation.log_ratio) for signal, observation in belief.observations.items()}
    factors = {
        signal.name: ratio / signal.usual_ratio(belief.filter.disease)
        for signal, ratio in ratios.items()
        if signal not in (ICU_PATIENTS, DEATHS)
    }
    return replace(start, fatality=ratios[DEATHS], ratio_factors=factors)
