"""The first morning of a format-1 world, as the first release inferred it. No controller starts from it.
It rests on how that release expected the ICU ratio to move."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from mpc.estimation.ratio.series import IcuRecord, latest, least_squares, trailing_ratio, unbroken
from mpc.estimation.steady_start import steady_start
from mpc.model import Model
from mpc.settings import EstimatorSettings
from plant.arrays import Array
from plant.disease import Disease
from plant.equations import S
from plant.exchange import Start
from plant.generation import generation_of
from plant.icu_ratio import Autoregression
from plant.signals import PAPER_ICU_RATIO
from scenarios.format1.case_screen import WEEK, CaseScreen
from scenarios.format1.kalman import SUSCEPTIBLE, TRANSMISSION, Filter

RECORD_DAYS, FRESH_CENSUS_DAYS, TREND_DAYS, FRESH_TREND_DAYS = 365, 7, 14, 3
PRIOR_CASES = 5.0
HISTORY_R, HISTORY_R_RANGE = 1.2, np.array([0.2, 6.0])
CASES_WEIGHT, CENSUS_WEIGHT = 0.25, 0.55
EMPTIED_OVERNIGHT, STILL_IN = 4, 0.95
LEVEL_DAYS, SLOPE_DAYS, LEAD, FEWEST_ROWS = 3, 7, 16, 4
PRIOR_PATIENTS = 2.0
# On a regression's constant, level and slope, LEAD days ahead.
PRIOR, COMMON_SDS, REGION_SDS = np.array([[0, 0.6, 1.0], [0.1, 0.2, 1.0], [0.08, 0.1, 0.5]])
PRIOR_ERROR, PRIOR_ROWS, OTHERS_ROWS = 0.5, 28, 120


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


class _Posterior(NamedTuple):
    coefficients: Array
    variance: float
    fitted: bool


def ratio_change(record: IcuRecord, usual: Array, days: int) -> Array:
    """(regions,): the change in the log of the ratio over the next `days`."""
    logs = np.log(trailing_ratio(record, usual, LEVEL_DAYS).T)
    stretches, stale = zip(*map(unbroken, logs, np.log(usual)), strict=True)
    centres = np.array([series.mean() for series in stretches])
    overall = np.average(centres, weights=np.nansum(record.patients, axis=0) + PRIOR_PATIENTS)
    everywhere = np.vstack([_rows(series - overall) for series in stretches])
    common = _weighed(everywhere, PRIOR, COMMON_SDS, PRIOR_ERROR**2, PRIOR_ROWS)
    shifts = (common.coefficients[1] - 1) * (centres - overall)
    shifts = shifts if common.fitted else np.maximum(shifts, 0)
    priors = common.coefficients + np.outer(shifts, [1, 0, 0])
    fits = [
        _weighed(_rows(series - centre), prior, REGION_SDS, common.variance, OTHERS_ROWS).coefficients
        for series, centre, prior in zip(stretches, centres, priors, strict=True)
    ]
    now = np.array([series[-1] for series in stretches]) - centres
    process = _autoregression(np.array(fits), now, np.array([_slopes(series)[-1] for series in stretches]))
    today, regions = np.array(stale) + LEVEL_DAYS // 2, np.arange(len(usual))
    course = np.minimum(process.forecast(days + int(today.max()))[0] + centres, 0)
    return course[today + days, regions] - course[today, regions]


def _slopes(series: Array) -> Array:
    return (series - series[np.maximum(np.arange(len(series)) - SLOPE_DAYS, 0)]) / SLOPE_DAYS


def _rows(series: Array) -> Array:
    return np.transpose([series[LEAD:], np.ones(len(series))[LEAD:], series[:-LEAD], _slopes(series)[:-LEAD]])


def _weighed(rows: Array, prior: Array, sds: Array, prior_variance: float, prior_rows: int) -> _Posterior:
    outcome, regressors = rows[:, 0], rows[:, 1:]
    if (fit := least_squares(outcome, regressors, FEWEST_ROWS)) is None:
        return _Posterior(prior, prior_variance, False)

    def variance(coefficients: Array) -> float:
        squares = np.sum(np.square(outcome - regressors @ coefficients))
        return float(squares + prior_rows * prior_variance) / (len(rows) + prior_rows)

    evidence = regressors.T @ regressors / (LEAD * variance(fit.coefficients))
    coefficients = np.linalg.inv(evidence + np.diag(sds**-2)) @ (evidence @ fit.coefficients + prior / sds**2)
    return _Posterior(coefficients, variance(coefficients), True)


def _autoregression(coefficients: Array, now: Array, slope: Array) -> Autoregression:
    """Of a grid of stable models, that whose forecast at LEAD is nearest the regression's."""
    reversion, momentum = np.meshgrid(np.geomspace(5e-4, 0.2, 90), np.linspace(0, 0.9, 46))
    phi1, phi2 = (1 + momentum - reversion).ravel(), -momentum.ravel()
    response = [np.zeros_like(phi1), np.ones_like(phi1)]
    for _ in range(LEAD):
        response.append(phi1 * response[-1] + phi2 * response[-2])
    carried, shocks = -phi2 * response[-2], np.array(response[1:-1])
    distance = ((coefficients[:, 1:2] - (response[-1] - carried)) / REGION_SDS[1]) ** 2
    distance += ((coefficients[:, 2:] - carried) / REGION_SDS[2]) ** 2
    best = np.where(shocks.min(axis=0) > 0, distance, np.inf).argmin(axis=1)
    c0 = coefficients[:, 0] / shocks.sum(axis=0)[best]
    return Autoregression(c0, 0 * c0, phi1[best], phi2[best], 0 * c0, now - slope, now)
