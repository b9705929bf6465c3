"""How large the filter's past errors in one signal have been, and how that compares with what it claimed."""

from typing import NamedTuple

import numpy as np

from mpc.estimation.screens import RunningMean
from plant.arrays import Array, or_zero
from plant.exchange import SAME_R
from plant.signals import WEEK

EVERY_DAYS = 7
LEADS = (7, 14, 28)
CLAIMED_DAYS = max(LEADS) + WEEK - 1  # A weekly report may come up to six days after a lead.
KEPT = np.exp(-EVERY_DAYS / 120)  # Errors are forgotten in about four months.
PRIOR_FORECASTS = 3  # The weight of the next shorter lead's record; for the first lead, of the claim itself.
FEWEST_PEOPLE = 5  # With fewer, an error says little about the forecast.
TELLING_PEOPLE = 25  # An error at this many counts half: the rest of it is chance.
LARGEST_ERROR = 4.0  # In claimed standard deviations. One wild week must not widen the band for months.
LEAST_SCALE = 0.4  # No record is calm enough to promise its own future.
NORMAL_ERROR = np.sqrt(2 / np.pi)  # The mean absolute value of a standard normal.
UNFELT_DAYS = 7  # A change of r takes longer than this to show in any report.


class _Claim(NamedTuple):
    day: int
    median: Array
    """(days + 1, regions): log(people + 1)."""
    error: Array
    unscored: list[int]
    """Those of `LEADS` that no report has reached yet."""

    def due(self, day: int) -> list[int]:
        return [lead for lead in self.unscored if lead <= day - self.day < lead + WEEK]


class TrackRecord:
    """A forecast is made every week with r held, and scored wherever r then was held."""

    def __init__(self) -> None:
        self._claims: list[_Claim] = []
        self._in_sds, self._in_logs = ({lead: RunningMean(KEPT) for lead in LEADS} for _ in range(2))
        self._changed: Array = np.array(-np.inf)
        self._r: Array | None = None

    def note_order(self, day: int, r: Array) -> None:
        if self._r is not None:
            self._changed = np.where(np.abs(r - self._r) > SAME_R, day, self._changed)
        self._r = r

    def is_due(self, day: int) -> bool:
        return not self._claims or day - self._claims[-1].day >= EVERY_DAYS

    def claim(self, day: int, median: Array, error: Array) -> None:
        """`median` and `error` are (CLAIMED_DAYS + 1, regions), from the morning of `day`."""
        recent = [claim for claim in self._claims if day - claim.day <= CLAIMED_DAYS]
        self._claims = [*recent, _Claim(day, np.log1p(median), error, list(LEADS))]

    def awaits(self, day: int) -> bool:
        """Whether a report for the morning of `day` would be scored."""
        return any(claim.due(day) for claim in self._claims)

    def score(self, day: int, people: Array) -> None:
        """`people` is the figure that was reported for the morning of `day`."""
        for claim in self._claims:
            ahead = day - claim.day
            for lead in claim.due(day):
                claim.unscored.remove(lead)
                held = (self._changed <= claim.day) | (self._changed >= day - UNFELT_DAYS)
                then = np.expm1(claim.median[0])
                weights = (held & ~np.isnan(people) & (then > FEWEST_PEOPLE)) * then / (then + TELLING_PEOPLE)
                weights /= max(weights.sum(), PRIOR_FORECASTS)
                size = or_zero(np.abs(np.log1p(people) - claim.median[ahead]))
                self._in_sds[lead].add(
                    np.minimum(size / claim.error[ahead], LARGEST_ERROR) / NORMAL_ERROR, weights
                )
                self._in_logs[lead].add(size, weights)

    def scale(self, days: int) -> Array:
        """(days + 1, 1): what the claimed error must be multiplied by, at each lead."""
        scales = [1.0]
        for errors in self._in_sds.values():
            scales.append(errors.pooled(scales[-1], PRIOR_FORECASTS))
        return np.maximum(np.interp(np.arange(days + 1), LEADS, scales[1:]), LEAST_SCALE)[:, None]

    def past_error(self, prior: Array) -> Array:
        """At each of `LEADS`, the mean absolute error in log(people + 1). A short record gives `prior`."""
        pairs = zip(self._in_logs.values(), prior, strict=True)
        return np.array([errors.pooled(usual, PRIOR_FORECASTS) for errors, usual in pairs])
