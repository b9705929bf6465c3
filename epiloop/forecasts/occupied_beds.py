"""All occupied beds: the usual load, plus the part of the respiratory patients that comes on top of it.

    occupied beds = usual load + added share · patients + noise

The share is under 1 because hospitals put off other care. The noise is mostly holidays, and hospitals that
miss a report, so the usual load is the median of some weeks and not the last one.
"""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import beta, stdtrit

from epiloop.forecasts.outlook import Outlook
from plant.arrays import Array
from plant.signals import HOSPITAL_PATIENTS, WEEK

OCCUPIED_BEDS = replace(
    HOSPITAL_PATIENTS, name="occupied_beds", words="occupied beds", column="occupied_beds"
)
USUAL_WEEKS, FITTED_WEEKS = 8, 26
# What is believed before the data, from the US states in 2024-25: the added share with its error, and the
# noise as a share of the load, which weighs as much as so many weeks.
ADDED_SHARE, ADDED_SD = 0.6, 0.3
NOISE, NOISE_WEEKS = 0.035, 4
TAILS = 5  # Degrees of freedom of the noise, which has Student's distribution.
MEAN_MISS = 2 * TAILS**0.5 / (TAILS - 1) / beta(TAILS / 2, 0.5)  # Its mean absolute value.


def occupied_beds(occupied: pd.DataFrame, patients: Outlook) -> Outlook:
    """`occupied` has a row for each day, like the reports of `patients`."""
    weeks = pd.date_range(end=patients.last_report, periods=FITTED_WEEKS, freq="7D")
    beds = (
        occupied.ffill(limit=4 * WEEK)
        .reindex(weeks)
        .where(occupied.reindex(weeks).notna() | (weeks == weeks[-1])[:, None])
    )
    ill = patients.reports.reindex(weeks)
    ill.iloc[-1] = np.median(patients.paths(patients.last_report), axis=0)
    share = _added_share(beds / beds.median(), ill / beds.median())
    load = beds - share * ill
    usual = load.tail(USUAL_WEEKS).median().to_numpy()
    # Each week's miss, had it been forecast in this way two weeks earlier.
    misses = (load / load.rolling(USUAL_WEEKS, min_periods=1).median().shift(2) - 1).abs()
    sd = (misses.sum() / MEAN_MISS + NOISE_WEEKS * NOISE) / (misses.count() + NOISE_WEEKS)

    def ahead(lead: int) -> Array:
        paths = patients.paths(patients.morning + dt.timedelta(lead))
        # Holidays come to all regions at once, so half of the variance is shared.
        rng = np.random.default_rng(abs(lead))
        order = (
            (rng.standard_normal(paths.shape) + rng.standard_normal((len(paths), 1))).argsort(0).argsort(0)
        )
        noise = stdtrit(TAILS, (np.arange(len(paths)) + 0.5) / len(paths))[order]
        return np.maximum(usual * (1 + sd.to_numpy() * noise) + share * paths, 0)

    return replace(
        patients, signal=OCCUPIED_BEDS, reports=occupied, published=occupied, ahead=ahead, season_peak=None
    )


def _added_share(beds: pd.DataFrame, ill: pd.DataFrame) -> float:
    """Its posterior mean, by a regression within the regions. They share their holidays, so all of them
    together count as one series."""
    x, y = (one - one.mean() for one in (ill + 0 * beds, beds + 0 * ill))
    spread, covariance = (x * x).sum().mean() / NOISE**2, (x * y).sum().mean() / NOISE**2
    return float(np.clip((covariance + ADDED_SHARE / ADDED_SD**2) / (spread + 1 / ADDED_SD**2), 0, 1))
