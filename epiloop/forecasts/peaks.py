"""A season's peak: its week and its height on each sample path, the weeks that are reported included."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from epiloop.forecasts.outlook import Outlook
from mpc.prediction.forecast import INTERVAL, quantiles
from plant.arrays import Array, Indices

ALL_REGIONS = "All regions"


class Peaks(NamedTuple):
    """Arrays are (paths, regions + 1), with the sum of the regions last."""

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
