"""Fitting an AR(2) model to each region's ICU ratio, and forecasting with it.

Both models are fitted to the ratio's 7-day mean, which takes out the census's noise and its weekly pattern.
"""

import warnings
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mpc.mandate import IcuRecord
from plant.arrays import Array, Indices
from plant.icu_ratio import USUAL_INNOVATION, USUAL_PHI, Autoregression, is_stationary

MEAN_DAYS = 7
MEAN_LAG = MEAN_DAYS // 2  # A trailing mean describes the day at its middle.
PRIOR_PATIENTS = 2.0  # Patient-days at the usual ratio added to each mean, so that an empty ICU has a ratio.
SHORTEST_FIT = 21
LONGEST_GAP = 14  # A longer gap is not bridged: the fit starts after it.
PAPER_DAYS = 90

# The prior of the log model: a ratio that keeps its course for some days and reverts over a few months.
PRIOR_PHI = (1.742, -0.75)
PRIOR_INNOVATION = 0.014
PRIOR_DAYS = 28  # Its weight on the size of the errors.
_PRIOR_SDS = np.array([0.002, 0.006, 0.1])  # Of c0, of the reversion φ1 + φ2, and of the momentum φ2.
_TO_PRIOR_TERMS = np.array([[1, 0, 0], [0, 1, 1], [0, 0, 1]]) / _PRIOR_SDS[:, None]
PRIOR_PRECISION = _TO_PRIOR_TERMS.T @ _TO_PRIOR_TERMS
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

    def band(self, days: int, confidence: float) -> Band:
        """A model in levels gets the log-normal band that has the same bound at `confidence`."""
        mean, variance = self.process.forecast(days + int(self.stale_days.max()))
        if self.centre is None:
            median = np.maximum(mean, LOWEST_FORECAST * self.process.now + 1e-9)
            z = max(NormalDist().inv_cdf(confidence), 1e-6)
            error = np.log1p(z * np.sqrt(variance) / median) / z
        else:
            median = np.exp(mean + self.centre)
            error = np.sqrt(variance + self._fit_variance(mean) + LEAST_ERROR**2)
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


def weekly_ratio(record: IcuRecord, usual: Array) -> Array:
    """(days, regions): patients over the recently ill, both summed over the last 7 days; NaN with no census."""
    seen = ~np.isnan(record.patients) & ~np.isnan(record.ill)

    def trailing(values: Array) -> Array:
        totals = np.cumsum(np.where(seen, values, 0), axis=0)
        return totals - np.vstack([np.zeros((MEAN_DAYS, len(usual))), totals])[: len(totals)]

    ratio = (trailing(record.patients) + PRIOR_PATIENTS) / (trailing(record.ill) + PRIOR_PATIENTS / usual)
    return np.where(seen, np.minimum(ratio, 1), np.nan)


def _unbroken(series: Array, usual: float) -> tuple[Array, int]:
    """The last stretch of a series with its short gaps bridged, and the days since it ended."""
    days = np.flatnonzero(~np.isnan(series))
    if not days.size:
        return np.array([usual]), 0
    days = days[np.flatnonzero(np.diff(days, prepend=-np.inf) > LONGEST_GAP)[-1] :]
    return np.interp(np.arange(days[0], days[-1] + 1), days, series[days]), len(series) - 1 - int(days[-1])


def _least_squares(series: Array, trend: str) -> tuple[Array, float, Array] | None:
    """AutoReg's coefficients, residual variance and XᵀX; None for a series too short or too flat to fit."""
    if len(series) < SHORTEST_FIT or np.std(np.diff(series, 2)) < 1e-7 * max(np.abs(series).max(), 1e-3):
        return None
    from statsmodels.tsa.ar_model import AutoReg  # Slow to import, and a run with no re-fit never needs it.

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A poor fit is caught below, by its values.
        fit = AutoReg(series, lags=2, trend=trend).fit()
    if not np.isfinite(fit.params).all() or not fit.sigma2 > 0:
        return None
    return fit.params, float(fit.sigma2), np.linalg.pinv(fit.normalized_cov_params)


