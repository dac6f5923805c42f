"""What MAT v7.3 and Octave's `-hdf5` share: groups, and arrays that are stored transposed."""

import math
from typing import Any

import h5py
import numpy as np

from ..base.arrays import Array, cut, pieces
from .source import BEST_COMPRESSION, CHUNK, Allowance, DamagedError, checked_shape, gather

_LEAST_BYTES_A_VALUE = 8  # a reference


def check_stored(node: Any) -> None:
    """That the file itself holds a data set's contents."""
    if node.external or node.is_virtual:
        raise DamagedError("it links to data elsewhere")
    if node.size * node.dtype.itemsize > node.id.get_storage_size() * BEST_COMPRESSION:
        raise DamagedError("it claims more data than it holds")


class Hdf5Reader:
    def __init__(self, file: Any, size: int, allowance: Allowance) -> None:
        """`size` is that of the file, in bytes."""
        self.file = file
        self.allowance = allowance
        self._bytes_left = size * BEST_COMPRESSION
        # References may share a target, so a small file could be walked for ever.
        self._visits_left = size // _LEAST_BYTES_A_VALUE

    def visit(self) -> None:
        """Count one more value."""
        self.allowance.take_values(1)
        self._visits_left -= 1
        if self._visits_left < 0:
            raise DamagedError("it claims more data than it holds")

    def members(self, group: Any) -> dict[str, Any]:
        if not isinstance(group, h5py.Group):
            raise DamagedError("a variable has no valid header")
        if not all(isinstance(group.get(name, getlink=True), h5py.HardLink) for name in group):
            raise DamagedError("it links to data elsewhere")
        return {name: group[name] for name in group if name not in self.allowance.skip}

    def array(self, node: Any) -> Array:
        if not isinstance(node, h5py.Dataset) or node.shape is None:
            raise DamagedError("a variable has no valid header")
        shape = checked_shape((*node.shape[::-1], 1, 1)[: max(2, node.ndim)])
        count = math.prod(shape)
        size = count * node.dtype.itemsize
        check_stored(node)
        self._bytes_left -= size
        if self._bytes_left < 0:
            raise DamagedError("it claims more data than it holds")
        self.allowance.take_bytes(size)
        if count <= CHUNK or node.dtype.kind not in "biuf":
            return np.asarray(node[()]).T.reshape(shape)
        step = max(CHUNK * len(node) // count, node.chunks[0] if node.chunks else 1)
        chunks = (node[cut(rows)].ravel() for rows in pieces(range(len(node)), step))
        return gather(chunks, count).reshape(shape, order="F")

    def sparse(self, height: int, *, starts: Any, rows: Any, values: Any) -> Array | None:
        """From the data sets of compressed columns. A matrix of zeros may lack the last two."""
        if values is not None and not is_real(values):
            return None
        column_starts = self.array(starts).ravel().astype(np.int64)
        matrix = self.allowance.zeros(checked_shape([height, len(column_starts) - 1]))
        if values is not None and column_starts[-1]:
            numbers = self.array(values).ravel()[: column_starts[-1]]
            columns = np.searchsorted(column_starts, np.arange(len(numbers)), side="right") - 1
            matrix[self.array(rows).ravel()[: len(numbers)], columns] = numbers
        return matrix


def is_real(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and node.dtype.kind in "biuf"
