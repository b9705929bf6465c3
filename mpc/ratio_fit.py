"""Fitting an AR(2) model to each region's ICU ratio, and forecasting with it.

Both models are fitted to the ratio's 7-day mean, which takes out the census's noise and its weekly pattern.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mpc.mandate import IcuRecord
from plant.arrays import Array, Indices
from plant.icu_ratio import USUAL_INNOVATION, USUAL_PHI, Autoregression, is_stationary

MEAN_DAYS = 7
MEAN_LAG = MEAN_DAYS // 2  # A trailing mean describes the day at its middle.
LATEST_DAYS = 3
PRIOR_PATIENTS = 2.0  # Patient-days at the usual ratio added to each mean, so that an empty ICU has a ratio.
FEW_ILL = 10.0  # Revisions among fewer people than this are of no account.
SHORTEST_FIT = 18  # Days. A snapshot's week and one window of reports are just enough.
LONGEST_GAP = 14  # A longer gap is not bridged: the fit starts after it.
PAPER_DAYS = 90

# The prior of the log model: a ratio that keeps its course for some days and reverts over a few months.
PRIOR_PHI = (1.742, -0.75)
PRIOR_INNOVATION = 0.014
PRIOR_ERROR = 0.25  # In log ρ two weeks ahead: about what São Paulo's and Italy's censuses show.
PRIOR_DAYS = 28  # The weight of those two.
OTHERS_DAYS = 120  # The weight of all regions' errors beside one's own, of which two weeks count as one.
# Priors are on c0, the reversion φ1 + φ2 and the momentum φ2, with these standard deviations.
_TERMS = np.array([[1, 0, 0], [0, 1, 1], [0, 0, 1]])
COMMON_PRECISION = _TERMS.T @ np.diag(np.array([0.002, 0.006, 0.1]) ** -2) @ _TERMS
REGION_PRECISION = _TERMS.T @ np.diag(np.array([0.002, 0.004, 0.04]) ** -2) @ _TERMS
SLOWEST_REVERSION = 0.001  # Per day. It keeps a fit to a short rise from exploding.
CHECKED_LEAD = 14 + MEAN_LAG  # The variance is scaled to match past errors this far ahead.
LEAST_ERROR = 0.03  # In log ρ at any lead: no series is flat enough to promise its own future.
LOWEST_FORECAST = 0.05  # Of the present ratio, for a model in levels whose trend runs below zero.


class Band(NamedTuple):
    """A forecast of ρ for the mornings 0 … days, each (days + 1, regions)."""

    median: Array
    error: Array
    """The standard deviation of its logarithm."""


@dataclass(frozen=True, eq=False)
class RatioFit:
    process: Autoregression
    centre: Array | None
    """The process is of log ρ − `centre`; of ρ itself if that is None."""
    stale_days: Indices
    """Days from the process's t = 0 to this morning."""
    fitted_days: Indices
    """The length of the series behind each region's model; 0 where it is the prior or was given."""
    covariance: Array | None = None
    """(regions, 3, 3), of c0, φ1 and φ2."""
    start_error: Array | float = 0.0
    """Of the log ρ from which the forecast starts."""

    def band(self, days: int, confidence: float) -> Band:
        """A model in levels gets the log-normal band that has the same bound at `confidence`."""
        mean, variance = self.process.forecast(days + int(self.stale_days.max()))
        if self.centre is None:
            median = np.maximum(mean, LOWEST_FORECAST * self.process.now + 1e-9)
            z = max(NormalDist().inv_cdf(confidence), 1e-6)
            error = np.log1p(z * np.sqrt(variance) / median) / z
        else:
            median = np.exp(mean + self.centre)
            error = np.sqrt(variance + self._fit_variance(mean) + self.start_error**2)
        rows = np.arange(days + 1)[:, None] + self.stale_days
        return Band(np.take_along_axis(median, rows, axis=0), np.take_along_axis(error, rows, axis=0))

    def _fit_variance(self, mean: Array) -> Array:
        """What the error in the coefficients adds, by the delta method."""
        process = self.process
        regressors = np.stack([np.ones_like(mean), mean, np.vstack([process.before, mean[:-1]])], axis=1)
        gradient = np.zeros((len(mean) + 1, *regressors.shape[1:]))
        for t in range(1, len(mean)):
            gradient[t + 1] = process.phi1 * gradient[t] + process.phi2 * gradient[t - 1] + regressors[t - 1]
        return np.einsum("tin,nij,tjn->tn", gradient[1:], self.covariance, gradient[1:])


