"""One signal's reports and its forecast with contacts held, by date, for each region and for their sum."""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from mpc.estimation.observation import weekly_counts
from mpc.prediction.analogues import SEASON_WEEKS, weeks_of_seasons
from mpc.prediction.forecast import INTERVAL, quantiles
from mpc.prediction.season import drifting
from mpc.situation import Situation
from plant.arrays import Array, Indices
from plant.exchange import Decision
from plant.signals import ADMISSIONS, WEEK, Signal
from scenarios.tables import History

FARTHEST_DAYS = 8 * WEEK  # After the last report. Beyond it, only past seasons say much.
# A sum of reports stands for all regions if those that reported hold this share of the people.
NEARLY_EVERYONE = 0.95
EMERGENCY_SHARE = replace(
    ADMISSIONS, name="emergency_share", words="share of emergency visits", column="emergency_share"
)
"""The filter does not read it. It is forecast to move with the leading signal."""
FEW_PEOPLE = 5  # Added to both of two small counts, whose ratio would be mostly chance.
ALL_REGIONS = "All regions"


@dataclass(frozen=True, eq=False)
class Outlook:
    """A count is always that of the week which ends on the date."""

    signal: Signal
    morning: dt.date
    last_report: dt.date
    """In any region. It may be days or weeks before `morning`."""
    is_daily: bool
    """Whether the reports can be summed to weeks that end on any weekday."""
    population: Array
    reports: pd.DataFrame
    """As repaired. A row for each day up to `morning`, with each region's figure if it is under a week
    old."""
    published: pd.DataFrame
    """The same as it was published. Only this is called "reported"."""
    ahead: Callable[[int], Array]
    """(paths, regions), for a day that counts from `morning` and is after the last report."""
    season_peak: dt.date | None
    """That of transmission, if the paths are those of past seasons."""

    @classmethod
    def of(
        cls, situation: Situation, signal: Signal, published: History | None, repaired: History | None
    ) -> Self:
        last, is_daily, figures = situation.date, True, [np.full((1, len(situation.regions)), np.nan)] * 2
        if published and repaired and (reported := published.last_report([signal])):
            last, is_daily = reported, published.rhythm(signal.column) < WEEK
            figures = [one[signal.column] for one in (repaired, published)]
            if not signal.is_census:
                periods = repaired.periods(signal.column)
                stated = np.maximum(periods, published.periods(signal.column))
                figures = [weekly_counts(figures[0], periods), weekly_counts(figures[1], stated)]
        reports, as_published = (by_day(one, situation.date) for one in figures)
        season = situation.predictor().season

        @cache
        def ahead(lead: int) -> Array:
            if season:
                return season.paths(signal, np.array([lead]))[:, 0]
            then = held().paths[:, np.clip(lead, 0, FARTHEST_DAYS)]
            if lead >= 0:
                return then
            # The week is over and not yet reported, so it lies between the last report and this morning.
            known, share = reports.loc[str(last)].to_numpy(), 1 + lead / max((situation.date - last).days, 1)
            return np.where(
                np.isnan(known), then, np.expm1((1 - share) * np.log1p(known) + share * np.log1p(then))
            )

        held = cache(lambda: situation.forecast(Decision(situation.previous_r), FARTHEST_DAYS, signal))
        peak = situation.setup.disease.season_peak if season else None
        return cls(
            signal, situation.date, last, is_daily, situation.population, reports, as_published, ahead, peak
        )

    def emergency_share(self, situation: Situation, history: History) -> Self | None:
        """If the history has it, and it is as recent as this signal, or nearly."""
        last = history.last_report([EMERGENCY_SHARE])
        if last is None or (self.last_report - last).days > 2 * WEEK:
            return None
        reports = by_day(history[EMERGENCY_SHARE.column], self.morning)

        def ahead(lead: int) -> Array:
            date = self.morning + dt.timedelta(lead)
            change = (self.paths(date) + FEW_PEOPLE) / (self.paths(last) + FEW_PEOPLE)
            days = np.full((1, len(self.population)), (date - last).days)
            drift = drifting(situation.predictor().sampler, EMERGENCY_SHARE.name, days)[:, 0]
            return np.minimum(reports.loc[str(last)].to_numpy() * change * drift**2, 1)

        return replace(
            self,
            signal=EMERGENCY_SHARE,
            last_report=last,
            is_daily=False,
            reports=reports,
            published=reports,
            ahead=ahead,
        )

    @property
    def reach_days(self) -> int:
        """After the last report."""
        return SEASON_WEEKS * WEEK if self.season_peak else FARTHEST_DAYS

    @property
    def season_weeks(self) -> list[dt.date]:
        """The ends of this season's weeks, from August to May in the north."""
        assert self.season_peak is not None
        gone = int(weeks_of_seasons(self.last_report, self.season_peak))
        return [self.week(number - gone) for number in range(max(SEASON_WEEKS, gone + 1))]

    def week(self, number: int) -> dt.date:
        """The end of the week that many after the last report."""
        return self.last_report + dt.timedelta(weeks=number)

    def reported(self, date: dt.date) -> Array:
        """(regions,), with NaN where there is no figure."""
        return self.published.reindex([pd.Timestamp(date)]).to_numpy()[0]

    def reported_total(self, date: dt.date) -> float:
        figures = self.reported(date)
        share = self.population[~np.isnan(figures)].sum() / self.population.sum()
        return float(np.nansum(figures)) if share >= NEARLY_EVERYONE else np.nan

    def paths(self, date: dt.date, unreported: float | None = None) -> Array:
        """(paths, regions). Up to the last report, each is the repaired report; or, where there is
        none, `unreported` or the estimate."""
        lead = (date - self.morning).days
        if date > self.last_report:
            return self.ahead(lead)
        known = self.reports.reindex([pd.Timestamp(date)]).to_numpy()[0]
        estimate = self.ahead((self.last_report - self.morning).days)
        return np.where(np.isnan(known), estimate if unreported is None else unreported + 0 * estimate, known)

    def with_total(self, paths: Array) -> Array:
        """With one more region, which is all of them together. For a share that is the mean over the
        people."""
        if self.signal is not EMERGENCY_SHARE:
            return np.column_stack([paths, paths.sum(axis=1)])
        weights = self.population * ~np.isnan(paths[0])
        return np.column_stack([paths, np.nan_to_num(paths) @ weights / weights.sum()])

    def quantiles(self, date: dt.date, levels: Iterable[float]) -> Array:
        """(regions, levels)"""
        return quantiles(self.paths(date), levels).T

    def total_quantiles(self, date: dt.date, levels: Iterable[float]) -> Array:
        """(levels,): those of the sum over the regions."""
        return quantiles(self.paths(date).sum(axis=1), levels)


