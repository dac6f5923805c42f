"""RapidPT on the correlation scale, where the voxels × relabellings matrix has rank at most n.

With Y the voxels as unit rows and x a relabelling's regressor, a column of that matrix is Y x.

- Train: the columns of ℓ relabellings X give a basis U = Y M, where M spans (part of) X.
- Sample and solve: on the voxels Ω, least squares gives the weights w = pinv(U_Ω) Y_Ω x.
- Complete: the whole column is U w = Y A x, with A = M pinv(U_Ω) Y_Ω.

One sample serves all relabellings, so A is a single scans × scans matrix. The sweep folds it into
each block of voxels, which computes the basis and completes every column on the exact kernel.

Gutierrez-Barragan et al. (2017), Accelerating permutation testing in voxel-wise analysis through
subspace tracking: a new plugin for SnPM. NeuroImage 159, 79–98.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...base.arrays import Floats, Ints, cut, pieces
from ..kernel.residuals import padded
from ..models.linear import LinearModel
from ..scale import to_t
from ..voxels import Voxels
from .method import Options

MOST_SCANS = 500  # completion costs scans² a voxel; beyond this it rivals the sweep itself
_TOLERANCE = 2e-13  # on any correlation; well under the gap that makes a tie
_HELD_OUT, _FEWEST_HELD_OUT = 64, 4
_PILOT = 2048  # voxels on which the basis is ranked, and as many again for the audit
_WORST_CONDITION = 1e6


@dataclass(frozen=True)
class Completion:
    """The folded operator, or the reason why there is none."""

    reason: str
    operator: Floats | None = None
    reach: float = 1.0
    parameters: dict[str, Any] = field(default_factory=dict)
    audit: dict[str, Any] = field(default_factory=dict)


def default_sample(scans: int, voxels: int) -> int:
    """The paper's η v = 2 n ln v."""
    return math.ceil(2 * scans * math.log(max(voxels, 2)))


def train(voxels: Voxels, model: LinearModel, options: Options) -> Completion:
    eta, rank = options.eta, options.rank
    scans, count = voxels.shape
    size = math.ceil(eta * count) if eta else default_sample(scans, count)
    if not eta and size >= count:
        return Completion(f"too few voxels: a sample of {size} would take all {count}")
    rng = np.random.default_rng(options.seed)
    order = rng.permutation(np.flatnonzero(model.regular))
    trained, held_out = _choose_training(model, order, options.training or scans)
    if len(held_out) < _FEWEST_HELD_OUT:
        return Completion(f"too few relabellings: training would take nearly all {len(model.relabellings)}")

    pilot, sample, probe = (np.sort(rng.choice(count, min(k, count), replace=False)) for k in (_PILOT, size, _PILOT))
    pilot_gram, sample_gram, probe_values = _read_samples(voxels, model, pilot, sample, probe)
    x = model.regressors(trained)[:, 0]
    span = _span(x)
    forced = rank is not None and rank < len(span)
    if forced:  # the leading singular vectors of the training columns
        span = _span(np.linalg.eigh(x @ pilot_gram @ x.T)[1][:, ::-1][:, :rank].T @ x)
    # Nearly dependent training columns let rounding leak into the nuisance.
    span = np.linalg.qr((span - span @ model.nuisance.T @ model.nuisance).T)[0].T
    parameters = {"eta": size / count, "sampled_voxels": size, "rank": len(span), "training": len(trained)}

    normal = span @ sample_gram @ span.T
    sizes = np.linalg.eigvalsh(normal)
    if not sizes[0] > sizes[-1] / _WORST_CONDITION**2:
        return Completion(f"the sample of {size} voxels does not determine {len(span)} weights", parameters=parameters)
    fold = span.T @ np.linalg.solve(normal, span @ sample_gram)
    for _ in range(2):  # iterative refinement: completing the basis itself must return it
        fold += (np.eye(scans) - fold) @ span.T @ span @ fold
    fold -= (fold @ model.nuisance.T) @ model.nuisance

    audit = _audit(fold, model.regressors(held_out)[:, 0], probe_values, model.df)
    audit["condition"] = math.sqrt(sizes[-1] / sizes[0])
    if not audit["passed"] and not forced:
        reason = f"the audit failed: held-out correlations could be off by {audit['error_bound']:.2g}"
        return Completion(reason, parameters=parameters, audit=audit)
    reason = "the audit passed" if audit["passed"] else f"the rank was forced down to {rank}"
    return Completion(reason, fold.T.copy(), max(1.0, float(np.linalg.norm(fold, 2))), parameters, audit)


def _choose_training(model: LinearModel, order: Ints, count: int) -> tuple[Ints, Ints]:
    """The first `count` relabellings, and more until they span all the others; and some of those left."""
    trained, rest = order[:count], order[count:]
    while len(span := _span(model.regressors(trained)[:, 0])) < model.scans - len(model.nuisance):
        for rows in pieces(range(len(rest)), 1024):
            x = model.regressors(rest[cut(rows)])[:, 0]
            if (outside := np.flatnonzero(np.linalg.norm(x - x @ span.T @ span, axis=1) > 1e-9)).size:
                chosen = rows.start + outside[: max(1, (model.scans - len(model.nuisance) - len(span)) // 2)]
                trained, rest = np.append(trained, rest[chosen]), np.delete(rest, chosen)
                break
        else:
            break
    return trained, rest[:_HELD_OUT]


def _span(rows: Floats) -> Floats:
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    return directions[sizes > 1e-12 * sizes[0]]


def _read_samples(
    voxels: Voxels, model: LinearModel, pilot: Ints, sample: Ints, probe: Ints
) -> tuple[Floats, Floats, Floats]:
    """YᵀY over the pilot and over the sample, and the probe's unit vectors, in one pass over the data."""
    wanted = np.unique(np.concatenate([pilot, sample, probe]))
    grams, probed = np.zeros((2, model.scans, model.scans)), []
    for chunk in pieces(range(len(wanted)), 2**20 // model.scans):
        columns = wanted[cut(chunk)]
        y = padded(voxels.take(columns))
        model.residualise(y, normalise=True)
        for gram, members in zip(grams, (pilot, sample), strict=True):
            chosen = y[:, np.flatnonzero(np.isin(columns, members))]
            gram += chosen @ chosen.T
        probed.append(y[:, np.flatnonzero(np.isin(columns, probe))])
    return grams[0], grams[1], np.hstack(probed)


def _audit(fold: Floats, x: Floats, y: Floats, df: int) -> dict[str, Any]:
    """Completed against direct columns, for relabellings x that training never saw."""
    completed_x = x @ fold.T
    direct, completed = x @ y, completed_x @ y
    bound = float(np.linalg.norm(completed_x - x, axis=1).max())  # holds for every voxel, as each has unit length
    peaks, completed_peaks = (to_t(np.minimum(np.abs(rho).max(axis=1), 1 - 1e-9), df) for rho in (direct, completed))
    return {
        "passed": bound < _TOLERANCE,
        "relabellings": len(x),
        "voxels": y.shape[1],
        "error_bound": bound,
        "max_error": float(np.abs(completed - direct).max()),
        "maxima_error_percent": float(100 * (completed_peaks.sum() - peaks.sum()) / (peaks.sum() or 1)),
    }
