"""Arrays that a thread keeps from one block to the next. The system would clear a new one page by page."""

import math
import threading
from typing import Any

import numpy as np

from ..base.arrays import Array
from .kernel.simd import aligned

_held = threading.local()


def reused(name: str, shape: tuple[int, ...], dtype: Any) -> Array:
    """An uninitialised array that starts on a cache line. It lasts until this thread asks for the same name again."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    spaces = vars(_held)
    if name not in spaces or len(spaces[name]) < size:
        spaces[name] = aligned((size,), np.uint8)
    return spaces[name][:size].view(dtype).reshape(shape)
