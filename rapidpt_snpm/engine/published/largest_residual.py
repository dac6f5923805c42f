"""Algorithm 2 as the paper prints it.

A basis U is tracked on the training columns. Every other column is U w, fitted to a sample of its voxels, plus
normal noise of the size σ of the training residuals. Its maximum is raised by μ, the largest training residual.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...base.arrays import Array, Floats, Ints, cut
from ...base.errors import InputError
from ..kernel.product import product
from ..kernel.recovery import tally_recovered
from ..kernel.simd import aligned
from ..models.model import Model
from ..scale import studentise
from ..tally import Part, Tally
from ..voxels import Voxels, blocks, read_block
from ..workers import Workers
from .sampling import PASSES, whole_tiles
from .tracking import BasisSampler, track
from .training import Plan, audit, by_batches

NAME = "largest-residual"
_STEP = 0.9  # the tracker's, in radians; the paper leaves it open
_BATCH = 192  # relabellings in a part
_LARGEST_T = 1e3  # stands in for the infinite t of a perfect split
_NOISE_STREAM = 0  # beside the seed, picks the random numbers of the noise
_NOISE_DRAW = -1  # the draw that says where in the noise a relabelling starts
# The noise has this many starting points a voxel, but in a large image only so many more than it has voxels.
_STARTS_A_VOXEL = 64
_MOST_SPARE_STARTS = 2**21
_LEAST_DEPTH = 128  # a block of the basis is sized as if its rank were at least this, to bound the recovered block


@dataclass(frozen=True)
class LargestResidualSweep:
    sampler: BasisSampler
    basis: Array  # U, (voxels, rank) float32
    trained: int  # relabellings 1 to this one are computed in full
    sigma: float
    noise: Array  # a pool of N(0, σ²), in which each relabelling starts elsewhere
    mu: Floats = field(default_factory=lambda: np.zeros(2))  # for each tail
    parameters: dict[str, Any] = field(default_factory=dict)
    audit: dict[str, Any] = field(default_factory=dict)

    def part_shape(self, rows: int, voxels: int) -> tuple[int, int]:
        return min(rows, _BATCH), voxels

    def tally(self, voxels: Voxels, part: Part) -> Tally:
        tally = Tally.empty(part.rows, part.span)
        model = self.sampler.model
        rows = np.arange(part.rows.start, part.rows.stop)
        in_full = rows[rows <= self.trained]
        recovered = rows[rows > self.trained]
        if len(in_full):
            for span, t in _true_t(voxels, model, in_full):
                tally.add_images(t, in_full, span, part, model)
        if len(recovered):
            maxima, counts = self.recover(voxels, recovered, part.observed)
            tally.maxima[len(in_full) :] = maxima
            tally.counts += counts
        return tally

    def recover(self, voxels: Voxels, rows: Ints, observed: Floats) -> tuple[Floats, Array]:
        """Shifted maxima, (rows, 2), and counts, (2, voxels), of U w plus noise."""
        count, rank = self.basis.shape
        weights = self.sampler.weights(voxels, self.basis, rows)
        starts = self.sampler.keys(rows, _NOISE_DRAW) % (len(self.noise) - count)
        maxima = np.full((len(rows), 2), -np.inf)
        counts = np.empty((2, count), np.int32)
        for span in blocks(range(count), max(rank, _LEAST_DEPTH)):
            basis = aligned((rank, whole_tiles(len(span))), np.float32)
            basis[:, : len(span)] = self.basis[cut(span)].T
            basis[:, len(span) :] = 0
            counts[:, cut(span)] = tally_recovered(
                fitted=product(weights, basis),
                noise=self.noise,
                starts=starts + span.start,
                observed=observed[cut(span)].astype(np.float32),
                mirrored=self.sampler.model.relabellings.counts_mirrors,
                maxima=maxima,
            )
        return maxima + self.mu, counts


def train(workers: Workers, model: Model, plan: Plan) -> LargestResidualSweep:
    if plan.sampled_voxels <= plan.rank:
        raise InputError(
            f"a sample of {plan.sampled_voxels} voxels cannot determine {plan.rank} weights.\n"
            "Raise eta, lower the rank, or use the default method."
        )
    sampler = workers.lend(BasisSampler(model, plan.sampled_voxels, plan.seed))
    sweep = workers.submit(_unshifted_sweep, range(plan.voxels), sampler, plan.training, plan.rank).result()
    unshifted = workers.lend(sweep)
    mu = by_batches(workers, _largest_residuals, plan.training, sampler, unshifted).max(axis=0)
    true = recovered = np.empty((0, 2))
    if len(plan.held_out):
        true = by_batches(workers, _true_maxima, plan.held_out, sampler)
        recovered = by_batches(workers, _recovered_maxima, plan.held_out, unshifted) + mu
    found = {"step": _STEP, "sigma": sweep.sigma, "passes": PASSES, "mu": mu.tolist(), "shift": NAME}
    return replace(sweep, mu=mu, parameters=plan.parameters | found, audit=audit(true, recovered))


def _unshifted_sweep(voxels: Voxels, sampler: BasisSampler, rows: Ints, rank: int) -> LargestResidualSweep:
    basis = track(voxels, sampler, rows, rank=rank, step=_STEP)
    residuals = [t - basis[sample] @ weights for sample, t, weights in sampler.fits(voxels, basis, rows)]
    sigma = float(np.std(residuals))
    count = len(basis)
    starts = min(_STARTS_A_VOXEL * count, count + _MOST_SPARE_STARTS)
    noise = np.random.default_rng([sampler.seed, _NOISE_STREAM]).standard_normal(count + starts, np.float32)
    return LargestResidualSweep(sampler=sampler, basis=basis, trained=len(rows), sigma=sigma, noise=sigma * noise)


def _recovered_maxima(voxels: Voxels, rows: Ints, sweep: LargestResidualSweep) -> Floats:
    maxima, _ = sweep.recover(voxels, rows, observed=np.zeros(len(sweep.basis)))
    return maxima


def _true_t(voxels: Voxels, model: Model, rows: Ints) -> Iterator[tuple[range, Floats]]:
    """A block of voxels at a time: (rows, padded voxels)."""
    fit = model.fitter(rows)
    scans, count = voxels.shape
    for span in blocks(range(count), scans):
        effect, squares = fit(read_block(voxels, span))
        yield span, studentise(effect, squares, model.df)


def _true_maxima(voxels: Voxels, rows: Ints, sampler: BasisSampler) -> Floats:
    return _extremes(t[:, : len(span)] for span, t in _true_t(voxels, sampler.model, rows))


def _largest_residuals(voxels: Voxels, rows: Ints, sampler: BasisSampler, sweep: LargestResidualSweep) -> Floats:
    weights = sampler.weights(voxels, sweep.basis, rows)
    return _extremes(
        t[:, : len(span)] - weights @ sweep.basis[cut(span)].T for span, t in _true_t(voxels, sampler.model, rows)
    )


def _extremes(blocks_of_t: Iterator[Floats]) -> Floats:
    """Each row's max and −min over all the blocks, NaN aside: (rows, 2)."""
    by_block = [np.column_stack([np.fmax.reduce(t, axis=1), -np.fmin.reduce(t, axis=1)]) for t in blocks_of_t]
    return np.minimum(np.fmax.reduce(by_block, initial=-np.inf), _LARGEST_T)
