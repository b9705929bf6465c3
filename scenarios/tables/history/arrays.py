"""Statistics along the days of (days, regions) arrays, in which NaN is "not reported"."""

from collections.abc import Sequence

import numpy as np

from plant.arrays import lagged


def latest(values: np.ndarray) -> np.ndarray:
    """Each day has its own report, or else the last one before it."""
    cells = np.arange(values.size).reshape(values.shape)
    # Before a region's first report, the blank of its first day is carried on.
    return values.take(np.maximum.accumulate(np.where(np.isnan(values), cells[:1], cells)))


def previous(values: np.ndarray) -> np.ndarray:
    """Each day has the last report before it."""
    return lagged(latest(values), 1)


def following(values: np.ndarray) -> np.ndarray:
    """Each day has the first report after it."""
    return previous(values[::-1])[::-1]


def steps_of(values: np.ndarray) -> np.ndarray:
    """From each report to the next."""
    return values - previous(values)


def streaks(mask: np.ndarray) -> np.ndarray:
    """For how many days in a row `mask` has been true, up to and including each day."""
    days = np.arange(1, len(mask) + 1)[:, None]
    return days - np.maximum.accumulate(np.where(mask, 0, days), axis=0)


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """The (start, stop) of each stretch of True in one region's mask."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def around(values: np.ndarray, cells: np.ndarray, offsets: Sequence[int] | np.ndarray) -> np.ndarray:
    """Shape (offsets, cells): the values at these offsets in days from each cell of the mask `cells`.

    `offsets` may have that shape too, to give each cell its own.
    """
    steps = np.reshape(offsets, (-1, 1)) if np.ndim(offsets) == 1 else np.asarray(offsets)
    # Whatever lies before the first day or after the last is clipped to one of the two blanks at the ends.
    padded = np.r_[np.nan, values.ravel(), np.nan]
    return padded.take(1 + np.flatnonzero(cells) + steps * values.shape[1], mode="clip")
