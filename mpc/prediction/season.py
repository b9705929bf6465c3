"""The rest of a season with the orders held, for every signal and to the season's end.

The leading signal takes the paths of `analogues`. Any other signal goes from its own level as the leading one
does, as many days later as the filter has learnt, with the errors of its ratio and of chance on top.
"""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np

from mpc.estimation.belief import Belief
from mpc.estimation.projection import Projection
from mpc.estimation.weekly import Weekly, telling, weekly
from mpc.prediction.analogues import FLOOR, SEASON_WEEKS, Winters, borrowed_paths
from mpc.prediction.regression import FEWEST_WEEKS
from mpc.prediction.regression_terms import shrunk_outliers
from mpc.prediction.sampling import Sampler, mirrored
from plant.arrays import Array
from plant.signals import WEEK, Signal

# The share of the people who are infected in the peak week of a usual season. For influenza that is 10
# admissions for each 100,000, as in FluSurv-NET.
PEAK_INFECTIONS = 0.02
KEPT_WEEKS = 8  # Of the past, from which the latest signals still come.
LIBRARY_NOISE = 0.2  # Of a week's figure in the library, as a share of it.
# Patients stay for days, so a census is behind a week's admissions. Weekly reports cannot show by how much.
LEAST_CENSUS_LAG_DAYS = WEEK / 2
RATIO_SD = 0.1  # Of the log of a later signal against the leading one, a week after its last report.


def drifting(sampler: Sampler, name: str, days: Array) -> Array:
    """(paths, …): the factor by which a figure strays from the leading signal in `days` (…, regions)."""
    draws = mirrored(sampler.normal(f"{name} ratio", 0, days.shape[-1], 1))
    return np.exp(RATIO_SD * draws * np.sqrt(days.clip(0, KEPT_WEEKS * WEEK) / WEEK))


@dataclass(frozen=True, eq=False)
class Season:
    belief: Belief
    leading: Signal
    series: Weekly
    winters: Winters
    sampler: Sampler
    projection: Callable[[Signal], Projection]

    @classmethod
    def of(
        cls, belief: Belief, leading: Signal, sampler: Sampler, projection: Callable[[Signal], Projection]
    ) -> Self | None:
        """None if the record is too short."""
        figures, state = belief.observations[leading].figures(), belief.filter
        series = shrunk_outliers(weekly(figures, len(figures) // WEEK + 1))
        (rows,) = np.nonzero(np.isfinite(series.people).any(axis=1))
        if len(rows) < FEWEST_WEEKS:
            return None
        # A region whose reports have stopped sets out from the filter's estimate.
        is_stale, projection = np.isnan(series.people[-1]), cache(projection)
        people, ages = series.people[rows[0] :], np.where(is_stale, 0, series.age_days)
        people[-1] = np.where(is_stale, projection(leading).people()[0], people[-1])
        peak = PEAK_INFECTIONS * leading.usual_ratio(state.disease) * state.regions.population
        last = belief.date - dt.timedelta(int(series.age_days.min()))
        winters = Winters.of(people, last, state.disease.season_peak, peak)
        return cls(
            belief, leading, series._replace(people=people, age_days=ages), winters, sampler, projection
        )

    @cached_property
    def _weeks(self) -> Array:
        """(paths, weeks, regions): the leading signal, from `KEPT_WEEKS` before each region's last report."""
        past = np.pad(self.winters.x, ((KEPT_WEEKS, 0), (0, 0)), mode="edge")[-KEPT_WEEKS - 1 : -1]
        ahead = borrowed_paths(self.winters, self.sampler.paths)
        past = np.where(np.isnan(past), ahead[0, 0], past)
        return np.concatenate([np.tile(past, (len(ahead), 1, 1)), ahead], axis=1) * self.winters.usual_peak

    def course(self, days: Array) -> Array:
        """(paths, days, regions): the leading signal without chance, and never quite 0. `days` count from
        this morning, and may be given for each region."""
        return self._between(days) + FLOOR * self.winters.usual_peak

    def _between(self, days: Array) -> Array:
        weeks = (days.reshape(len(days), -1) + self.series.age_days) / WEEK + KEPT_WEEKS
        weeks, regions = weeks.clip(0, KEPT_WEEKS + SEASON_WEEKS - 1e-9), np.arange(weeks.shape[1])
        before, after = (self._weeks[:, weeks.astype(int) + step, regions] for step in (0, 1))
        return before + weeks % 1 * (after - before)

    def paths(self, signal: Signal, days: Array) -> Array:
        """(paths, days, regions): a census on those mornings, or the count of the week that ends then."""
        if signal is self.leading:
            return self._by_chance(signal.name, self._between(days), days, self.series.age_days, 1)
        observation, projection = self.belief.observations[signal], self.projection(signal)
        lag = observation.lag_days - self.belief.observations[self.leading].lag_days
        if signal.is_census and not self.leading.is_census:
            lag = max(lag, LEAST_CENSUS_LAG_DAYS)
        latest = weekly(observation.figures(8 * WEEK), 1)
        is_reported = np.isfinite(latest.people[0])
        ages = np.where(is_reported, latest.age_days, 0)
        # Its level is the last report, as far as that is more than chance, and for the rest the filter's.
        then, now = (np.median(self.course(at), axis=0)[0] for at in (-ages[None] - lag, np.array([-lag])))
        weight = np.nan_to_num(telling(latest.people[0], observation.scatter))
        level = weight * np.nan_to_num(latest.people[0]) + (1 - weight) * projection.people()[0] * then / now
        people = level * self.course(days - lag) / self.course(-ages[None] - lag)
        people = people * drifting(self.sampler, signal.name, days[:, None] + ages)
        if projection.band is not None:  # The AR(2) model's forecast of the ratio.
            ratio = projection.band.median.take(days.astype(int), axis=0, mode="clip")
            people = people * ratio / projection.band.median[0]
        assumed = self.belief.assumed_sd(signal) * mirrored(self.sampler.normal("assumed", 0, 1, 1))
        return self._by_chance(signal.name, people * np.exp(assumed), days, ages, 2)

    def _by_chance(self, name: str, people: Array, days: Array, age_days: Array, reports: int) -> Array:
        """With the Poisson scatter of so many reports, as far as the paths do not have it already."""
        weeks = np.maximum(days[:, None] + age_days, 0) / WEEK
        draws = self.sampler.normal(name, 0, len(age_days), SEASON_WEEKS + 2)
        chosen = mirrored(draws)[
            :, np.ceil(weeks).astype(int).clip(max=SEASON_WEEKS), np.arange(len(age_days))
        ]
        variance = np.maximum(reports * people - (LIBRARY_NOISE * people) ** 2, 0) * np.minimum(weeks, 1)
        return np.maximum(people + chosen * np.sqrt(variance), 0)
