"""What one repair did, by day and region, before it is put into a sentence."""

from typing import NamedTuple

import numpy as np

from scenarios.tables.history.arrays import runs


class Fix(NamedTuple):
    """What was done to the days `start` to `stop - 1`."""

    start: int
    stop: int
    kind: str
    action: str


# Each fix with the number of its region.
Fixes = list[tuple[int, Fix]]


def fixes_at(found: np.ndarray, kind: str, action: str, **figures: np.ndarray) -> Fixes:
    """A fix for each stretch of a (days, regions) mask. `action` may quote its first day's `figures`."""
    fixes = []
    for region in np.flatnonzero(found.any(axis=0)).tolist():
        for start, stop in runs(found[:, region]):
            first = {name: values[start, region] for name, values in figures.items()}
            fixes.append((region, Fix(start, stop, kind, action.format(**first))))
    return fixes
