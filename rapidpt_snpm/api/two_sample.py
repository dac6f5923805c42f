"""two_sample(): a permutation test on arrays."""

import numpy as np
from numpy.typing import ArrayLike

from ..base.arguments import check_count, check_flag
from ..base.arrays import Ints
from ..base.errors import InputError
from ..base.given import name_bad_values, real_array, scans_by_points
from ..base.limits import check_relabellings
from ..engine.methods import checked_options
from ..engine.models.linear import LinearModel
from ..engine.models.model import Model
from ..engine.models.spread import SpreadCheck
from ..engine.models.welch import WelchModel
from ..engine.shuffles.draw import shuffles
from ..engine.shuffles.relabellings import Relabellings
from ..engine.sweeps.method import Options
from ..results.result import Result
from ..runtime.compute import completed
from ..runtime.job import Job, Test
from ..runtime.settings import checked_settings
from ..scans.arrays import ArrayScans
from .warn import warn_of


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
    two_sided: bool = False,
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
    two_sided
        True tests for a difference in either direction: the P values and the threshold are those of |t|.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x1, x2 = rng.normal(size=(2, 12, 5000))
    >>> x1[:, :3] += 4
    >>> result = two_sample(x1, x2, n_permutations=2000)
    >>> np.flatnonzero(result.p_fwe <= 0.05)
    array([0, 1, 2])
    """
    options = checked_options(method, seed, eta=eta, rank=rank, training=training, shift=shift)
    settings = checked_settings(threads=threads)
    check_flag("equal_var", equal_var)
    check_flag("two_sided", two_sided)
    first, second = scans_by_points("x1", x1), scans_by_points("x2", x2)
    if first.shape[1] != second.shape[1]:
        raise InputError(f"x1 has {first.shape[1]} voxels and x2 has {second.shape[1]}. Both must be scans × voxels.")
    labels = np.repeat(np.array([1, 0], np.int8), [len(first), len(second)])
    codes = _drawn(labels, n_permutations, options.seed) if permutations is None else _given(permutations, labels)
    model = _model(Relabellings(codes, np.eye(2), two_sided=bool(two_sided)), equal_var=equal_var)
    group_means = np.array([labels / np.sqrt(len(first)), (1 - labels) / np.sqrt(len(second))])
    job = Job(ArrayScans([first, second]), [Test(model, checks=[SpreadCheck(group_means, labels)])], options)
    try:
        with completed(job, settings) as outcome:
            result = outcome.tests[0].result
    except InputError:
        name_bad_values({"x1": first, "x2": second})
        raise
    warn_of(result.warnings)
    return result


def _model(relabellings: Relabellings, *, equal_var: bool) -> Model:
    sizes = np.bincount(relabellings.codes[0])
    if sizes.max() < 2:
        raise InputError("x1 and x2 have one scan each, which leaves no residual degrees of freedom.\nAdd scans.")
    if not equal_var and sizes.min() < 2:
        raise InputError("equal_var=False needs two scans or more in each of x1 and x2.")
    if equal_var or sizes[0] == sizes[1]:  # with equal sizes, the two kinds of t are the same number
        return LinearModel(relabellings, contrast=np.array([-1.0, 1.0]))
    return WelchModel(relabellings)


def _drawn(labels: Ints, count: int, seed: int) -> Ints:
    check_count("n_permutations", 0 if count is None else count)
    check_relabellings(count, len(labels))
    return shuffles(labels, int(count), np.random.default_rng(seed))


def _given(permutations: ArrayLike, labels: Ints) -> Ints:
    rows = real_array("permutations", permutations)
    if rows.ndim != 2 or rows.shape[1] != len(labels) or not len(rows):
        raise InputError(
            f"permutations must have a column for each of the {len(labels)} scans, not shape {rows.shape}."
        )
    if rows.dtype != bool and not ((rows == 0) | (rows == 1)).all():
        raise InputError("permutations must hold booleans: true for group 1.")
    if (rows[0] != labels).any():
        raise InputError("the first row of permutations must be the observed one: true for the scans of x1 only.")
    wrong = np.flatnonzero(rows.sum(axis=1) != labels.sum())
    if len(wrong):
        raise InputError(f"row {wrong[0]} of permutations does not put {labels.sum()} scans in group 1.")
    return rows.astype(np.int8)
