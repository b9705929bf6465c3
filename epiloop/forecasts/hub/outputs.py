"""The rows of each kind of target: quantiles, samples and chances, all from the same paths."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epiloop.forecasts.hub.tasks import BLANK, Output, Task
from epiloop.forecasts.outlook import Outlook, Peaks
from mpc.prediction.forecast import quantiles
from plant.arrays import Array

# FluSight's rule, by horizon, in admissions for each 100,000 people. A change of under 10 is stable too.
STABLE, LARGE, FEWEST = (0.3, 0.5, 0.7, 1), (1.7, 3, 4, 5), 10
CHANGES = ("large_decrease", "decrease", "stable", "increase", "large_increase")
PRIOR_PATHS = 2  # Shared among all categories, so that none has a chance of 0.
SHARE_DIGITS = 6


class Values(NamedTuple):
    """Those of one output type and id."""

    type: str
    id: str
    values: Array
    """For each region and, last, for their total."""


def of_paths(task: Task, paths: Array, is_share: bool = False) -> Iterator[Values]:
    """`paths` is (paths, regions + 1). A median or a mean is given only if the hub requires it."""

    def fitted(output: Output, values: Array) -> Array:
        values = values.clip(output.least, output.most)
        return values.round(SHARE_DIGITS) if is_share else np.rint(values).astype(int)

    for kind, output in task.outputs.items():
        ids, rows = [], paths[:0]
        if kind == "quantile":
            ids = sorted(output.ids.required or output.ids.optional, key=float)
            rows = quantiles(paths, map(float, ids))
        elif kind == "sample" and output.samples and output.samples[0] <= len(paths):
            count = min(output.samples[1], len(paths))
            ids, rows = [str(one + 1) for one in range(count)], paths[np.arange(count) * len(paths) // count]
        elif kind in ("median", "mean") and output.is_required:
            ids, rows = [BLANK], getattr(np, kind)(paths, axis=0)[None]
        yield from (Values(kind, one, values) for one, values in zip(ids, fitted(output, rows), strict=True))


def of_change(outlook: Outlook, before: dt.date, end: dt.date, horizon: int) -> Iterator[Values]:
    change = outlook.with_total(outlook.paths(end) - outlook.paths(before))
    rate = 1e5 * np.abs(change) / np.append(outlook.population, outlook.population.sum())
    size = (np.abs(change) >= FEWEST) * ((rate >= STABLE[horizon]).astype(int) + (rate >= LARGE[horizon]))
    category = CHANGES.index("stable") + np.sign(change) * size
    return _chances(CHANGES, np.mean(category == np.arange(len(CHANGES))[:, None, None], axis=1), len(change))


def of_peak_week(peaks: Peaks) -> Iterator[Values]:
    return _chances(tuple(map(str, peaks.weeks)), peaks.chances, len(peaks.week))


def _chances(ids: tuple[str, ...], shares: Array, paths: int) -> Iterator[Values]:
    chances = (paths * shares + PRIOR_PATHS / len(ids)) / (paths + PRIOR_PATHS)
    return (Values("pmf", one, values) for one, values in zip(ids, chances, strict=True))
