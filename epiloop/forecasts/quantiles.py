"""Forecasts as quantiles, in the layout and with the score that forecast hubs use."""

import numpy as np
import pandas as pd

from mpc.prediction.forecast import Forecast, quantiles
from plant.arrays import Array

LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
LEADS = (7, 14, 28)
TARGET = "icu patients"


def quantiles_of(forecast: Forecast) -> Array:
    """(mornings, regions, LEVELS)."""
    if not forecast.is_normal:
        return np.moveaxis(quantiles(forecast.paths, LEVELS), 0, -1)
    return np.stack([forecast.quantile(level) for level in LEVELS], axis=-1)


def at_level(quantiles: Array, level: float) -> Array:
    return quantiles[..., int(np.abs(LEVELS - level).argmin())]


def weighted_interval_score(quantiles: Array, happened: Array) -> Array:
    """Twice the mean pinball loss (Bracher and others 2021). For a forecast with no spread it is its
    error."""
    above = happened[..., None] - quantiles
    return 2 * np.mean(np.maximum(LEVELS * above, (LEVELS - 1) * above), axis=-1)


def hub_table(made: pd.Series, lead_days: pd.Series, regions: pd.Series, quantiles: Array) -> pd.DataFrame:
    """A row per forecast and level. `horizon` counts days."""
    rows = np.repeat(np.arange(len(quantiles)), len(LEVELS))
    columns = {
        "reference_date": made.to_numpy()[rows],
        "target": TARGET,
        "horizon": lead_days.to_numpy()[rows],
        "target_end_date": (made + pd.to_timedelta(lead_days, unit="D")).to_numpy()[rows],
        "location": regions.to_numpy()[rows],
        "output_type": "quantile",
        "output_type_id": np.tile(LEVELS, len(quantiles)),
        "value": quantiles.ravel().round(2),
    }
    return pd.DataFrame(columns)
