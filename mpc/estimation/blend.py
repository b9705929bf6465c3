"""One forecast from two models: the filter, and the regression that is pooled over the regions.

The filter knows what a change of r will do, and the regression knows how real curves bend. They err
differently. With contacts held, each quantile of the forecast is a weighted geometric mean of theirs. Any
other plan differs from that by the ratio that the filter's model gives.
"""

from dataclasses import dataclass, fields

import numpy as np

from mpc.estimation.forecast import Forecast, Projection
from mpc.estimation.pooled import FEW_PEOPLE, LEVELS, NORMAL_SCORES, Pooled
from mpc.estimation.track_record import LEADS, TrackRecord
from plant.arrays import Array

HELD_DAYS = 28  # The regression knows nothing of orders, so it has no say until r has been held this long.
HALF_WEIGHT_WEEKS = 2.0  # With a record this long, the regression has half the weight that it has earned.
WEEKLY_ODDS, DAILY_ODDS = 1.6, 1.4  # On the regression when both have erred alike. It overshoots a peak less.
# Of daily reports the regression reads one in seven. Its weight is halved for a count of FEW_PEOPLE, which is
# half chance, and for a census this large, whose last days show a turn that only the filter can see.
LARGE_CENSUS = 600
# In its logarithm, how far the correction of a census may be from that of the admissions which feed it.
FROM_ADMISSIONS = 0.25
SHARPNESS = 2  # The odds on a model go as its past error to the minus this power.
NARROWING = 0.1  # The mean of two forecasts errs less than either. At equal weights, by this share.
MEDIAN, UPPER = (int(np.abs(LEVELS - level).argmin()) for level in (0.5, 0.9))


@dataclass(frozen=True, eq=False)
class BlendedProjection(Projection):
    """Arrays are (days + 1, regions)."""

    weight: Array
    """The regression's."""
    correction: Array
    """What multiplies the filter's median."""
    offsets: Array
    """(days + 1, regions, LEVELS): the regression's quantiles of log(people + 1), less its median."""

    @property
    def people_per_share(self) -> Array:
        return super().people_per_share * self.correction

    @property
    def _width(self) -> Array:
        return 1 - NARROWING * 4 * self.weight * (1 - self.weight)

    def _whole_error(self, people: Array) -> Array:
        theirs = self.offsets[..., UPPER] / NORMAL_SCORES[UPPER]
        return self._width * ((1 - self.weight) * super()._whole_error(people) + self.weight * theirs)

    def forecast(self, median: Array, beds: Array) -> Forecast:
        normal = self.offsets[..., UPPER, None] * (NORMAL_SCORES / NORMAL_SCORES[UPPER])
        bends = (self._width * self.weight)[..., None] * (self.offsets - normal)
        return Forecast(median, self.error(median), beds, NORMAL_SCORES, bends)


def blended(
    ahead: Projection, pooled: Pooled, record: TrackRecord, days_at_r: Array, admissions: Projection | None
) -> BlendedProjection:
    """`admissions` is their forecast, if `ahead` is of a census that they feed."""
    mornings, held = np.arange(ahead.days + 1), ahead.people()
    last = int(np.clip(pooled.days[-1], 0, ahead.days))
    within = np.minimum(mornings, last)
    between = np.array([np.interp(within, pooled.days, row) for row in np.eye(len(pooled.days))])
    logs = np.tensordot(between.T, np.log1p(np.nan_to_num(pooled.quantiles)), axes=1)

    theirs = np.interp(LEADS, pooled.days - pooled.days[0], pooled.past_error)
    even_odds = DAILY_ODDS if pooled.is_daily else WEEKLY_ODDS
    odds = even_odds * (record.past_error(prior=theirs) / np.maximum(theirs, 1e-9)) ** SHARPNESS
    earned = np.interp(within, LEADS, odds / (1 + odds)) * pooled.weeks / (pooled.weeks + HALF_WEIGHT_WEEKS)
    weight = np.outer(earned, (days_at_r >= HELD_DAYS) & ~np.isnan(pooled.quantiles).any(axis=(0, 2)))
    if pooled.is_daily and ahead.gauge.signal.is_census:
        weight *= LARGE_CENSUS / (LARGE_CENSUS + held[0])
    elif pooled.is_daily:
        weight *= held[0] / (held[0] + FEW_PEOPLE)

    # Past the regression's last week the correction stays, and its band widens as the filter's does.
    median = np.expm1((1 - weight) * np.log1p(held[within]) + weight * logs[..., MEDIAN])
    error = ahead.error(held)
    offsets = (logs - logs[..., MEDIAN, None]) * (error / error[within])[..., None]
    given = {field.name: getattr(ahead, field.name) for field in fields(ahead)}
    correction = (median + 1e-9) / (held[within] + 1e-9)
    if isinstance(admissions, BlendedProjection):
        room = np.exp(FROM_ADMISSIONS)
        correction = np.clip(correction, admissions.correction / room, admissions.correction * room)
    return BlendedProjection(**given, weight=weight, correction=correction, offsets=offsets)
