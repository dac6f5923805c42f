"""A fresh random sample of voxels for every relabelling."""

import hashlib
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ...base.arrays import Array, Floats, Ints
from ..kernel.residuals import remove
from ..kernel.sampled import sampled_maxima, sampled_t
from ..kernel.simd import WIDTH, aligned
from ..models.linear import LinearModel
from ..models.model import Model
from ..voxels import Voxels, blocks, read_block

PASSES = 3  # times that training samples each of its relabellings, as in the toolbox
RECOVERY = 0  # the draw that stands in for a whole column; those of training are 1 to PASSES
_KEY_BYTES = 7  # so that a key is a positive int64


def whole_tiles(count: int) -> int:
    return -(-count // WIDTH) * WIDTH


class Sampler:
    """Samples `size` of the voxels that vary. Its copy of the data is made where it is first used."""

    def __init__(self, model: Model, size: int, seed: int) -> None:
        self.model = model
        self.size = size
        self.seed = seed
        self.scans = model.scans
        self.pooled = isinstance(model, LinearModel)
        self._data: Array | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.model, self.size, self.seed)

    def keys(self, rows: Ints, draw: int) -> Ints:
        """A random number for each relabelling, which depends on nothing but the seed, the row and the draw."""
        names = (f"{self.seed} {row} {draw}".encode() for row in rows.tolist())
        digests = (hashlib.blake2s(name, digest_size=_KEY_BYTES).digest() for name in names)
        return np.array([int.from_bytes(digest) for digest in digests], np.int64)

    def firsts(self, rows: Ints) -> Array:
        """1 for the scans of the first group, and 0 for the others and for the padding."""
        firsts = np.zeros((len(rows), whole_tiles(self.scans)), np.float32)
        if isinstance(self.model, LinearModel) and self.model.subsets:
            firsts[:, : self.scans] = self.model.subsets.bits(rows, self.scans)
        else:
            firsts[:, : self.scans] = self.model.relabellings.codes[rows]
        return firsts

    @property
    def equal_groups(self) -> bool:
        return bool(2 * self.firsts(np.array([0])).sum() == self.scans)

    def maxima(self, voxels: Voxels, rows: Ints, draw: int) -> Floats:
        """Max and −min of t in each relabelling's sample: (rows, 2)."""
        return self._run(sampled_maxima, voxels, rows, draw=draw, size=self.size)

    def t(self, voxels: Voxels, rows: Ints, draw: int, size: int) -> Floats:
        """Each relabelling's t at `size` voxels of its own, or at all if there are fewer: (rows, size)."""
        return self._run(sampled_t, voxels, rows, draw=draw, size=size)

    def _run(self, kernel: Callable[..., Floats], voxels: Voxels, rows: Ints, draw: int, size: int) -> Floats:
        data = self.unit_vectors(voxels)
        return kernel(
            data=data,
            scans=self.scans,
            keys=self.keys(rows, draw),
            size=min(size, len(data)),
            firsts=self.firsts(rows),
            pooled=self.pooled,
        )

    def unit_vectors(self, voxels: Voxels) -> Array:
        """A row a voxel, centred and of unit length: (voxels, padded scans)."""
        with self._lock:
            if self._data is None:
                self._data = self._copy(voxels)
            return self._data

    def _copy(self, voxels: Voxels) -> Array:
        count = voxels.shape[1]
        data = aligned((count, whole_tiles(self.scans)), np.float32)
        filled = 0
        for span in blocks(range(count), self.scans):
            rows = self._unit_rows(read_block(voxels, span), len(span))
            data[filled : filled + len(rows), : self.scans] = rows
            data[filled : filled + len(rows), self.scans :] = 0
            filled += len(rows)
        return data[:filled]

    def _unit_rows(self, block: Floats, count: int) -> Floats:
        """Of a block's first `count` voxels. A constant one has no t, and is left out."""
        constant = np.full((1, self.scans), self.scans**-0.5)
        varies = remove(block, constant, centre=True, normalise=True)[:count] > 0
        rows = block[:, :count].T
        return rows if varies.all() else rows[varies]