def trailing_ratio(record: IcuRecord, usual: Array, days: int = MEAN_DAYS) -> Array:
    """(days, regions): patients over the recently ill, both summed over the last `days`; NaN with no census."""
    seen = ~np.isnan(record.patients) & ~np.isnan(record.ill)

    def trailing(values: Array) -> Array:
        totals = np.cumsum(np.where(seen, values, 0), axis=0)
        return totals - np.vstack([np.zeros((days, len(usual))), totals])[: len(totals)]

    ratio = (trailing(record.patients) + PRIOR_PATIENTS) / (trailing(record.ill) + PRIOR_PATIENTS / usual)
    return np.where(seen, np.minimum(ratio, 1), np.nan)


def _unbroken(series: Array, usual: float) -> tuple[Array, int]:
    """The last stretch of a series with its short gaps bridged, and the days since it ended."""
    days = np.flatnonzero(~np.isnan(series))
    if not days.size:
        return np.array([usual]), 0
    days = days[np.flatnonzero(np.diff(days, prepend=-np.inf) > LONGEST_GAP)[-1] :]
    return np.interp(np.arange(days[0], days[-1] + 1), days, series[days]), len(series) - 1 - int(days[-1])


class _Evidence(NamedTuple):
    """A least-squares fit of (c0, φ1, φ2), and of c1 if there is a trend."""

    coefficients: Array
    variance: float
    gram: Array
    """XᵀX"""


def _least_squares(stretches: Sequence[Array], trend: bool = False) -> _Evidence | None:
    """One model for all the stretches, with t = 0 at the end of each; None if they are too short or flat.

    This is AutoReg's estimate, in a tenth of its time, and for several series at once.
    """
    lagged = [
        (x[2:], np.ones(len(x))[2:], x[1:-1], x[:-2], np.arange(3 - len(x), 1))
        for x in stretches
        if len(x) >= SHORTEST_FIT
    ]
    if not lagged:
        return None
    today, *regressors = np.hstack(lagged)[: 4 + trend]
    bend = today - 2 * regressors[1] + regressors[2]
    if bend.std() < 1e-7 * max(np.abs(today).max(), 1e-3):
        return None
    from statsmodels.regression.linear_model import OLS  # Slow to import, and not needed with no re-fit.

    design = np.transpose(regressors)
    fit = OLS(today, design, hasconst=True).fit()
    return _Evidence(fit.params, fit.ssr / len(today), design.T @ design) if fit.ssr > 0 else None


def _weighed(prior: Array, precision: Array, evidence: _Evidence | None, days: int) -> tuple[Array, Array]:
    """The coefficients and their covariance, with the evidence weighed against the prior, and kept stable."""
    pull = precision @ prior
    if evidence is not None:
        variance = (days * evidence.variance + PRIOR_DAYS * PRIOR_INNOVATION**2) / (days + PRIOR_DAYS)
        precision = precision + evidence.gram / variance
        pull = pull + evidence.gram / variance @ evidence.coefficients
    covariance = np.linalg.inv(precision)
    c0, phi1, phi2 = covariance @ pull
    phi2 = np.clip(phi2, -0.95, 0.5)
    return np.array([c0, np.clip(phi1, 0, 1 - phi2 - SLOWEST_REVERSION), phi2]), covariance


def _response(coefficients: Array) -> float:
    """The variance CHECKED_LEAD days ahead, per unit of the innovation's."""
    response = [0.0, 1.0]
    for _ in range(CHECKED_LEAD - 1):
        response.append(coefficients[1] * response[-1] + coefficients[2] * response[-2])
    return float(np.sum(np.square(response)))


def _squared_errors(series: Array, coefficients: Array) -> Array:
    """Of the model's forecasts CHECKED_LEAD days ahead, from each day that allows one."""
    c0, phi1, phi2 = coefficients
    step = np.array([[phi1, phi2, c0], [1, 0, 0], [0, 0, 1]])
    now, before, constant = np.linalg.matrix_power(step, CHECKED_LEAD)[0]
    forecasts = now * series[1:-CHECKED_LEAD] + before * series[: -CHECKED_LEAD - 1] + constant
    return np.square(series[1 + CHECKED_LEAD :] - forecasts)


