"""Array types and helpers. Time is the first axis and the region the last: (days, regions)."""

from collections.abc import Sequence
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


def quantile(stack: Sequence[Array] | Array, share: float = 0.5) -> Array:
    """Along the first axis. It equals `np.nanquantile`, which is many times slower and warns of blanks."""
    ordered = np.sort(stack, axis=0)  # NaN comes last.
    rank = share * np.maximum((~np.isnan(ordered)).sum(axis=0) - 1, 0)
    low, high = (np.take_along_axis(ordered, at(rank).astype(int)[None], 0)[0] for at in (np.floor, np.ceil))
    return low + rank % 1 * (high - low)


def lagged(values: Array, lag: int = 1) -> Array:
    """Each row has the value of `lag` rows before it, and NaN if there is none."""
    moved = np.full(values.shape, np.nan)
    if lag > 0:
        moved[lag:] = values[:-lag]
    else:
        moved[: lag or None] = values[-lag:]
    return moved
