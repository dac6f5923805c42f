"""The scans' raw values at chosen voxels: in memory if they fit, and otherwise in a scratch file."""

import tempfile
import threading
import weakref
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array, Floats, Ints, cut, pieces
from ..engine.voxels import blocks
from .study import Study

BUFFER_BYTES = 2**25  # scans gathered before they are written


class _Memory:
    def __init__(self, shape: tuple[int, int], dtype: Any) -> None:
        self.values = np.empty(shape, dtype)

    def put(self, row: int, raw: Array) -> None:
        self.values[row] = raw

    def get(self, columns: Ints) -> Array:
        if columns[-1] - columns[0] == len(columns) - 1:
            return self.values[:, columns[0] : columns[-1] + 1]
        return self.values.take(columns, axis=1)


class _Disk:
    """Laid out in slabs of all scans × a few voxels, so that a block is one or two reads. The file has no name."""

    def __init__(self, shape: tuple[int, int], dtype: Any, folder: Path | None) -> None:
        self.scans, voxels = shape
        self.width = len(blocks(range(2**20), self.scans)[0])
        padded = -(-voxels // self.width) * self.width
        height = min(self.scans, max(1, BUFFER_BYTES // (padded * dtype.itemsize)))
        self.dtype, self.buffer = dtype, np.zeros((padded // self.width, height, self.width), dtype)
        self.line = np.zeros(padded, dtype)
        self.file, self.lock = tempfile.TemporaryFile(dir=folder), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self.file.close)

    def put(self, row: int, raw: Array) -> None:
        """Rows come in order."""
        filled = row % self.buffer.shape[1] + 1
        self.line[: len(raw)] = raw
        self.buffer[:, filled - 1] = self.line.reshape(-1, self.width)
        if filled == self.buffer.shape[1] or row + 1 == self.scans:
            for slab, values in enumerate(self.buffer):
                self.file.seek((slab * self.scans + row + 1 - filled) * self.width * self.dtype.itemsize)
                self.file.write(values[:filled].data)
            self.file.flush()
        if row + 1 == self.scans:
            del self.buffer

    def get(self, columns: Ints) -> Array:
        out, slab = np.empty((self.scans, len(columns)), self.dtype), np.empty((self.scans, self.width), self.dtype)
        numbers, starts = np.unique(columns // self.width, return_index=True)
        for number, start, stop in zip(numbers.tolist(), starts, [*starts[1:], len(columns)], strict=True):
            with self.lock:
                self.file.seek(number * slab.nbytes)
                self.file.readinto(slab.data)
            out[:, start:stop] = slab.take(columns[start:stop] - number * self.width, axis=1)
        return out


class Store:
    """Filled a scan at a time, in any order, and then read as `Voxels` with the design's scaling."""

    def __init__(self, study: Study, voxels: int, most_bytes: float, scratch: Path | None = None) -> None:
        shape = len(study.volumes), voxels
        self.bytes_held = shape[0] * voxels * study.dtype.itemsize
        self.streamed = self.bytes_held > most_bytes
        self._values = _Disk(shape, study.dtype, scratch) if self.streamed else _Memory(shape, study.dtype)
        self._rows, self._filled = np.empty(shape[0], np.intp), 0  # where each scan went
        self._slopes, self._intercepts = np.array([[v.slope, v.intercept] for v in study.volumes]).T[:, :, None]
        self._scaled = (self._slopes != 1).any() or self._intercepts.any()
        self.columns: Ints = np.arange(voxels)  # those that the engine sees

    @classmethod
    def load(cls, study: Study, places: Ints, most_bytes: float, scratch: Path | None = None) -> "Store":
        """The scans at some voxels of the grid, given in ascending order."""
        store, span = cls(study, len(places), most_bytes, scratch), range(places[0], places[-1] + 1)
        for scan, raw in study.raw(span):
            store.put(scan, raw[places - span.start])
        return store

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._rows), len(self.columns)

    def put(self, scan: int, raw: Array) -> None:
        self._values.put(self._filled, raw)
        self._rows[scan], self._filled = self._filled, self._filled + 1

    def read(self, span: range, out: Floats) -> None:
        self._fill(self.columns[cut(span)], out)

    def take(self, columns: Ints) -> Floats:
        out = np.empty((self.shape[0], len(columns)))
        for some in pieces(range(len(columns)), 4096):
            self._fill(self.columns[columns[cut(some)]], out[:, cut(some)])
        return out

    def _fill(self, columns: Ints, out: Floats) -> None:
        out[:] = self._values.get(columns)[self._rows]
        if self._scaled:
            out *= self._slopes
            out += self._intercepts
