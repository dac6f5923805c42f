"""The scans' raw values at chosen voxels: in memory if they fit, and otherwise in a scratch file.

Either way they lie in slabs of all scans × a few voxels, so that a block of voxels is one or two reads.
"""

import itertools
import math
import tempfile
import threading
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array, Floats, Ints, cut
from ..engine.kernel.gather import gather
from ..engine.voxels import block_width
from .source import Scans

BUFFER_BYTES = 2**25  # of scans gathered before they are written, so that each write to a slab is long


class _Memory:
    def __init__(self, shape: tuple[int, int, int], dtype: Any) -> None:
        self.slabs = np.empty(shape, dtype)

    def put(self, row: int, line: Array) -> None:
        self.slabs[:, row] = line

    def slab(self, number: int) -> Array:
        return self.slabs[number]

    def close(self) -> None:
        del self.slabs


class _Disk:
    """The file has no name, so it cannot outlive the process."""

    def __init__(self, shape: tuple[int, int, int], dtype: Any, folder: Path | None) -> None:
        slabs, self.scans, self.width = shape
        scan_bytes = slabs * self.width * dtype.itemsize
        height = min(self.scans, max(1, BUFFER_BYTES // scan_bytes))
        self.dtype = dtype
        self.buffer = np.empty((slabs, height, self.width), dtype)
        self.file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self.lock = threading.Lock()
        weakref.finalize(self, self.file.close)

    def put(self, row: int, line: Array) -> None:
        """Rows come in order."""
        height = self.buffer.shape[1]
        filled = row % height + 1
        self.buffer[:, filled - 1] = line
        is_last = row + 1 == self.scans
        if filled == height or is_last:
            first_row = row + 1 - filled
            for number, values in enumerate(self.buffer):
                rows_before = number * self.scans + first_row
                self.file.seek(rows_before * self.width * self.dtype.itemsize)
                self.file.write(values[:filled].data)
            self.file.flush()
        if is_last:
            del self.buffer

    def slab(self, number: int) -> Array:
        slab = np.empty((self.scans, self.width), self.dtype)
        with self.lock:
            self.file.seek(number * slab.nbytes)
            self.file.readinto(slab.data)
        return slab

    def close(self) -> None:
        with self.lock:
            self.file.close()


class Store:
    """Filled a scan at a time, in any order, and then read as `Voxels` with the design's scaling."""

    def __init__(self, source: Scans, voxels: int, most_bytes: float, scratch: Path | None = None) -> None:
        scans = source.count
        dtype = source.dtype
        self._width = block_width(scans)
        slabs = math.ceil(voxels / self._width)
        shape = slabs, scans, self._width
        self.bytes_held = scans * voxels * dtype.itemsize
        self.streamed = self.bytes_held > most_bytes
        self._slabs = _Disk(shape, dtype, scratch) if self.streamed else _Memory(shape, dtype)
        self._line = np.zeros((slabs, self._width), dtype)
        self._rows = np.empty(scans, np.intp)  # where each scan went
        self._filled = 0
        self._scaling = source.scaling
        self.columns: Ints = np.arange(voxels)  # those that the engine sees

    @classmethod
    def load(cls, source: Scans, places: Ints, most_bytes: float, scratch: Path | None = None) -> "Store":
        """The scans at some voxels of the grid, given in ascending order."""
        store = cls(source, len(places), most_bytes, scratch)
        span = range(places[0], places[-1] + 1)
        within_span = places - span.start
        for scan, raw in source.raw(span):
            store.put(scan, raw[within_span])
        return store

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._rows), len(self.columns)

    def put(self, scan: int, raw: Array) -> None:
        self._line.reshape(-1)[: len(raw)] = raw
        self._slabs.put(self._filled, self._line)
        self._rows[scan] = self._filled
        self._filled += 1

    def close(self) -> None:
        """Give back the memory, or the scratch file."""
        self._slabs.close()

    def read(self, span: range, out: Floats) -> None:
        self._fill(self.columns[cut(span)], out)

    def take(self, columns: Ints) -> Floats:
        out = np.empty((self.shape[0], len(columns)))
        self._fill(self.columns[columns], out)
        return out

    def _fill(self, columns: Ints, out: Floats) -> None:
        numbers, within = np.divmod(columns.astype(np.uint32), np.uint32(self._width))  # unsigned ones index faster
        slab_changes = np.flatnonzero(np.diff(numbers)) + 1
        for first, stop in itertools.pairwise([0, *slab_changes.tolist(), len(columns)]):
            slab = self._slabs.slab(int(numbers[first]))
            gather(slab, self._rows, within[first:stop], self._scaling, out, first)
