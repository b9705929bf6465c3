"""Reading a day's case counts with care: the weekly pattern, outages, dumps and corrections."""

from typing import NamedTuple

import numpy as np

from plant.arrays import Array, Mask

WEEK = 7
USUAL_DISPERSION = 0.1  # The squared variation of counts beyond Poisson's, until the reports show their own.
USUAL_WEEKLY_VARIANCE = 0.2  # Of a weekday's factor, before any report.
LEAST_DISPERSION = 0.02  # Even clean counts differ from the model's, whose delay is only a guess.
PRIOR_DAYS = 20  # The weight of USUAL_DISPERSION, in region-days.
WEEKS_KEPT = 0.9  # Per week: habits of reporting are forgotten in about ten weeks.
IMPLAUSIBLE_ZERO = 0.02  # A zero that would come by chance less often than this is an outage.
WORST_SQUARED_ERROR = 9.0  # A count four times too high says no more about the usual noise than that.


class Counts(NamedTuple):
    """Cases fit for the filter, per region."""

    cases: Array
    """NaN where the report says nothing about the epidemic."""
    expected: Array
    dispersion: Array


class CaseScreen:
    """Learns the weekly pattern and the noise from all regions together."""

    def __init__(self, regions: int) -> None:
        self._seen, self._weight = np.zeros(WEEK), np.zeros(WEEK)
        self._squares, self._square_weight = 0.0, 0.0
        self._owed = np.zeros(regions)
        self._doubtful_days = np.zeros(regions)

    @property
    def dispersion(self) -> float:
        learnt = (self._squares + PRIOR_DAYS * USUAL_DISPERSION) / (self._square_weight + PRIOR_DAYS)
        return max(learnt, LEAST_DISPERSION)

    def _weekday(self, weekday: int) -> tuple[float, float]:
        """The weekday's factor and its variance."""
        prior_weight = USUAL_DISPERSION / USUAL_WEEKLY_VARIANCE
        factors = (self._seen + prior_weight) / (self._weight + prior_weight)
        if self._weight.all():
            factors /= factors.mean()
        return float(factors[weekday]), self.dispersion / (self._weight[weekday] + prior_weight)

    def read(self, weekday: int, published: Array, mean_day: Array) -> Counts:
        """`mean_day` is the count that the filter expects on a mean weekday."""
        factor, doubt = self._weekday(weekday)
        expected = mean_day * factor
        dispersion = self.dispersion + doubt

        # The negative binomial's chance of a zero. Zeros in a row, and zeros everywhere, multiply.
        log_chance = -np.log1p(dispersion * expected) / dispersion
        zero = published == 0
        if np.all(zero | np.isnan(published)):
            log_chance = np.full_like(log_chance, log_chance[zero].sum())
        outage = zero & ((log_chance < np.log(IMPLAUSIBLE_ZERO)) | (self._doubtful_days > 0))
        usable = (published >= 0) & ~outage

        # What follows a silence is either one day's count or the dump of all the days owed.
        dump = usable & (self._owed > 0) & (published > np.sqrt(expected * (expected + self._owed)))
        covered = np.where(dump, expected + self._owed, expected)
        self._owed = np.where(usable, 0, self._owed + expected)
        self._doubtful_days = np.where(usable, 0, self._doubtful_days + outage)

        self._learn(weekday, published, mean_day, expected, usable & ~dump, doubt)
        return Counts(np.where(usable, published, np.nan), covered, np.full_like(expected, dispersion))

    def _learn(
        self, weekday: int, cases: Array, mean_day: Array, expected: Array, plain: Mask, doubt: float
    ) -> None:
        cases, mean_day, expected = cases[plain], mean_day[plain], expected[plain]
        weights = mean_day / (mean_day + 1 / USUAL_DISPERSION)  # Small counts are mostly Poisson noise.
        ratios = np.minimum(cases / mean_day, WEEK + 1 / mean_day)
        self._seen[weekday] = WEEKS_KEPT * self._seen[weekday] + weights @ ratios
        if self._weight[weekday] > 0:
            squares = np.minimum((cases / expected - 1) ** 2, WORST_SQUARED_ERROR) - np.minimum(
                1 / expected, 1
            )
            kept = WEEKS_KEPT ** (1 / WEEK)
            self._squares = kept * self._squares + weights**2 @ (squares - doubt)
            self._square_weight = kept * self._square_weight + weights @ weights
        self._weight[weekday] = WEEKS_KEPT * self._weight[weekday] + weights.sum()
