"""Subspace tracking from subsampled columns, by GROUSE (Balzano, Nowak and Recht 2010)."""

import hashlib
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...base.arrays import Array, Floats, Ints, cut, pieces
from ..kernel.grouse import take_steps
from ..kernel.sampled import draw_sample, fit_sample, fit_samples
from ..kernel.simd import WIDTH
from ..models.linear import LinearModel, Model
from ..voxels import Voxels, blocks, read_block

PASSES = 3


class Sampler:
    """Gives every relabelling a fresh sample of voxels. Its copy of the data is made where it is first used."""

    def __init__(self, model: Model, size: int, seed: int) -> None:
        self.model, self.size, self.seed = model, size, seed
        self.scans = model.relabellings.codes.shape[1]
        self._width, self.pooled = -(-self.scans // WIDTH) * WIDTH, isinstance(model, LinearModel)
        self._data: Array | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Sampler, (self.model, self.size, self.seed)

    def keys(self, rows: Ints, draw: int) -> Ints:
        """A random number for each relabelling, which depends on nothing but the seed, the row and the draw."""
        digests = (
            hashlib.blake2s(f"{self.seed} {row} {draw}".encode(), digest_size=7).digest() for row in rows.tolist()
        )
        return np.array([int.from_bytes(digest) for digest in digests], np.int64)

    def firsts(self, rows: Ints) -> Array:
        """1 for the scans of the first group, and 0 for the others and for the padding."""
        model, firsts = self.model, np.zeros((len(rows), self._width), np.float32)
        subsets = model.subsets if isinstance(model, LinearModel) else None
        firsts[:, : self.scans] = subsets.bits(rows, self.scans) if subsets else model.relabellings.codes[rows]
        return firsts

    def fits(self, voxels: Voxels, basis: Array, rows: Ints) -> Iterator[tuple[Ints, Floats, Floats]]:
        """For each relabelling its sample, the t values there, and their least-squares weights."""
        data = self.unit_vectors(voxels)
        for key, first in zip(self.keys(rows, 0), self.firsts(rows), strict=True):
            sample = draw_sample(key, len(basis), self.size)
            yield sample, *fit_sample(data, self.scans, basis, sample, first, self.pooled)

    def weights(self, voxels: Voxels, basis: Array, rows: Ints) -> Array:
        """The same weights alone, (rows, rank), without holding up other threads."""
        data = self.unit_vectors(voxels)
        return fit_samples(data, self.scans, basis, self.keys(rows, 0), self.size, self.firsts(rows), self.pooled)

    def unit_vectors(self, voxels: Voxels) -> Array:
        with self._lock:
            if self._data is None:
                self._data = np.zeros((voxels.shape[1], self._width), np.float32)
                for span in blocks(range(len(self._data)), self.scans):
                    block = read_block(voxels, span)[:, : len(span)]
                    block -= block.mean(axis=0)
                    self._data[cut(span), : self.scans] = (block / np.maximum(np.linalg.norm(block, axis=0), 1e-300)).T
            return self._data


def track(voxels: Voxels, sampler: Sampler, rows: Ints, rank: int, step: float) -> Array:
    """Turn a random orthonormal basis towards each training column in turn, by `step` radians: (voxels, rank)."""
    stored = np.random.default_rng([sampler.seed, 1]).standard_normal((voxels.shape[1], rank), np.float32)
    turn = np.linalg.inv(np.linalg.cholesky((stored.T @ stored).astype(np.float64))).T.copy()
    keys, visits = np.concatenate([sampler.keys(rows, draw + 1) for draw in range(PASSES)]), np.tile(rows, PASSES)
    for some in pieces(range(len(visits)), rank):  # before `turn` grows ill-conditioned, it is multiplied in
        take_steps(
            sampler.unit_vectors(voxels),
            sampler.scans,
            stored,
            keys[cut(some)],
            sampler.size,
            sampler.firsts(visits[cut(some)]),
            sampler.pooled,
            turn,
            np.linalg.inv(turn),
            step,
        )
        for span in pieces(range(len(stored)), 8192):
            stored[cut(span)] = stored[cut(span)] @ turn.astype(np.float32)
        turn = np.eye(rank)
    return stored
