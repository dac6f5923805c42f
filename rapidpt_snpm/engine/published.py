"""The paper's Algorithm 2, for two groups: completion on the t scale, with noise σ and shift μ.

It approximates the null distribution. The basis is tracked by GROUSE (Balzano, Nowak and Recht 2010),
each step seeing one training column at a fresh sample of voxels.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array, Floats, Ints, cut, pieces
from ..errors import InputError
from .completion import default_sample
from .kernel.product import product
from .kernel.sampled import sampled_t
from .kernel.simd import WIDTH, aligned
from .model import LinearModel, Model
from .scale import studentise
from .tally import Part, Tally
from .voxels import Voxels, blocks, read_block

# μ is the mean gap between true and recovered maxima, as in the authors' toolbox, or the largest
# training residual, as Algorithm 2 prints it.
SHIFTS = ("mean-gap", "largest-residual")
_PASSES = 3
_HELD_OUT = 100


def check(model: Model, smoothed: bool) -> None:
    """Refuse what the paper does not cover."""
    if isinstance(model, LinearModel):
        two_groups = model.subsets is not None and model.centred and len(model.nuisance) == 1
        if smoothed or not two_groups or not model.regular.all():
            raise InputError(
                "the method 'published' is for two groups, without covariates or variance smoothing.\n"
                "Use the default method, or 'exact', for this design."
            )


def memory_needed(scans: int, voxels: int, rank: int | None) -> int:
    """Bytes, at most, for the data, the basis while it is tracked, and the training columns."""
    return 4 * voxels * (2 * scans + 5 * (rank or scans) + 4 * _HELD_OUT // 10) + 2**24


@dataclass(frozen=True)
class PublishedSweep:
    model: Model
    data: Array  # (voxels, scans) float32, centred and of unit length
    basis: Array  # U, (voxels, rank) float32
    noise: Array  # a pool of standard normal numbers
    size: int  # voxels sampled for each relabelling
    seed: int
    trained: int  # relabellings 1 to this one are computed in full
    sigma: float = 0.0
    mu: Floats = field(default_factory=lambda: np.zeros(2))  # for each tail
    parameters: dict[str, Any] = field(default_factory=dict)
    audit: dict[str, Any] = field(default_factory=dict)

    def part_shape(self, rows: int, voxels: int) -> tuple[int, int]:
        return min(rows, 96), voxels

    def tally(self, voxels: Voxels, part: Part) -> Tally:
        tally, rows = Tally.empty(part.rows, part.span), np.arange(part.rows.start, part.rows.stop)
        full, rest = rows[rows <= self.trained], rows[rows > self.trained]
        df, mirrored = self.model.df, self.model.relabellings.mirrored
        weights, offsets = self.solve(rest)
        for span in blocks(part.span, voxels.shape[0]):
            if len(full):
                t = studentise(*self.model.fit_many(read_block(voxels, span), full), df)
                tally.add_images(t, full, span, part, df, mirrored)
            if len(rest):
                tally.add_images(self.recover(weights, offsets, span), rest, span, part, df, mirrored)
        tally.maxima[rest - part.rows.start] += self.mu
        return tally

    def solve(self, rows: Ints) -> tuple[Array, Ints]:
        """Each relabelling's weights w from its own sample, and where its noise starts in the pool."""
        weights, offsets = np.empty((len(rows), self.basis.shape[1]), np.float32), np.empty(len(rows), int)
        for at, row in enumerate(rows):
            rng = np.random.default_rng([self.seed, 1, row])
            sample = _sample(rng, len(self.data), self.size)
            weights[at] = _least_squares(self.basis.take(sample, axis=0), _t(self.model, self.data, row, sample))
            offsets[at] = rng.integers(len(self.noise) - len(self.data))
        return weights, offsets

    def recover(self, weights: Array, offsets: Ints, span: range) -> Floats:
        """U w + s: (rows, span)."""
        basis = aligned((self.basis.shape[1], -(-len(span) // WIDTH) * WIDTH), np.float32)
        basis[:, : len(span)], basis[:, len(span) :] = self.basis[cut(span)].T, 0
        t = np.lib.stride_tricks.sliding_window_view(self.noise, len(span))[offsets + span.start]
        t *= self.sigma
        return np.add(t, product(weights, basis)[:, : len(span)], dtype=np.float64)


def train(
    voxels: Voxels, model: Model, seed: int, eta: float | None, rank: int | None, training: int | None, shift: str
) -> PublishedSweep:
    scans, count = voxels.shape
    trained = min(training or scans, len(model.relabellings) - 1)
    size = min(math.ceil(eta * count) if eta else default_sample(scans, count), count)
    rank = rank or scans
    if size <= rank:
        raise InputError(
            f"a sample of {size} voxels cannot determine {rank} weights.\n"
            "Raise eta, lower the rank, or use the default method."
        )
    if trained < 1:
        raise InputError("the method 'published' needs relabellings to train on.\nAsk for more of them.")
    rng = np.random.default_rng([seed, 0])
    data, rows = _unit_vectors(voxels), np.arange(1, trained + 1)
    basis = _track(model, data, rows, rank, size, rng)
    noise = rng.standard_normal(2 * count + 2**21, np.float32)
    sweep = PublishedSweep(model, data, basis, noise, size, seed, trained)

    weights, _ = sweep.solve(rows)
    residuals = []
    for row, w in zip(rows, weights, strict=True):
        sample = _sample(np.random.default_rng([seed, 1, row]), count, size)
        residuals.append(_t(model, data, row, sample) - basis[sample] @ w)
    sweep = replace(sweep, sigma=float(np.std(residuals)))
    true, recovered, residual = _compare(voxels, sweep, rows)
    mu = (true - recovered).mean(axis=0) if shift == "mean-gap" else residual.max(axis=0)

    audit: dict[str, Any] = {"relabellings": 0}
    if len(held_out := np.arange(trained + 1, min(trained + 1 + _HELD_OUT, len(model.relabellings)))):
        true, recovered, _ = _compare(voxels, sweep, held_out)
        error = recovered + mu - true
        audit = {
            "relabellings": len(held_out),
            "maxima_error_percent": float(100 * error.mean() / true.mean()),
            "maxima_rms_error": float(np.sqrt(np.mean(error**2))),
            "maxima_spread_ratio": float(recovered.std() / (true.std() or 1)),
        }
    parameters = {"eta": size / count, "sampled_voxels": size, "rank": rank, "training": trained, "passes": _PASSES}
    parameters |= {"sigma": sweep.sigma, "mu": mu.tolist(), "shift": shift}
    return replace(sweep, mu=mu, parameters=parameters, audit=audit)


def _unit_vectors(voxels: Voxels) -> Array:
    data = np.empty(voxels.shape[::-1], np.float32)
    for span in blocks(range(len(data)), voxels.shape[0]):
        block = read_block(voxels, span)
        block -= block.mean(axis=0)
        block /= np.maximum(np.linalg.norm(block, axis=0), 1e-300)
        data[cut(span)] = block[:, : len(span)].T
    return data


def _sample(rng: np.random.Generator, count: int, size: int) -> Ints:
    return np.sort(rng.choice(count, size, replace=False, shuffle=False))


def _t(model: Model, data: Array, row: int, sample: Ints) -> Array:
    if isinstance(model, LinearModel) and model.subsets:
        return sampled_t(data, sample, model.subsets.bits(np.array([row]), model.scans)[0].astype(np.float32), True)
    return sampled_t(data, sample, model.relabellings.codes[row].astype(np.float32), False)


def _least_squares(basis: Array, values: Array) -> Array:
    normal = (basis.T @ basis).astype(np.float64)
    normal[np.diag_indices_from(normal)] *= 1 + 1e-6  # keeps a barely sufficient sample solvable
    return np.linalg.solve(normal, basis.T @ values)


def _track(model: Model, data: Array, rows: Ints, rank: int, size: int, rng: np.random.Generator) -> Array:
    """Turn a random orthonormal basis towards the training columns, by the greedy GROUSE step.

    The basis is held as stored @ turn, so that a step changes only the sampled rows of the large factor.
    """
    stored = rng.standard_normal((len(data), rank), np.float32)
    turn = np.linalg.inv(np.linalg.cholesky((stored.T @ stored).astype(np.float64))).T
    for _ in range(_PASSES):
        inverse = np.linalg.inv(turn)
        for row in rows:
            sample = _sample(rng, len(data), size)
            values, seen = _t(model, data, row, sample), stored[sample]
            coefficients = _least_squares(seen, values)
            residual, w = values - seen @ coefficients.astype(np.float32), inverse @ coefficients
            fit, miss = np.linalg.norm(w), np.linalg.norm(residual)
            if fit > 0 and miss > 0:
                direction, cosine = w / fit, fit / math.hypot(fit, miss)
                turn += (cosine - 1) * np.outer(turn @ direction, direction)
                inverse += (1 / cosine - 1) * np.outer(direction, direction @ inverse)
                stored[sample] = seen + np.outer(residual, (direction @ inverse * cosine / fit).astype(np.float32))
        for span in pieces(range(len(data)), 8192):
            stored[cut(span)] = stored[cut(span)] @ turn.astype(np.float32)
        turn = np.eye(rank)
    return stored


def _compare(voxels: Voxels, sweep: PublishedSweep, rows: Ints) -> Floats:
    """For each relabelling and tail: the true maximum, the recovered one, and the largest residual."""
    weights, offsets = sweep.solve(rows)
    found = np.full((3, len(rows), 2), -np.inf)
    for span in blocks(range(voxels.shape[1]), voxels.shape[0]):
        true = studentise(*sweep.model.fit_many(read_block(voxels, span), rows), sweep.model.df)[:, : len(span)]
        true = np.nan_to_num(true, posinf=1e3, neginf=-1e3)
        residual = true - weights @ sweep.basis[cut(span)].T
        for kept, t in zip(found, (true, sweep.recover(weights, offsets, span), residual), strict=True):
            np.maximum(kept, np.stack([t.max(axis=1), -t.min(axis=1)], axis=1), out=kept)
    return found
