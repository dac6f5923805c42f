"""The int16 copies of the relabellings and of a block of voxels, with the bound on their error."""

import math
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, Floats, Ints
from ...base.machine import second_level_cache
from ..kernel.simd import WIDTH
from ..kernel.tables import Layout, find_reach, round_block
from ..models.subsets import Subsets
from ..voxels import whole_tiles
from ..workspace import reused

# Relabellings that a table serves before it is rebuilt. With several slices, their sums share its cache.
_BATCH, _SLICED_BATCH = 20_480, 10_240  # int16 counts allow 32,767
_FULL_SCALE = 32_000  # the int16 value of the largest possible correlation, unless the error needs more room
_HIGHEST_TOTAL = 32_759  # with its error, and a little room for the slack
_LARGEST_ERROR = 8000  # beyond it, the band of close calls could wrap
_INT16_ONE = 2**15  # a factor of 1, in a product that keeps the upper 16 bits and is doubled
_SAME_LENGTH = 1e-9  # regressors whose lengths differ by less are rounded alike
_SHRINK_ERROR = 4  # steps that scaling an observed value to a regressor's length may add
_HALF_STEP = 0.5005  # of one rounding, with a little for float64's own
_CLOSE_CALL_STEPS = 10  # that a close call may lie from the observed value, beyond twice the error
_DIGIT_RANGE = 32_000  # of int16, with a little room


@dataclass(frozen=True)
class Rounded:
    """A block's copies, as `screen.Block` and `sift.Rough` describe them. They last until the thread's next block."""

    tiles: Array
    shifts: Ints
    values: Floats
    digits: Array
    magnification: float
    base: Floats
    error: int
    slack: int


class RoughSubsets:
    """Two-valued regressors, ready for the tables."""

    def __init__(self, subsets: Subsets, scans: int, reach: float) -> None:
        """`reach` bounds the size of any correlation."""
        self.subsets = subsets
        self.layout = Layout.cheapest(scans, rows=min(_SLICED_BATCH, len(subsets.words)), cache=second_level_cache())
        self.offsets = self.layout.offsets(subsets.words)
        self.batch = _BATCH if self.layout.slices == 1 else _SLICED_BATCH

        longest = float(subsets.lengths.max())
        shares = subsets.lengths / longest
        shrink = np.minimum(np.rint(shares * _INT16_ONE), _INT16_ONE - 1).astype(np.int16)
        self.shrink = np.column_stack([shrink, shrink])
        self.shrinks = bool(shares.min() < 1 - _SAME_LENGTH)

        # A slice's subset sum is at most the root of its scans, times the length of the voxel.
        largest_sum = _FULL_SCALE / longest * math.sqrt(self.layout.height)
        worst_error = self._error(int(self.layout.shifts(np.array(largest_sum))))
        self.is_precise_enough = worst_error <= _LARGEST_ERROR
        self.unit = min(_FULL_SCALE, _HIGHEST_TOTAL - worst_error) / reach  # steps in a correlation of 1
        self.steps = self.unit / longest  # and in a subset sum of 1

    def _error(self, shift: int) -> int:
        """The observed value is rounded too, and so is the base."""
        return int(self.layout.error(shift) + _HALF_STEP * (2 if self.subsets.base else 1))

    def round(self, y: Floats) -> Rounded:
        """For a block of (scans, voxels)."""
        layout = self.layout
        scans, voxels = y.shape
        shifts = self._shifts(y)
        error = self._error(int(shifts.min()))
        tiles = reused("tiles", (voxels // WIDTH, layout.slices * layout.height, 2, WIDTH), np.int16)
        values = reused("values", (voxels, whole_tiles(scans)), np.float64)
        digits = reused("digits", values.shape, np.int16)
        # A close call must fit 16 bits beside the rounding of every scan. With very many scans none can be settled.
        room = max(0, _DIGIT_RANGE - values.shape[1] / 2)
        magnification = self.steps * room / (2 * error + _CLOSE_CALL_STEPS)
        round_block(y, self.steps * 2.0**shifts, magnification, tiles, values, digits)
        return Rounded(
            tiles=tiles,
            shifts=shifts,
            values=values,
            digits=digits,
            magnification=magnification,
            base=self.subsets.base * y.sum(axis=0) if self.subsets.base else np.zeros(voxels),
            error=error,
            slack=error + (_SHRINK_ERROR if self.shrinks else 0),
        )

    def _shifts(self, y: Floats) -> Ints:
        reach = np.zeros(y.shape[1])
        if self.layout.slices > 1:
            find_reach(y, self.layout.height, reach)
        return self.layout.shifts(self.steps * reach.reshape(-1, WIDTH).max(axis=1))
