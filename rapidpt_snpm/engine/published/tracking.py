"""Subspace tracking from subsampled columns, by GROUSE (Balzano, Nowak and Recht 2010)."""

from collections.abc import Iterator

import numpy as np

from ...base.arrays import Array, Floats, Ints, cut, pieces
from ..kernel.grouse import take_steps
from ..kernel.recovery import fit_sample, fit_samples
from ..kernel.sampled import draw_sample
from ..voxels import Voxels
from .sampling import PASSES, RECOVERY, Sampler

_BASIS_STREAM = 1  # beside the seed, picks the random numbers of the first basis
_TURNED_AT_ONCE = 8192  # voxels; bounds the size of a temporary product
_LEAST_LENGTH = 1e-300  # spares a voxel of zeros a division by 0


class BasisSampler(Sampler):
    """Fits a basis to each sample. A basis has a row for every voxel, so none is left out."""

    def fits(self, voxels: Voxels, basis: Array, rows: Ints) -> Iterator[tuple[Ints, Floats, Floats]]:
        """For each relabelling its sample, the t values there, and their least-squares weights."""
        data = self.unit_vectors(voxels)
        for key, first in zip(self.keys(rows, RECOVERY), self.firsts(rows), strict=True):
            sample = draw_sample(key, len(basis), self.size)
            t, weights = fit_sample(data, self.scans, basis, sample, first, self.pooled)
            yield sample, t, weights

    def weights(self, voxels: Voxels, basis: Array, rows: Ints) -> Array:
        """The same weights alone, (rows, rank), without holding up other threads."""
        return fit_samples(
            data=self.unit_vectors(voxels),
            scans=self.scans,
            basis=basis,
            keys=self.keys(rows, RECOVERY),
            size=self.size,
            firsts=self.firsts(rows),
            pooled=self.pooled,
        )

    def _unit_rows(self, block: Floats, count: int) -> Floats:
        block = block[:, :count]
        is_constant = (block == block[0]).all(axis=0)
        block -= block.mean(axis=0)
        block[:, is_constant] = 0  # or the rounding of its mean would be scaled up into a voxel of its own
        return (block / np.maximum(np.linalg.norm(block, axis=0), _LEAST_LENGTH)).T


def track(voxels: Voxels, sampler: Sampler, rows: Ints, rank: int, step: float) -> Array:
    """Turn a random orthonormal basis towards each training column in turn, by `step` radians: (voxels, rank)."""
    rng = np.random.default_rng([sampler.seed, _BASIS_STREAM])
    stored = rng.standard_normal((voxels.shape[1], rank), np.float32)
    factor = np.linalg.cholesky((stored.T @ stored).astype(np.float64))
    turn = np.linalg.inv(factor).T.copy()  # makes stored @ turn orthonormal
    keys = np.concatenate([sampler.keys(rows, draw) for draw in range(1, PASSES + 1)])
    visits = np.tile(rows, PASSES)
    for some in pieces(range(len(visits)), rank):  # before `turn` grows ill-conditioned, it is multiplied in
        take_steps(
            data=sampler.unit_vectors(voxels),
            scans=sampler.scans,
            stored=stored,
            keys=keys[cut(some)],
            size=sampler.size,
            firsts=sampler.firsts(visits[cut(some)]),
            pooled=sampler.pooled,
            turn=turn,
            inverse=np.linalg.inv(turn),
            angle=step,
        )
        for span in pieces(range(len(stored)), _TURNED_AT_ONCE):
            stored[cut(span)] = stored[cut(span)] @ turn.astype(np.float32)
        turn = np.eye(rank)
    return stored
