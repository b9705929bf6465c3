"""One signal's reports and its forecast with contacts held, by date, for each region and for their sum."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from mpc.estimation.observation import weekly_counts
from mpc.prediction.forecast import Forecast, quantiles
from mpc.situation import Situation
from plant.arrays import Array
from plant.exchange import Decision
from plant.signals import SIGNALS, WEEK, Signal
from scenarios.tables import History

FARTHEST_DAYS = 8 * WEEK  # After the last report. Beyond it, a forecast with contacts held says little.
# A sum of reports stands for all regions if those that reported hold this share of the people.
NEARLY_EVERYONE = 0.95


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
    """A row for each day up to `morning`, with each region's latest figure if it is under a week old."""
    forecast: Forecast

    @classmethod
    def of(
        cls, situation: Situation, signal: Signal, published: History | None, repaired: History | None
    ) -> Self:
        last, is_daily, figures = situation.date, True, np.full((1, len(situation.regions)), np.nan)
        if published and repaired and (reported := last_report(published, [signal])):
            last, is_daily = reported, published.rhythm(signal.column) < WEEK
            figures = repaired[signal.column]
            if not signal.is_census:
                figures = weekly_counts(figures, repaired.periods(signal.column))
        reports = pd.DataFrame(figures, pd.date_range(end=situation.date, periods=len(figures)))
        forecast = situation.forecast(Decision(situation.previous_r), FARTHEST_DAYS, signal)
        return cls(
            signal,
            situation.date,
            last,
            is_daily,
            situation.population,
            reports.ffill(limit=WEEK - 1),
            forecast,
        )

    def week(self, number: int) -> dt.date:
        """The end of the week that many after the last report."""
        return self.last_report + dt.timedelta(weeks=number)

    def reported(self, date: dt.date) -> Array:
        """(regions,), with NaN where there is no figure."""
        return self.reports.reindex([pd.Timestamp(date)]).to_numpy()[0]

    def reported_total(self, date: dt.date) -> float:
        figures = self.reported(date)
        share = self.population[~np.isnan(figures)].sum() / self.population.sum()
        return float(np.nansum(figures)) if share >= NEARLY_EVERYONE else np.nan

    def paths(self, date: dt.date) -> Array:
        """(paths, regions). Up to the last report, each is the figure that was reported."""
        lead = (date - self.morning).days
        ahead = self.forecast.paths[:, max(lead, 0)]
        if date > self.last_report and lead >= 0:
            return ahead
        known = self.reported(min(date, self.last_report))
        if date > self.last_report:
            # The week is over and not yet reported, so it lies between the last report and this morning.
            share = (date - self.last_report) / (self.morning - self.last_report)
            known = np.expm1((1 - share) * np.log1p(known) + share * np.log1p(ahead))
        return np.where(np.isnan(known), ahead, known)

    def quantiles(self, date: dt.date, levels: Iterable[float]) -> Array:
        """(regions, levels)"""
        return quantiles(self.paths(date), levels).T

    def total_quantiles(self, date: dt.date, levels: Iterable[float]) -> Array:
        """(levels,): those of the sum over the regions."""
        return quantiles(self.paths(date).sum(axis=1), levels)


def last_report(history: History, signals: Iterable[Signal] = SIGNALS) -> dt.date | None:
    """The last day on which any region reported one of the `signals`."""
    rows = np.flatnonzero(np.any([~np.isnan(history[signal.column]) for signal in signals], axis=(0, 2)))
    return history.day(rows[-1]) if rows.size else None
