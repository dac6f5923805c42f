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
from ..models.correlation import CorrelationModel
from ..models.partition import clear
from ..scale import to_t
from ..voxels import Voxels
from .method import Options

MOST_SCANS = 500  # completion costs scans² a voxel; beyond this it rivals the sweep itself
_TOLERANCE = 2e-13  # on any correlation; well under the gap that makes a tie
_HELD_OUT = 64  # relabellings for the audit
_FEWEST_HELD_OUT = 4
_PILOT = 2048  # voxels on which the basis is ranked, and as many again for the audit
_WORST_CONDITION = 1e6  # of the sample; two rounds of refinement still win back what that loses
_REFINEMENTS = 2
_DEPENDENT = 1e-12  # a direction this much weaker than the strongest is rounding error
_OUTSIDE = 1e-9  # a regressor this far from a span is not in it
_ROWS_A_CHUNK, _VALUES_A_CHUNK = 1024, 2**20  # keep the temporary arrays small
_HIGHEST_CORRELATION = 1 - 1e-9  # keeps the audit's t finite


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


def train(voxels: Voxels, model: CorrelationModel, options: Options) -> Completion:
    scans, count = voxels.shape
    size = math.ceil(options.eta * count) if options.eta else default_sample(scans, count)
    if not options.eta and size >= count:
        return Completion(f"too few voxels: a sample of {size} would take all {count}")
    rng = np.random.default_rng(options.seed)
    order = rng.permutation(np.flatnonzero(model.regular))
    trained, held_out = _choose_training(model, order, options.training or scans)
    if len(held_out) < _FEWEST_HELD_OUT:
        return Completion(f"too few relabellings: training would take nearly all {len(model.relabellings)}")

    pilot = _some_voxels(rng, count, _PILOT)
    sample = _some_voxels(rng, count, size)
    probe = _some_voxels(rng, count, _PILOT)
    pilot_gram, sample_gram, probe_values = _read_samples(voxels, model, pilot, sample, probe)
    x = _regressors(model, trained)
    span = _span(x)
    forced = options.rank is not None and options.rank < len(span)
    if forced:  # the leading singular vectors of the training columns
        leading = np.linalg.eigh(x @ pilot_gram @ x.T)[1][:, ::-1][:, : options.rank]
        span = _span(leading.T @ x)
    # Nearly dependent training columns let rounding leak into the nuisance.
    span = np.linalg.qr((span - span @ model.nuisance.T @ model.nuisance).T)[0].T
    parameters = {"eta": size / count, "sampled_voxels": size, "rank": len(span), "training": len(trained)}
    if model.moved and len(span) < scans - len(model.nuisance):
        return Completion("Freedman and Lane's scheme needs a basis of full rank", parameters=parameters)

    normal = span @ sample_gram @ span.T
    sizes = np.linalg.eigvalsh(normal)
    if not sizes[0] > sizes[-1] / _WORST_CONDITION**2:
        return Completion(f"the sample of {size} voxels does not determine {len(span)} weights", parameters=parameters)
    fold = span.T @ np.linalg.solve(normal, span @ sample_gram)
    for _ in range(_REFINEMENTS):  # completing the basis itself must return it
        fold += (np.eye(scans) - fold) @ span.T @ span @ fold
    fold -= (fold @ model.nuisance.T) @ model.nuisance

    audit = _audit(fold, _regressors(model, held_out), probe_values, model.df)
    audit |= {"relabellings": len(held_out), "condition": math.sqrt(sizes[-1] / sizes[0])}
    if not audit["passed"] and not forced:
        reason = f"the audit failed: held-out correlations could be off by {audit['error_bound']:.2g}"
        return Completion(reason, parameters=parameters, audit=audit)
    return Completion(
        reason="the audit passed" if audit["passed"] else f"the rank was forced down to {options.rank}",
        operator=fold.T.copy(),
        reach=max(1.0, float(np.linalg.norm(fold, 2))),
        parameters=parameters,
        audit=audit,
    )


def _some_voxels(rng: np.random.Generator, count: int, size: int) -> Ints:
    return np.sort(rng.choice(count, min(size, count), replace=False))


def _regressors(model: CorrelationModel, rows: Ints) -> Floats:
    """A row for each column of the matrix that is completed, without its part in the nuisance, which no voxel has."""
    x = model.regressors(rows).reshape(-1, model.scans)
    return clear(x, model.nuisance) if model.moved else x


def _choose_training(model: CorrelationModel, order: Ints, count: int) -> tuple[Ints, Ints]:
    """The first `count` relabellings, and more until they span all the others; and some of those left."""
    trained = order[:count]
    rest = order[count:]
    full_rank = model.scans - len(model.nuisance)
    while len(span := _span(_regressors(model, trained))) < full_rank:
        wanted = max(1, (full_rank - len(span)) // 2)
        chosen = _first_outside(model, rest, span)[:wanted]
        if not len(chosen):
            break
        trained = np.append(trained, rest[chosen])
        rest = np.delete(rest, chosen)
    return trained, rest[:_HELD_OUT]


def _first_outside(model: CorrelationModel, rows: Ints, span: Floats) -> Ints:
    """The places of the relabellings outside a span, from the first chunk that has any."""
    for chunk in pieces(range(len(rows)), _ROWS_A_CHUNK):
        distances = np.linalg.norm(clear(_regressors(model, rows[cut(chunk)]), span), axis=1)
        outside = np.flatnonzero((distances.reshape(len(chunk), -1) > _OUTSIDE).any(axis=1))
        if len(outside):
            return chunk.start + outside
    return np.empty(0, int)


def _span(rows: Floats) -> Floats:
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    return directions[sizes > _DEPENDENT * sizes[0]]


def _read_samples(
    voxels: Voxels, model: CorrelationModel, pilot: Ints, sample: Ints, probe: Ints
) -> tuple[Floats, Floats, Floats]:
    """YᵀY over the pilot and over the sample, and the probe's unit vectors, in one pass over the data."""
    wanted = np.unique(np.concatenate([pilot, sample, probe]))
    grams = np.zeros((2, model.scans, model.scans))
    probed = []
    for chunk in pieces(range(len(wanted)), _VALUES_A_CHUNK // model.scans):
        columns = wanted[cut(chunk)]
        y = padded(voxels.take(columns))
        model.residualise(y, normalise=True)
        for gram, members in zip(grams, (pilot, sample), strict=True):
            chosen = y[:, np.flatnonzero(np.isin(columns, members))]
            gram += chosen @ chosen.T
        probed.append(y[:, np.flatnonzero(np.isin(columns, probe))])
    return grams[0], grams[1], np.hstack(probed)


def _audit(fold: Floats, x: Floats, y: Floats, df: int) -> dict[str, Any]:
    """Completed against direct columns, for regressors x that training never saw."""
    completed_x = x @ fold.T
    direct = x @ y
    completed = completed_x @ y
    bound = float(np.linalg.norm(completed_x - x, axis=1).max())  # holds for every voxel, as each has unit length

    def sum_of_peaks(rho: Floats) -> float:
        return to_t(np.minimum(np.abs(rho).max(axis=1), _HIGHEST_CORRELATION), df).sum()

    peaks = sum_of_peaks(direct)
    return {
        "passed": bound < _TOLERANCE,
        "relabellings": len(x),
        "voxels": y.shape[1],
        "error_bound": bound,
        "max_error": float(np.abs(completed - direct).max()),
        "maxima_error_percent": float(100 * (sum_of_peaks(completed) - peaks) / (peaks or 1)),
    }
