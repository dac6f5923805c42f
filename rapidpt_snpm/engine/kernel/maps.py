"""Whole maps of a statistic, ready to be enhanced."""

import numpy as np
from numba import uint32

from ...base.arrays import Floats
from .flood import as_bits, as_float
from .jit import compiled


@compiled
def studentise_into(effects: Floats, squares: Floats, df: float, maps: Floats, first: int, count: int) -> None:
    """Put `count` columns of t into the maps, from column `first` on. 0 / 0 counts as 0."""
    for row in range(len(maps)):
        line = maps[row, first : first + count]
        for at in range(count):
            t = effects[row, at] / np.sqrt(squares[row, at] / df)
            line[at] = t if t == t else 0.0


@compiled
def interpolate(values: Floats, lowest: float, shift: int, polynomials: Floats) -> None:
    """Replace each value by a piecewise polynomial of it, or by 0 if that is more.

    The pieces start at `lowest`, and a piece is the floats that differ only in their last `shift` bits. Its row of
    `polynomials` starts with the highest power of a variable that goes from −1 to 1. Beyond the last lies infinity.
    """
    first = as_bits(lowest)
    beyond = as_float(first + (len(polynomials) << shift))
    for at in range(len(values)):
        value = values[at]
        offset = as_bits(value if lowest <= value < beyond else lowest) - first
        piece = uint32(offset >> shift)
        x = (offset & ((1 << shift) - 1)) * (2 / (1 << shift)) - 1
        total = 0.0
        for power in range(polynomials.shape[1]):
            total = total * x + polynomials[piece, power]
        values[at] = max(total, 0.0) if value < beyond else np.inf
