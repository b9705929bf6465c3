"""Array types and helpers. Time is the first axis and the region the last: (days, regions)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""Of real numbers. numpy's stubs lose the type too often to be told more."""
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]


def or_zero(values: Array) -> Array:
    """0 in place of NaN. On a day's few values, numpy's `nan_to_num` takes five times as long."""
    return np.where(np.isnan(values), 0.0, values)


def known_median(values: Array) -> Array:
    """Over the last axis, of what is not NaN, and 0 where all is. numpy's `nanmedian` warns, and is slow."""
    count = np.sum(~np.isnan(values), axis=-1, keepdims=True)
    middle = np.concatenate([np.maximum(count - 1, 0) // 2, count // 2], axis=-1)
    return or_zero(np.take_along_axis(np.sort(values), middle, axis=-1).mean(axis=-1))


def lagged(values: Array, lag: int = 1) -> Array:
    """Each row has the value of `lag` rows before it, and NaN if there is none."""
    moved = np.full(values.shape, np.nan)
    if lag > 0:
        moved[lag:] = values[:-lag]
    else:
        moved[: lag or None] = values[-lag:]
    return moved