def by_day(figures: Array, morning: dt.date) -> pd.DataFrame:
    return pd.DataFrame(figures, pd.date_range(end=morning, periods=len(figures))).ffill(limit=WEEK - 1)


class Peaks(NamedTuple):
    """A season's peak: its week and its height on each sample path, the weeks that are reported included.
    Arrays are (paths, regions + 1), with the sum of the regions last."""

    weeks: Sequence[dt.date]
    week: Indices
    """Its number among `weeks`."""
    height: Array

    @classmethod
    def of(cls, outlook: Outlook, weeks: Sequence[dt.date]) -> Self:
        """A week with no report counts as the region's lowest."""
        paths = np.stack([outlook.with_total(outlook.paths(date, unreported=0)) for date in weeks])
        return cls(weeks, paths.argmax(axis=0), paths.max(axis=0))

    @property
    def chances(self) -> Array:
        """(weeks, regions + 1)"""
        return np.mean(self.week == np.arange(len(self.weeks))[:, None, None], axis=1)


def peak_table(outlook: Outlook, regions: Sequence[str]) -> pd.DataFrame:
    """With 90% intervals. The first row is that of all regions together."""
    peaks = Peaks.of(outlook, outlook.season_weeks)
    dates = pd.to_datetime(peaks.weeks).to_numpy()
    low, week, high = dates[np.quantile(peaks.week, INTERVAL, axis=0, method="inverted_cdf")]
    height_low, height, height_high = quantiles(peaks.height).round(1)
    columns = {
        "target": outlook.signal.name,
        "region": [*regions, ALL_REGIONS],
        "week": week,
        "week_low": low,
        "week_high": high,
        "height": height,
        "height_low": height_low,
        "height_high": height_high,
        "chance_passed": peaks.chances[dates <= np.datetime64(outlook.last_report)].sum(axis=0).round(4),
    }
    return pd.DataFrame(columns).iloc[np.arange(-1, len(regions))]
