"""A fitted model of the ICU ratio, and its forecast."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mpc.estimation.ratio.series import IcuRecord, least_squares, trailing_ratio, unbroken
from plant.arrays import Array, Indices
from plant.icu_ratio import USUAL_INNOVATION, USUAL_PHI, Autoregression, is_stationary

LOWEST_FORECAST = 0.05  # Of the present ratio, for a model in levels whose trend runs below zero.
MEAN_DAYS = 7
FITTED_DAYS = 90
SHORTEST_FIT = 18  # A snapshot's week and one window of reports are just enough.


class Band(NamedTuple):
    """A forecast of ρ for the mornings 0 … days, each (days + 1, regions)."""

    median: Array
    error: Array
    """The standard deviation of its logarithm."""


@dataclass(frozen=True, eq=False)
class RatioFit:
    process: Autoregression
    stale_days: Indices
    """Days from the process's t = 0 to this morning."""
    fitted_days: Indices
    """The length of the series behind each region's model; 0 where it is a prior or was given."""
    centre: Array | None = None
    """The process is of log ρ − `centre`; of ρ itself if that is None."""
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
            median, error = np.exp(np.minimum(mean + self.centre, 0)), np.sqrt(variance + self.start_error**2)
        rows = np.arange(days + 1)[:, None] + self.stale_days
        return Band(np.take_along_axis(median, rows, axis=0), np.take_along_axis(error, rows, axis=0))


def fit_paper_model(record: IcuRecord, usual: Array) -> RatioFit:
    """The paper's model: ρ with a linear trend, and a band for the innovations alone.
    Least squares on the last 90 days of the 7-day mean. If that fails or explodes, the usual model."""
    rows = []
    for series, stale in map(unbroken, trailing_ratio(record, usual, MEAN_DAYS).T, usual):
        x = series[-FITTED_DAYS:]
        lagged = np.transpose([np.ones(len(x))[2:], np.arange(3 - len(x), 1), x[1:-1], x[:-2]])
        fit = least_squares(x[2:], lagged, SHORTEST_FIT)
        if fit is not None and is_stationary(*fit.coefficients[2:]):
            model, days = (*fit.coefficients, fit.variance**0.5), len(x)
        else:
            model, days = (x[-1] * (1 - sum(USUAL_PHI)), 0, *USUAL_PHI, x[-1] * USUAL_INNOVATION), 0
        rows.append((*model, x[-2:][0], x[-1], stale + MEAN_DAYS // 2, days))
    *process, stale_days, fitted_days = np.array(rows).T
    return RatioFit(Autoregression(*process), stale_days.astype(int), fitted_days.astype(int))
