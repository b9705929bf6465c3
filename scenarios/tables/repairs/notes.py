"""The record of what was done to a user's data: by day and region as a `Fix`, and in words as a `Repair`."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from scenarios.tables.history.arrays import runs

# The kinds of repair that concern a series as a whole, and so matter however long ago their days were.
OF_WHOLE_SERIES = ("unfilled", "late", "stopped", "unit", "step")


@dataclass(frozen=True)
class Repair:
    """Something dropped, summed, moved or assumed.

    `place` is a file, or a region with its column and days. `kind` is a short label to count repairs by.
    """

    kind: str
    place: str
    action: str
    last_day: date | None = None
    """The newest day of the history that it concerns. A note on a file has none."""
    large: bool = False
    """Whether it moved, set aside or casts doubt on a large share of all that a region has reported."""

    def __str__(self) -> str:
        return f"{self.place}: {self.action}"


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


def counted(number: int, noun: str) -> str:
    """The number with its noun: "1 row", "1,200 rows"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
