"""The first morning of a format-1 world, as the first release inferred it. No controller starts from it."""

import datetime as dt

import numpy as np

from mpc.estimation.ratio.series import IcuRecord, latest
from mpc.estimation.steady_start import steady_start
from mpc.model import Model
from mpc.settings import EstimatorSettings
from plant.arrays import Array
from plant.disease import Disease
from plant.equations import S
from plant.exchange import Start
from plant.generation import generation_of
from plant.signals import PAPER_ICU_RATIO
from scenarios.format1.case_screen import WEEK, CaseScreen
from scenarios.format1.kalman import SUSCEPTIBLE, TRANSMISSION, Filter
from scenarios.format1.ratio_trend import ratio_change

RECORD_DAYS, FRESH_CENSUS_DAYS, TREND_DAYS, FRESH_TREND_DAYS = 365, 7, 14, 3
PRIOR_CASES = 5.0
HISTORY_R, HISTORY_R_RANGE = 1.2, np.array([0.2, 6.0])
CASES_WEIGHT, CENSUS_WEIGHT = 0.25, 0.55
EMPTIED_OVERNIGHT, STILL_IN = 4, 0.95


def from_snapshot(model: Model, total: Array, last_week: Array, week_before: Array, patients: Array) -> Start:
    disease = model.disease
    growth = np.log((last_week + PRIOR_CASES) / (week_before + PRIOR_CASES)) / WEEK
    growth = np.minimum(growth, generation_of(disease).growth(np.array(disease.r0)))
    ill = np.where(
        last_week > 0, last_week * disease.infections_per_case, np.nan_to_num(patients) / PAPER_ICU_RATIO
    )
    return _start(model, ill, growth, total, patients)


def from_history(
    model: Model, settings: EstimatorSettings, last: dt.date, cases: Array, patients: Array, total: Array
) -> Start:
    """`cases` and `patients` are (days, regions), up to the day `last`. `total` is the cases so far."""
    cases, patients = cases[-RECORD_DAYS:], patients[-RECORD_DAYS:]
    disease, population, none = model.disease, model.regions.population, np.zeros(cases.shape[1])
    first_week = (
        np.nansum(cases[:WEEK], axis=0) * WEEK / np.maximum(np.sum(~np.isnan(cases[:WEEK]), axis=0), 1)
    )
    rough = from_snapshot(model, none, first_week, first_week, none + np.nan)
    state = Filter(model, settings, rough)
    screen = CaseScreen(len(none))
    r = none + min(HISTORY_R, disease.r0)
    ill = np.tile(population * rough.removed[-disease.icu_days :].sum(axis=0), (WEEK + len(cases), 1))
    for row, published in enumerate(cases):
        state.mean[:, SUSCEPTIBLE] = 1
        state.mean[:, TRANSMISSION] = np.clip(state.mean[:, TRANSMISSION], *np.log(HISTORY_R_RANGE / r[0]))
        state.advance(r)
        weekday = (last.weekday() + row + 1 - len(cases)) % WEEK
        state.correct(*screen.read(weekday, published, state.expected_cases()))
        revised = _recently_ill(disease, state.removed * population)[-(WEEK + row + 1) :]
        ill[WEEK + row + 1 - len(revised) : WEEK + row + 1] = revised

    believed = np.vstack([np.full((WEEK, len(none)), np.nan), _believed(patients)])
    record = IcuRecord(believed[-RECORD_DAYS:], ill[-RECORD_DAYS:])
    census = latest(patients[-FRESH_CENSUS_DAYS:])
    last_week = np.maximum(population * state.removed[-WEEK:].sum(axis=0), np.nan_to_num(census))
    by_cases = generation_of(disease).growth(r * np.exp(state.mean[:, TRANSMISSION]) * state.state[S])
    usual = _start(model, last_week, by_cases, total, census).usual_icu_ratio
    return _start(model, last_week, _growth(by_cases, record, usual), total, census)


def _start(model: Model, last_week: Array, growth: Array, cases: Array, patients: Array) -> Start:
    immune = cases * model.disease.infections_per_case / model.regions.population
    return steady_start(model.regions, model.disease, last_week, growth, immune, patients)


def _recently_ill(disease: Disease, removed: Array) -> Array:
    totals = np.cumsum(np.vstack([0 * removed[0], removed]), axis=0)
    return totals[disease.icu_days :] - totals[: -disease.icu_days]


def _believed(patients: Array) -> Array:
    """NaN for a census that has fallen to zero overnight."""
    last, rows = np.zeros(patients.shape[1]), []
    for census in patients:
        believed = (census > 0) | ((census == 0) & (last < EMPTIED_OVERNIGHT))
        last = np.where(believed, census, STILL_IN * last)
        rows.append(np.where(believed, census, np.nan))
    return np.array(rows)


def _growth(by_cases: Array, record: IcuRecord, usual: Array) -> Array:
    known = np.vstack([np.full((TREND_DAYS, len(by_cases)), np.nan), record.patients])
    now, then = latest(known[-FRESH_TREND_DAYS:]), latest(known[:-TREND_DAYS][-FRESH_TREND_DAYS:])
    by_census = np.nan_to_num(np.log((now + PRIOR_CASES) / (then + PRIOR_CASES))) / TREND_DAYS
    by_ratio = ratio_change(record, usual, TREND_DAYS) / TREND_DAYS
    by_both = CASES_WEIGHT * by_cases + CENSUS_WEIGHT * by_census - by_ratio
    trust = np.nan_to_num(np.minimum(now, then) / (np.minimum(now, then) + PRIOR_CASES))
    return (1 - trust) * by_cases + trust * by_both
