"""The method as its authors' toolbox runs it: the largest t in a fresh sample of voxels, plus a shift μ.

The toolbox recovers a column as U w, and puts the exact t back at the sampled voxels. μ is the mean gap between the
true and the recovered maxima of the training columns. Away from the sample U w is too small to be the maximum,
unless the image is so smooth that it has only a few independent regions. So no basis is tracked here.

The toolbox keeps only maxima. For the uncorrected P values we follow the paper, in which what was not computed has
one distribution at every voxel: they are read from a pool of sampled t values.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import Array, Floats, Ints, cut, pieces
from ..models.linear import LinearModel
from ..models.model import Model
from ..schedule import split
from ..sweeps.direct import DirectSweep
from ..sweeps.exact import fast_sweep
from ..tally import Part, Sweep, Tally
from ..voxels import Voxels
from ..workers import Workers, in_order
from .sampling import PASSES, RECOVERY, Sampler
from .training import Plan, audit, by_batches

NAME = "mean-gap"
_BATCH = 192  # relabellings in a part
_POOL_DRAW = PASSES + 1
_POOL_VOXELS = 64  # from each relabelling, so that the pool is much finer than the smallest P
_MOST_POOL_ROWS = 2**15
_TIE = 1e-4  # a float32 t of the pool that is this close to the observed one reaches it


@dataclass(frozen=True)
class MeanGapSweep:
    sampler: Sampler
    trained: Floats  # (ℓ, 2): the true maxima of relabellings 1 to ℓ
    mu: Floats  # for each tail
    pool: Array  # t values from many voxels and relabellings, ascending
    parameters: dict[str, Any]
    audit: dict[str, Any]

    def part_shape(self, rows: int, voxels: int) -> tuple[int, int]:
        return min(rows, _BATCH), voxels

    def tally(self, voxels: Voxels, part: Part) -> Tally:
        tally = Tally.empty(part.rows, part.span)
        rows = np.arange(part.rows.start, part.rows.stop)
        in_full = rows <= len(self.trained)
        tally.maxima[in_full] = self.trained[rows[in_full] - 1]
        tally.maxima[~in_full] = self.sampler.maxima(voxels, rows[~in_full], RECOVERY) + self.mu
        if part.rows.stop == len(self.sampler.model.relabellings):  # one part counts for all, however they were split
            tally.counts += self._pooled_counts(part.observed)
        return tally

    def _pooled_counts(self, observed: Floats) -> Array:
        """How many of the other relabellings would reach each value from above and from below: (2, voxels)."""
        relabellings = self.sampler.model.relabellings
        reaching = self._shares_reaching(observed)
        if relabellings.counts_mirrors:
            reaching += self._shares_reaching(-observed)[::-1]
        return np.rint((len(relabellings) - 1) * reaching).astype(np.int32)

    def _shares_reaching(self, observed: Floats) -> Floats:
        order = np.argsort(observed)  # in order, the searches stay in the cache
        ascending = observed[order]
        counts = np.empty((2, len(observed)))
        counts[0, order] = len(self.pool) - np.searchsorted(self.pool, ascending - _TIE, side="left")
        counts[1, order] = np.searchsorted(self.pool, ascending + _TIE, side="right")
        return counts / len(self.pool)


def train(workers: Workers, model: Model, plan: Plan) -> MeanGapSweep:
    sampler = Sampler(model, plan.sampled_voxels, plan.seed)
    trained = len(plan.training)
    true = _true_maxima(workers, model, range(1, 1 + trained + len(plan.held_out)))
    lent = workers.lend(sampler)

    draws = range(1, PASSES + 1)
    gaps = [true[:trained] - by_batches(workers, _sampled_maxima, plan.training, lent, draw) for draw in draws]
    mu = _finite_means(np.vstack(gaps))
    if sampler.equal_groups:  # swapping the groups swaps the tails, so they have one null
        mu[:] = mu.mean()

    pool_rows = np.arange(1, min(len(model.relabellings), _MOST_POOL_ROWS))
    pool = np.sort(by_batches(workers, _pool_values, pool_rows, lent), axis=None)

    finite = np.isfinite(true[trained:]).all(axis=1)
    recovered = np.empty((0, 2))
    if finite.any():
        recovered = by_batches(workers, _sampled_maxima, plan.held_out[finite], lent, RECOVERY) + mu
    found = {"sigma": float(pool.std()), "passes": PASSES, "mu": mu.tolist(), "shift": NAME}
    return MeanGapSweep(
        sampler=sampler,
        trained=true[:trained],
        mu=mu,
        pool=pool,
        parameters=plan.parameters | found,
        audit=audit(true[trained:][finite], recovered),
    )


def _finite_means(gaps: Floats) -> Floats:
    """Of each tail. A voxel that splits the groups perfectly has an infinite t, which would make every maximum so."""
    finite = np.isfinite(gaps)
    return gaps.sum(axis=0, where=finite) / np.maximum(finite.sum(axis=0), 1)


def _sampled_maxima(voxels: Voxels, rows: Ints, sampler: Sampler, draw: int) -> Floats:
    return sampler.maxima(voxels, rows, draw)


def _pool_values(voxels: Voxels, rows: Ints, sampler: Sampler) -> Floats:
    return sampler.t(voxels, rows, draw=_POOL_DRAW, size=_POOL_VOXELS)


def _true_maxima(workers: Workers, model: Model, rows: range) -> Floats:
    """Max and −min of t over all voxels: (rows, 2)."""
    exact = fast_sweep(model) if isinstance(model, LinearModel) else DirectSweep(model)
    lent = workers.lend(exact)
    maxima = np.full((len(rows), 2), -np.inf)
    height, width = exact.part_shape(len(rows), workers.shape[1])
    for some in pieces(rows, height):
        calls = (workers.submit(_exact_maxima, span, lent, some, span) for span in split(workers.shares, width))
        for found in in_order(workers, calls):
            here = maxima[cut(some, rows.start)]
            np.maximum(here, found, out=here)
    return maxima


def _exact_maxima(voxels: Voxels, exact: Sweep, rows: range, span: range) -> Floats:
    part = Part(
        rows=rows,
        span=span,
        observed=np.full(len(span), np.inf),  # out of reach: no counts are wanted, so none need be settled
        floor=np.full((len(rows), 2), -np.inf),
        thresholds=np.full(2, np.inf),
    )
    return exact.tally(voxels, part).maxima