def _revision(record: IcuRecord) -> Array:
    """How far later reports have moved a day's estimate of the recently ill, and with it the day's ratio."""
    squares = np.log((record.ill + FEW_ILL) / (record.first_ill + FEW_ILL)) ** 2
    typical = (squares.sum(axis=0) + OTHERS_DAYS * squares.mean()) / (len(squares) + OTHERS_DAYS)
    return np.sqrt(typical + LEAST_ERROR**2)


def fit_log_model(record: IcuRecord, usual: Array) -> RatioFit:
    """log ρ with no trend. A fit to all regions together is the prior of each region's own.

    With too little, flat or broken history a region keeps that, and it in turn keeps the built-in prior.
    """
    stretches, stale = zip(
        *map(_unbroken, np.log(trailing_ratio(record, usual).T), np.log(usual)), strict=True
    )
    centres = np.array([series.mean() for series in stretches])
    patients = np.nansum(record.patients, axis=0) + PRIOR_PATIENTS
    overall, days = np.average(centres, weights=patients), sum(map(len, stretches))
    together = _least_squares([series - overall for series in stretches])
    common, _ = _weighed(np.array([0, *PRIOR_PHI]), COMMON_PRECISION, together, days)

    models, covariances, errors, fitted_days = [], [], [], []
    for series, centre in zip(stretches, centres, strict=True):
        towards_overall = (common[1] + common[2] - 1) * (centre - overall)
        # With no evidence, a ratio below the others' is expected to rise, and none is counted on to fall.
        prior = common + [towards_overall if together else max(towards_overall, 0), 0, 0]
        own = _least_squares([series - centre])
        model, covariance = _weighed(prior, REGION_PRECISION, own, len(series))
        models.append(model)
        covariances.append(covariance)
        errors.append(_squared_errors(series - centre, model))
        fitted_days.append(len(series) if own else 0)

    # The residuals of a moving mean are correlated, so one day's variance would mislead about two weeks'.
    # The innovation is set to match the errors two weeks ahead instead.
    typical = (np.hstack(errors).sum() + PRIOR_DAYS * PRIOR_ERROR**2) / (sum(map(len, errors)) + PRIOR_DAYS)
    variances = [
        (own.sum() + OTHERS_DAYS * typical) / (len(own) + OTHERS_DAYS) / _response(model)
        for own, model in zip(errors, models, strict=True)
    ]
    c0, phi1, phi2 = np.array(models).T
    before, now = (np.array([(series[-2:][0], series[-1]) for series in stretches]) - centres[:, None]).T
    process = Autoregression(c0, 0 * c0, phi1, phi2, np.sqrt(variances), before, now)

    # A week's mean is three days old. The forecast is shifted to pass through the latest censuses.
    latest = [
        _unbroken(*pair)[0][-1]
        for pair in zip(np.log(trailing_ratio(record, usual, LATEST_DAYS).T), np.log(usual), strict=True)
    ]
    shift = latest - centres - process.forecast(MEAN_LAG - LATEST_DAYS // 2)[0][-1]
    process = replace(process, before=before + shift, now=now + shift)
    return RatioFit(
        process,
        centres,
        np.array(stale) + MEAN_LAG,
        np.array(fitted_days),
        np.array(covariances),
        _revision(record),
    )


def fit_paper_model(record: IcuRecord, usual: Array) -> RatioFit:
    """ρ with a linear trend, by least squares on the last 90 days, and no allowance for the fit's error."""
    rows = []
    for series, stale in map(_unbroken, trailing_ratio(record, usual).T, usual):
        series = series[-PAPER_DAYS:]
        fit = _least_squares([series], trend=True)
        if fit is not None and is_stationary(*fit.coefficients[1:3]):
            c0, phi1, phi2, c1 = fit.coefficients
            model, days = (c0, c1, phi1, phi2, fit.variance**0.5), len(series)
        else:
            model, days = (series[-1] * (1 - sum(USUAL_PHI)), 0, *USUAL_PHI, series[-1] * USUAL_INNOVATION), 0
        rows.append((*model, series[-2:][0], series[-1], stale, days))
    *process, stale_days, fitted_days = np.array(rows).T
    return RatioFit(
        Autoregression(*process), None, stale_days.astype(int) + MEAN_LAG, fitted_days.astype(int)
    )
