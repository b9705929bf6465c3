"""Array types. Time is the first axis and the region the last: (days, regions)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""Of real numbers. numpy's stubs lose the type too often to be told more."""
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
