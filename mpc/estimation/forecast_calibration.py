"""How large the filter's past errors in one signal have been, against its predictive standard deviation."""

from typing import NamedTuple

import numpy as np

from mpc.estimation.projection import Projection
from mpc.estimation.screens import RunningMean
from mpc.estimation.weekly import telling
from plant.arrays import Array, or_zero
from plant.signals import WEEK

LEADS = (7, 14, 28)
FORECAST_DAYS = max(LEADS) + WEEK - 1  # A weekly report may come up to six days after a lead.
KEPT = np.exp(-WEEK / 120)  # Errors are forgotten in about four months.
PRIOR_FORECASTS = 3  # The weight of the next shorter lead's record; for the first lead, of a scale of 1.
FEWEST_PEOPLE = 5  # With fewer, an error says little about the forecast.
LARGEST_ERROR = 4.0  # In standard deviations. One wild week must not widen the band for months.
LEAST_SCALE = 0.4  # No record is calm enough to promise its own future.
NORMAL_ERROR = np.sqrt(2 / np.pi)  # The mean absolute value of a standard normal.


class _Pending(NamedTuple):
    day: int
    median: Array
    """(FORECAST_DAYS + 1, regions): log(people + 1), under the orders that have been given since."""
    sd: Array
    step_response: Array
    unscored: list[int]
    """Those of `LEADS` that no report has reached yet."""

    def due(self, day: int) -> list[int]:
        return [lead for lead in self.unscored if lead <= day - self.day < lead + WEEK]


class ForecastCalibration:
    """A forecast is made every week, and scored when its reports come."""

    def __init__(self) -> None:
        self._pending: list[_Pending] = []
        self._in_sds, self._in_logs = ({lead: RunningMean(KEPT) for lead in LEADS} for _ in range(2))

    def is_due(self, day: int) -> bool:
        return not self._pending or day - self._pending[-1].day >= WEEK

    def add(self, day: int, ahead: Projection) -> None:
        """`ahead` is over `FORECAST_DAYS` from the morning of `day`."""
        median = ahead.people()
        sd = np.sqrt(ahead.variance + ahead.chance_variance(median))
        recent = [one for one in self._pending if day - one.day <= FORECAST_DAYS]
        self._pending = [*recent, _Pending(day, np.log1p(median), sd, ahead.step_response, list(LEADS))]

    def note_order(self, day: int, change: Array) -> None:
        """Log contacts change by `change` on `day`. A forecast is not blamed for what that does."""
        for one in self._pending:
            later = one.median[day - one.day :]
            later[:] = np.log1p(np.expm1(later) * np.exp(np.outer(one.step_response[: len(later)], change)))

    def awaits(self, day: int) -> bool:
        """Whether a report for the morning of `day` would be scored."""
        return any(one.due(day) for one in self._pending)

    def score(self, day: int, people: Array, scatter: Array) -> None:
        """`people` is the figure that was reported for the morning of `day`."""
        for one in self._pending:
            ahead, then = day - one.day, np.expm1(one.median[0])
            for lead in one.due(day):
                one.unscored.remove(lead)
                weights = (~np.isnan(people) & (then > FEWEST_PEOPLE)) * telling(then, scatter)
                weights /= max(weights.sum(), PRIOR_FORECASTS)
                size = or_zero(np.abs(np.log1p(people) - one.median[ahead]))
                self._in_sds[lead].add(
                    np.minimum(size / one.sd[ahead], LARGEST_ERROR) / NORMAL_ERROR, weights
                )
                self._in_logs[lead].add(size, weights)

    def scale(self, days: int) -> Array:
        """(days + 1, 1): what the predictive standard deviation must be multiplied by, at each lead."""
        scales = [1.0]
        for errors in self._in_sds.values():
            scales.append(errors.pooled(scales[-1], PRIOR_FORECASTS))
        return np.maximum(np.interp(np.arange(days + 1), LEADS, scales[1:]), LEAST_SCALE)[:, None]

    def past_error(self, prior: Array) -> Array:
        """At each of `LEADS`, the mean absolute error in log(people + 1). A short record gives `prior`."""
        pairs = zip(self._in_logs.values(), prior, strict=True)
        return np.array([errors.pooled(usual, PRIOR_FORECASTS) for errors, usual in pairs])
