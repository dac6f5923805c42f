"""Where the engine gets its data."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..base.arrays import Array, Floats, Ints, cut, pieces
from .kernel.simd import WIDTH, aligned
from .workspace import reused

_VALUES_A_BLOCK = 2**16  # 512 KiB in float64
_WIDEST_BLOCK = 2048  # with few scans, what is kept for each voxel would otherwise outgrow the cache


class Voxels(Protocol):
    """A scans × voxels matrix that need not be in memory."""

    @property
    def shape(self) -> tuple[int, int]: ...

    def read(self, span: range, out: Floats) -> None:
        """Put consecutive voxels into the first columns of `out`."""

    def take(self, columns: Ints) -> Floats:
        """Any voxels, given in ascending order."""


class Stacked:
    """Arrays of scans × voxels, one below the other, without a copy."""

    def __init__(self, arrays: Sequence[Array]) -> None:
        self.arrays = arrays
        self.shape = sum(len(array) for array in arrays), arrays[0].shape[1]

    def read(self, span: range, out: Floats) -> None:
        np.concatenate([array[:, cut(span)] for array in self.arrays], out=out[:, : len(span)])

    def take(self, columns: Ints) -> Floats:
        return np.concatenate([array[:, columns] for array in self.arrays], dtype=np.float64)


def whole_tiles(count: int) -> int:
    """Rounded up to a multiple of a tile's width."""
    return -(-count // WIDTH) * WIDTH


def block_width(scans: int) -> int:
    """Voxels that stay in the second-level cache. An odd number of tiles avoids cache conflicts."""
    tiles = min(_VALUES_A_BLOCK // scans, _WIDEST_BLOCK) // WIDTH
    return (tiles | 1) * WIDTH


def blocks(span: range, scans: int) -> list[range]:
    return pieces(span, block_width(scans))


def read_block(voxels: Voxels, span: range, *, reuse: bool = False) -> Floats:
    """Consecutive voxels in float64, with columns of zeros up to a whole number of tiles.

    With `reuse`, the block lasts only until this thread reads another in that way.
    """
    shape = voxels.shape[0], whole_tiles(len(span))
    block = reused("block", shape, np.float64) if reuse else aligned(shape, np.float64)
    voxels.read(span, block)
    block[:, len(span) :] = 0
    return block
