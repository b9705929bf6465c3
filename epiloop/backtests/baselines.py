"""Two forecasts from the census alone, which a model has to beat. Each takes its spread from its own past."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from epiloop.forecasts.quantiles import LEVELS
from plant.arrays import Array

# Of a grid of values, these three gave the trend its least error on the five real histories.
TREND_DAYS, DAMPING, HALF_OWN_PATIENTS = 5, 0.9, 1000
ERROR_DAYS = 120  # Of past errors.
FEWEST_PATIENTS = 5
CHANCE_PATIENTS = 25  # At this many, half of an error's variance is chance.
USUAL_ERROR = 0.02  # Per day ahead, in the logarithm, while there are no past errors.

Baseline = Callable[[Array, int], Array]
"""From log(census + 1), (days, regions), to its forecast from each of those days, so many days ahead."""


def no_change(logs: Array, lead: int) -> Array:
    return logs


def damped_trend(logs: Array, lead: int) -> Array:
    """The last days' growth goes on, and fades. A region's own is blended with that of all regions
    together.
    """
    before = logs[np.maximum(np.arange(len(logs)) - TREND_DAYS, 0)]
    both = ~np.isnan(logs + before)
    now, then = (np.where(both, np.expm1(values), 0) for values in (logs, before))
    pooled = np.log((now.sum(axis=1, keepdims=True) + 1) / (then.sum(axis=1, keepdims=True) + 1))
    growth = pooled + now / (now + HALF_OWN_PATIENTS) * np.nan_to_num(logs - before - pooled)
    return logs + growth / TREND_DAYS * np.sum(DAMPING ** np.arange(1, lead + 1))


def baseline_quantiles(baseline: Baseline, census: Array, lead: int) -> Array:
    """(regions, LEVELS), from the last day of `census` (days, regions). Past errors count both ways round."""
    logs = np.log1p(pd.DataFrame(census).ffill().to_numpy()[-ERROR_DAYS - lead - TREND_DAYS :])
    forecasts, size = baseline(logs, lead), np.sqrt(1 + CHANCE_PATIENTS / np.exp(logs))
    errors = ((logs[lead:] - forecasts[:-lead]) / size[:-lead])[logs[:-lead] >= np.log1p(FEWEST_PATIENTS)]
    errors = errors if errors.size else np.array([2 * USUAL_ERROR * lead])
    spread = np.quantile(np.append(errors, -errors), LEVELS)
    return np.maximum(np.expm1(forecasts[-1][:, None] + size[-1][:, None] * spread), 0)
