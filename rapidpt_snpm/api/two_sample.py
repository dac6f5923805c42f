"""two_sample(): a permutation test on arrays."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.arguments import check_count
from ..base.arrays import Array, Ints
from ..base.errors import InputError, RapidPTWarning
from ..base.limits import check_relabellings
from ..base.machine import usable_threads
from ..engine import schedule
from ..engine.methods import Options, choose
from ..engine.models.linear import LinearModel, Model
from ..engine.models.welch import WelchModel
from ..engine.observed import observe
from ..engine.shuffles.relabellings import Relabellings, shuffles
from ..engine.voxels import Stacked, Voxels
from ..engine.workers import Threads
from ..results.result import Result, collect


def two_sample(
    x1: ArrayLike,
    x2: ArrayLike,
    n_permutations: int = 10_000,
    method: str = "rapidpt",
    seed: int | None = 0,
    *,
    permutations: ArrayLike | None = None,
    equal_var: bool = True,
    threads: int | None = None,
    eta: float | None = None,
    rank: int | None = None,
    training: int | None = None,
    shift: str = Options.shift,
) -> Result:
    """Permutation t test between two groups of scans, at every voxel.

    Parameters
    ----------
    x1, x2
        Scans × voxels. t is positive where `x1` is larger. A constant voxel gets t = 0 and P = 1.
    n_permutations
        Distinct relabellings, the observed one included. If no more exist, all are used once.
    method
        "rapidpt", "exact" or "published". `Result.method` names the one that ran.
    seed
        Fixes the relabellings and RapidPT's samples. None means 0.
    permutations
        Relabellings to use instead: booleans, a row each, true for group 1, the observed row first.
    equal_var
        False takes the t with unequal variances, as in the paper.
    threads
        By default, as many as the process may use. The results do not depend on it.
    eta, rank, training, shift
        Share of voxels sampled, rank of the basis, training relabellings, and the reading of μ for "published".

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x1, x2 = rng.normal(size=(2, 12, 5000))
    >>> x1[:, :3] += 4
    >>> result = two_sample(x1, x2, n_permutations=2000)
    >>> np.flatnonzero(result.p_fwe <= 0.05)
    array([0, 1, 2])
    """
    options = Options(method, 0 if seed is None else seed, eta, rank, training, shift)
    check_count("threads", threads)
    a, b = _scans("x1", x1), _scans("x2", x2)
    if a.shape[1] != b.shape[1]:
        raise InputError(f"x1 has {a.shape[1]} voxels and x2 has {b.shape[1]}. Both must be scans × voxels.")
    if not equal_var and min(len(a), len(b)) < 2:
        raise InputError("equal_var=False needs two scans or more in each of x1 and x2.")
    labels = np.repeat(np.array([1, 0], np.int8), [len(a), len(b)])
    if permutations is None:
        check_count("n_permutations", 0 if n_permutations is None else n_permutations)
        check_relabellings(n_permutations, len(labels))
        codes = shuffles(labels, int(n_permutations), np.random.default_rng(options.seed))
    else:
        codes = _given(permutations, labels)
    relabellings = Relabellings(codes, np.eye(2))
    # With equal sizes, the two kinds of t are the same number.
    pooled = equal_var or len(a) == len(b)
    model: Model = LinearModel(relabellings, np.array([-1.0, 1.0])) if pooled else WelchModel(relabellings)
    result = permutation_test(Stacked([a, b]), model, options, threads)
    for message in result.warnings:
        warnings.warn(message, RapidPTWarning, stacklevel=2)
    return result


def permutation_test(voxels: Voxels, model: Model, options: Options, threads: int | None = None) -> Result:
    """Any model against data in memory."""
    with Threads(voxels, threads or usable_threads()) as workers:
        observed = observe(workers, model).t
        method = choose(options, workers, model)
        job = schedule.Job(method.sweep, model, observed)
        state = schedule.start(job)
        schedule.advance(job, state, workers)
    return collect(observed, state.tally, model, method)


def _array(name: str, value: Any) -> Array:
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Leave those voxels out, or fill them.")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array of numbers.") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}.")
    return array


def _scans(name: str, value: ArrayLike) -> Array:
    array = _array(name, value)
    if array.ndim != 2 or not array.size:
        raise InputError(f"{name} must be scans × voxels, with at least one of each, but its shape is {array.shape}.")
    return array


def _given(permutations: ArrayLike, labels: Ints) -> Ints:
    rows = _array("permutations", permutations)
    if rows.ndim != 2 or rows.shape[1] != len(labels) or not len(rows):
        raise InputError(
            f"permutations must have a column for each of the {len(labels)} scans, not shape {rows.shape}."
        )
    if rows.dtype != bool and not ((rows == 0) | (rows == 1)).all():
        raise InputError("permutations must hold booleans: true for group 1.")
    if (rows[0] != labels).any():
        raise InputError("the first row of permutations must be the observed one: true for the scans of x1 only.")
    if (wrong := np.flatnonzero(rows.sum(axis=1) != labels.sum())).size:
        raise InputError(f"row {wrong[0]} of permutations does not put {labels.sum()} scans in group 1.")
    return rows.astype(np.int8)
