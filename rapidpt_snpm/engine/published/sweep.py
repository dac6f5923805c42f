"""The paper's Algorithm 2, for two groups: completion on the t scale, with noise σ and shift μ.

It approximates the null distribution. The paper and its authors' toolbox give two readings:

- "largest-residual", as printed: maxima of U w + noise, and μ the largest training residual.
- "mean-gap", as in the toolbox: maxima of U w alone, and μ the mean gap to the true maxima.

The tracker overfits its training columns, so that gap is measured on other relabellings. The same
ones set the tracker's step, which the paper leaves open, so that the maxima get the true spread.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...base.arrays import Array, Floats, Ints, cut, pieces
from ...base.errors import InputError
from ..kernel.product import product
from ..kernel.sampled import tally_recovered
from ..kernel.simd import WIDTH, aligned
from ..models.linear import LinearModel, Model
from ..scale import studentise
from ..sweeps.completion import default_sample
from ..tally import Part, Tally
from ..voxels import Voxels, blocks, read_block
from ..workers import Workers, in_order
from .tracking import PASSES, Sampler, track

SHIFTS = ("mean-gap", "largest-residual")
_STEP, _TRIAL_STEPS = 0.9, (0.6, 0.85, 1.2)  # radians
_CALIBRATION, _FEWEST_CALIBRATION, _HELD_OUT = 800, 20, 100
_BATCH = 192  # relabellings in a part


def check(model: Model, smoothed: bool, clusters: bool) -> None:
    """Refuse what the paper does not cover. Its independent noise would make null clusters far too small."""
    covered = not isinstance(model, LinearModel) or (
        model.subsets is not None and model.centred and len(model.nuisance) == 1 and model.regular.all()
    )
    if smoothed or clusters or not covered:
        raise InputError(
            "the method 'published' is for two groups, without covariates, variance smoothing or clusters.\n"
            "Use the default method, or 'exact', for this design."
        )


def memory_needed(scans: int, voxels: int, rank: int | None) -> int:
    """Bytes, at most, for the data, and a basis and its noise for each trial step."""
    return 4 * voxels * (scans + WIDTH + len(_TRIAL_STEPS) * ((rank or scans) + 6)) + 2**26


@dataclass(frozen=True)
class PublishedSweep:
    sampler: Sampler
    basis: Array  # U, (voxels, rank) float32
    trained: int  # relabellings 1 to this one are computed in full
    noise: Array  # a pool of N(0, σ²), in which each relabelling starts elsewhere
    noisy_maxima: bool
    mu: Floats = field(default_factory=lambda: np.zeros(2))  # for each tail
    parameters: dict[str, Any] = field(default_factory=dict)
    audit: dict[str, Any] = field(default_factory=dict)

    def part_shape(self, rows: int, voxels: int) -> tuple[int, int]:
        return min(rows, _BATCH), voxels

    def tally(self, voxels: Voxels, part: Part) -> Tally:
        tally, rows, model = (
            Tally.empty(part.rows, part.span),
            np.arange(part.rows.start, part.rows.stop),
            self.sampler.model,
        )
        if len(full := rows[rows <= self.trained]):
            for span, t in _true_t(voxels, model, full):
                tally.add_images(t, full, span, part, model)
        if len(rest := rows[rows > self.trained]):
            tally.maxima[len(full) :], counts = self.recover(voxels, rest, part.observed)
            tally.counts += counts
        return tally

    def recover(self, voxels: Voxels, rows: Ints, observed: Floats) -> tuple[Floats, Array]:
        """Shifted maxima, (rows, 2), and counts, (2, voxels), of U w + s."""
        weights, (count, rank) = self.sampler.weights(voxels, self.basis, rows), self.basis.shape
        starts = self.sampler.keys(rows, -1) % (len(self.noise) - count)
        maxima, counts = np.full((len(rows), 2), -np.inf), np.empty((2, count), np.int32)
        for span in blocks(range(count), max(rank, 128)):
            basis = aligned((rank, -(-len(span) // WIDTH) * WIDTH), np.float32)
            basis[:, : len(span)], basis[:, len(span) :] = self.basis[cut(span)].T, 0
            counts[:, cut(span)] = tally_recovered(
                product(weights, basis),
                self.noise,
                starts + span.start,
                self.noisy_maxima,
                observed[cut(span)].astype(np.float32),
                self.sampler.model.relabellings.mirrored,
                maxima,
            )
        return maxima + self.mu, counts


def train(
    workers: Workers, model: Model, seed: int, eta: float | None, rank: int | None, training: int | None, shift: str
) -> PublishedSweep:
    (scans, count), total = workers.shape, len(model.relabellings)
    trained, rank = min(training or scans, total - 1), rank or scans
    size = min(math.ceil(eta * count) if eta else default_sample(scans, count), count)
    if size <= rank:
        raise InputError(
            f"a sample of {size} voxels cannot determine {rank} weights.\n"
            "Raise eta, lower the rank, or use the default method."
        )
    if trained < 1:
        raise InputError("the method 'published' needs relabellings to train on.\nAsk for more of them.")
    rows, others = np.split(np.arange(1, total), [trained])
    held_out, calibration = np.split(others[: _HELD_OUT + _CALIBRATION], [min(_HELD_OUT, (len(others) + 1) // 2)])
    calibration = calibration if len(calibration) >= _FEWEST_CALIBRATION else rows
    sampler, everything = Sampler(model, size, seed), range(count)
    lent = workers.lend(sampler)

    def by_batches(function: Callable[..., Floats], first: Any, rows: Ints, *rest: Any) -> Floats:
        batches = (rows[cut(some)] for some in pieces(range(len(rows)), _HELD_OUT))
        return np.vstack([*in_order(workers, (workers.submit(function, everything, first, b, *rest) for b in batches))])

    step, details = _STEP, {}
    if shift == "mean-gap":
        trials = [workers.submit(_trial, everything, lent, rows, rank, step, calibration) for step in _TRIAL_STEPS]
        true = by_batches(_extremes, lent, calibration)
        spreads = np.maximum.accumulate([trial.result() for trial in trials])
        step, details = float(np.interp(_spread(true), spreads, _TRIAL_STEPS)), {"calibration": len(calibration)}
    sweep = workers.submit(_tracked, everything, lent, rows, rank, step, shift != "mean-gap").result()
    unshifted = workers.lend(sweep)
    if shift == "mean-gap":
        mu = (true - by_batches(_maxima, unshifted, calibration)).mean(axis=0)
        mu[:] = mu.mean() if 2 * sampler.firsts(rows[:1]).sum() == scans else mu  # equal groups have a symmetric null
    else:
        mu = by_batches(_extremes, lent, rows, unshifted).max(axis=0)
    parameters = {"eta": size / count, "sampled_voxels": size, "rank": rank, "training": trained} | sweep.parameters
    parameters |= {"passes": PASSES, "mu": mu.tolist(), "shift": shift} | details
    audit = {"relabellings": 0}
    if len(held_out):
        audit = _audit(by_batches(_extremes, lent, held_out), by_batches(_maxima, unshifted, held_out) + mu)
    return replace(sweep, mu=mu, parameters=parameters, audit=audit)


def _tracked(
    voxels: Voxels, sampler: Sampler, rows: Ints, rank: int, step: float, noisy_maxima: bool
) -> PublishedSweep:
    basis, count = track(voxels, sampler, rows, rank, step), voxels.shape[1]
    sigma = float(np.std([t - basis[sample] @ w for sample, t, w in sampler.fits(voxels, basis, rows)]))
    noise = np.random.default_rng([sampler.seed, 0]).standard_normal(count + min(64 * count, count + 2**21), np.float32)
    return PublishedSweep(
        sampler, basis, len(rows), sigma * noise, noisy_maxima, parameters={"step": step, "sigma": sigma}
    )


def _trial(voxels: Voxels, sampler: Sampler, rows: Ints, rank: int, step: float, calibration: Ints) -> float:
    """The spread of the maxima that this step gives."""
    sweep, batches = _tracked(voxels, sampler, rows, rank, step, False), pieces(range(len(calibration)), _BATCH)
    return _spread(np.vstack([_maxima(voxels, sweep, calibration[cut(some)]) for some in batches]))


def _maxima(voxels: Voxels, sweep: PublishedSweep, rows: Ints) -> Floats:
    return sweep.recover(voxels, rows, np.zeros(len(sweep.basis)))[0]


def _spread(maxima: Floats) -> float:
    """How far the usual thresholds lie above the mean."""
    return float(np.quantile(maxima - maxima.mean(axis=0), np.linspace(0.93, 0.99, 13)).mean())


def _true_t(voxels: Voxels, model: Model, rows: Ints) -> Iterator[tuple[range, Floats]]:
    fit = model.fitter(rows)
    for span in blocks(range(voxels.shape[1]), voxels.shape[0]):
        yield span, studentise(*fit(read_block(voxels, span)), model.df)


def _extremes(voxels: Voxels, sampler: Sampler, rows: Ints, less: PublishedSweep | None = None) -> Floats:
    """Max and −min of the true columns, or of what is left of them after a sweep's U w: (rows, 2)."""
    found, weights = np.full((len(rows), 2), -np.inf), sampler.weights(voxels, less.basis, rows) if less else None
    for span, padded in _true_t(voxels, sampler.model, rows):
        t = padded[:, : len(span)]
        if less:
            t -= weights @ less.basis[cut(span)].T
        np.fmax(found, np.column_stack([np.fmax.reduce(t, 1), -np.fmin.reduce(t, 1)]), out=found)
    return np.minimum(found, 1e3)  # a perfect split


def _audit(true: Floats, recovered: Floats) -> dict[str, Any]:
    return {
        "relabellings": len(true),
        "maxima_error_percent": float(100 * (recovered - true).mean() / (true.mean() or 1)),
        "maxima_rms_error": float(np.sqrt(np.mean((recovered - true) ** 2))),
        "maxima_spread_ratio": float(recovered.std() / (true.std() or 1)),
    }
