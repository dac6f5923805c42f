"""Subspace tracking from subsampled columns, by GROUSE (Balzano, Nowak and Recht 2010)."""

import hashlib
import math
import threading
from typing import Any

import numpy as np

from ..arrays import Array, Floats, Ints, cut, pieces
from .kernel.sampled import draw_sample, fit_sample
from .kernel.simd import WIDTH
from .model import LinearModel, Model
from .voxels import Voxels, blocks, read_block

PASSES = 3


class Sampler:
    """Gives every relabelling a fresh sample of voxels. Its copy of the data is made where it is first used."""

    def __init__(self, model: Model, size: int, seed: int) -> None:
        self.model, self.size, self.seed = model, size, seed
        self.scans = model.relabellings.codes.shape[1]
        self._data: Array | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Sampler, (self.model, self.size, self.seed)

    def key(self, row: int, draw: int) -> int:
        return int.from_bytes(hashlib.blake2s(f"{self.seed} {row} {draw}".encode(), digest_size=7).digest())

    def first(self, row: int) -> Array:
        """1 for the scans of the first group, and 0 for the others and for the padding."""
        model, first = self.model, np.zeros(-(-self.scans // WIDTH) * WIDTH, np.float32)
        subsets = model.subsets if isinstance(model, LinearModel) else None
        first[: self.scans] = subsets.bits(np.array([row]), self.scans) if subsets else model.relabellings.codes[row]
        return first

    def fit(self, voxels: Voxels, basis: Array, row: int, draw: int = 0) -> tuple[Ints, Floats, Floats]:
        """The sample, its t values, and their least-squares weights."""
        sample, pooled = draw_sample(self.key(row, draw), len(basis), self.size), isinstance(self.model, LinearModel)
        t, weights = fit_sample(self._unit_vectors(voxels), self.scans, basis, sample, self.first(row), pooled)
        return sample, t, weights

    def _unit_vectors(self, voxels: Voxels) -> Array:
        with self._lock:
            if self._data is None:
                self._data = np.zeros((voxels.shape[1], len(self.first(0))), np.float32)
                for span in blocks(range(len(self._data)), self.scans):
                    block = read_block(voxels, span)[:, : len(span)]
                    block -= block.mean(axis=0)
                    self._data[cut(span), : self.scans] = (block / np.maximum(np.linalg.norm(block, axis=0), 1e-300)).T
            return self._data


def track(voxels: Voxels, sampler: Sampler, rows: Ints, rank: int, step: float) -> Array:
    """Turn a random orthonormal basis towards each training column in turn, by `step` radians: (voxels, rank).

    The basis is held as stored @ turn, so that a step changes only the sampled rows of the large factor.
    """
    stored = np.random.default_rng([sampler.seed, 1]).standard_normal((voxels.shape[1], rank), np.float32)
    turn, cosine = np.linalg.inv(np.linalg.cholesky((stored.T @ stored).astype(np.float64))).T, math.cos(step)
    visits = [(row, draw + 1) for draw in range(PASSES) for row in rows]
    for some in pieces(range(len(visits)), rank):  # before `turn` grows ill-conditioned, it is multiplied in
        inverse = np.linalg.inv(turn)
        for row, draw in visits[cut(some)]:
            sample, t, coefficients = sampler.fit(voxels, stored, row, draw)
            residual, w = t - stored[sample] @ coefficients.astype(np.float32), inverse @ coefficients
            if (fit := np.linalg.norm(w)) > 0 and (miss := np.linalg.norm(residual)) > 0:
                direction = w / fit
                turn += (cosine - 1) * np.outer(turn @ direction, direction)
                inverse += (1 / cosine - 1) * np.outer(direction, direction @ inverse)
                stored[sample] += np.outer(residual * (math.sin(step) / miss), direction @ inverse)
        for span in pieces(range(len(stored)), 8192):
            stored[cut(span)] = stored[cut(span)] @ turn.astype(np.float32)
        turn = np.eye(rank)
    return stored