def _fit_log(series: Array) -> tuple[Array, float, Array, bool]:
    """(c0, φ1, φ2), the innovation and the coefficients' covariance, with the data weighed against the prior."""
    coefficients = np.array([0, *PRIOR_PHI])
    if (fit := _least_squares(series, "c")) is None:
        return coefficients, PRIOR_INNOVATION, np.linalg.inv(PRIOR_PRECISION), False
    estimated, variance, gram = fit
    variance = (len(series) * variance + PRIOR_DAYS * PRIOR_INNOVATION**2) / (len(series) + PRIOR_DAYS)
    covariance = np.linalg.inv(gram / variance + PRIOR_PRECISION)
    c0, phi1, phi2 = covariance @ (gram / variance @ estimated + PRIOR_PRECISION @ coefficients)
    phi2 = np.clip(phi2, -0.95, 0.5)
    phi1 = np.clip(phi1, 0, 1 - phi2 - SLOWEST_REVERSION)

    # The residuals of a moving mean are correlated, so one day's variance misleads about two weeks'.
    now, before, response = series[1:-CHECKED_LEAD], series[: -CHECKED_LEAD - 1], [0.0, 1.0]
    for _ in range(CHECKED_LEAD):
        now, before = c0 + phi1 * now + phi2 * before, now
        response.append(phi1 * response[-1] + phi2 * response[-2])
    errors = np.square(series[1 + CHECKED_LEAD :] - now) / np.sum(np.square(response[:-1]))
    innovation = np.sqrt((errors.sum() + PRIOR_DAYS * variance) / (len(errors) + PRIOR_DAYS))
    return np.array([c0, phi1, phi2]), innovation, covariance, True


def fit_log_model(record: IcuRecord, usual: Array) -> RatioFit:
    """log ρ with no trend. Too little, flat or broken history leaves a region with the prior."""
    rows, covariances = [], []
    for ratios, fallback in zip(weekly_ratio(record, usual).T, usual, strict=True):
        series, stale = _unbroken(np.log(ratios), np.log(fallback))
        centre = series.mean()
        series = series - centre
        (c0, phi1, phi2), innovation, covariance, fitted = _fit_log(series)
        rows.append(
            (c0, 0, phi1, phi2, innovation, series[-2:][0], series[-1], centre, stale, fitted * len(series))
        )
        covariances.append(covariance)
    *process, centres, stale_days, days = np.array(rows).T
    stale_days = stale_days.astype(int) + MEAN_LAG
    return RatioFit(Autoregression(*process), centres, stale_days, days.astype(int), np.array(covariances))


def fit_paper_model(record: IcuRecord, usual: Array) -> RatioFit:
    """ρ with a linear trend, by least squares on the last 90 days, and no allowance for the fit's error."""
    rows = []
    for ratios, fallback in zip(weekly_ratio(record, usual).T, usual, strict=True):
        series, stale = _unbroken(ratios, fallback)
        series = series[-PAPER_DAYS:]
        fit = _least_squares(series, "ct")
        if fit is not None and is_stationary(*fit[0][2:]):
            (c0, c1, phi1, phi2), variance, _ = fit
            # AutoReg counts time from 1 at the first point; here 0 is the last.
            model, days = (c0 + c1 * len(series), c1, phi1, phi2, variance**0.5), len(series)
        else:
            model, days = (series[-1] * (1 - sum(USUAL_PHI)), 0, *USUAL_PHI, series[-1] * USUAL_INNOVATION), 0
        rows.append((*model, series[-2:][0], series[-1], stale, days))
    *process, stale_days, fitted_days = np.array(rows).T
    return RatioFit(
        Autoregression(*process), None, stale_days.astype(int) + MEAN_LAG, fitted_days.astype(int)
    )
