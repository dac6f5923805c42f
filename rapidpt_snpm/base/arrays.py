"""Names for array types, and two helpers for ranges."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
TINY = 1e-300  # stands in for a length of 0, so that a division gives 0 and not NaN


def pieces(whole: range, size: int) -> list[range]:
    """Consecutive ranges of `size` items that cover `whole`; the last may be shorter."""
    return [range(first, min(first + size, whole.stop)) for first in range(whole.start, whole.stop, size)]


def cut(span: range, origin: int = 0) -> slice:
    """The slice that picks `span` from an array whose first item is number `origin`."""
    return slice(span.start - origin, span.stop - origin)
