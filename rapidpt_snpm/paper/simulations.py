"""The paper's synthetic experiments. Each gives the rows of a table."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..api.two_sample import two_sample
from ..base.arrays import Floats
from ..base.errors import RapidPTWarning
from ..engine.published import largest_residual, mean_gap
from ..engine.scale import to_correlation
from ..engine.shuffles.draw import shuffles
from ..results.result import Result
from .metrics import kl_divergence, resampling_risk, threshold_difference
from .naive import naive_t
from .sizes import Size

Row = dict[str, Any]
Groups = tuple[Floats, Floats]
Done = Callable[[float], None]  # told the share of an experiment that is finished

SCANS_I = 30  # in Simulation I
_TRAININGS = (SCANS_I // 3, SCANS_I, 2 * SCANS_I)
_OTHER_SEED = 10**6  # added to a seed, for relabellings that no repeat uses
# Algorithm 2 as printed solves for as many weights as there are scans in every relabelling, which is slow. Its error
# is large enough to show with few relabellings and in the smaller studies.
_PRINTED_RELABELLINGS = 500
_PRINTED_SCANS = 60


def simulate(scans: int, voxels: int, shift: float, share: float, seed: int) -> Groups:
    """Two equal groups of standard normal noise, with a share of the first one's voxels shifted."""
    first, second = np.random.default_rng([seed, scans]).standard_normal((2, scans // 2, voxels))
    first[:, : round(share * voxels)] += shift
    return first, second


def _study_one(size: Size, seed: int) -> Groups:
    return simulate(scans=SCANS_I, voxels=size.voxels, shift=1, share=0.01, seed=seed)


def approximate(groups: Groups, **options: Any) -> Result:
    """The method "published", without its warning: its error is what is being measured."""
    with warnings.catch_warnings(action="ignore", category=RapidPTWarning):
        return two_sample(*groups, method="published", **options)


def compare(result: Result, exact: Result) -> Row:
    ours = result.max_t[:, 0]
    true = exact.max_t[:, 0]
    return {
        "relabellings": result.n_permutations,
        "ran": result.method,
        "kl": kl_divergence(ours, true),
        "threshold_05_percent": threshold_difference(ours, true, alpha=0.05),
        "threshold_01_percent": threshold_difference(ours, true, alpha=0.01),
        "risk": resampling_risk(result.t > result.threshold(), exact.t > exact.threshold()),
    }


def _methods(groups: Groups, exact: Result, seed: int, threads: int | None, **steering: Any) -> Iterator[Row]:
    """The same relabellings as `exact` had, by each method."""
    same: dict[str, Any] = {"n_permutations": exact.n_permutations, "seed": seed, "threads": threads}
    result = two_sample(*groups, method="rapidpt", **(same | steering))
    yield {"method": "rapidpt"} | compare(result, exact)
    result = approximate(groups, shift=mean_gap.NAME, **same, **steering)
    yield {"method": f"published, {mean_gap.NAME}"} | compare(result, exact)
    if sum(map(len, groups)) <= _PRINTED_SCANS:
        same["n_permutations"] = min(exact.n_permutations, _PRINTED_RELABELLINGS)
        exact = two_sample(*groups, method="exact", **same)
        result = approximate(groups, shift=largest_residual.NAME, **same, **steering)
        yield {"method": f"published, {largest_residual.NAME}"} | compare(result, exact)


def _exact(groups: Groups, relabellings: int, seed: int, threads: int | None) -> Result:
    return two_sample(*groups, n_permutations=relabellings, method="exact", seed=seed, threads=threads)


def simulation_one(size: Size, seed: int, threads: int | None, done: Done) -> Iterator[Row]:
    """One study, over the sampling rate, the training length and the number of relabellings."""
    groups = _study_one(size, seed)
    exact = {count: _exact(groups, count, seed=seed, threads=threads) for count in size.relabellings}
    settings = list(itertools.product(size.relabellings, _TRAININGS, size.etas))
    for at, (count, training, eta) in enumerate(settings):
        for row in _methods(groups, exact[count], seed=seed, threads=threads, eta=eta, training=training):
            yield {"training": training, "eta": eta} | row
        done((at + 1) / len(settings))


def repeats(size: Size, seed: int, threads: int | None, done: Done) -> Iterator[Row]:
    """Simulation I at the defaults, on new data each time, beside a second exact run with other relabellings."""
    for at in range(size.repeats):
        own_seed = seed + at
        groups = _study_one(size, own_seed)
        exact = _exact(groups, size.relabellings_repeated, seed=own_seed, threads=threads)
        for row in _methods(groups, exact, seed=own_seed, threads=threads):
            yield {"seed": own_seed} | row
        redrawn = _exact(groups, size.relabellings_repeated, seed=own_seed + _OTHER_SEED, threads=threads)
        yield {"seed": own_seed, "method": "exact, redrawn"} | compare(redrawn, exact)
        done((at + 1) / size.repeats)


def simulation_two(size: Size, seed: int, threads: int | None, done: Done) -> Iterator[Row]:
    """The default settings, over the size of the study and the strength and extent of its signal."""
    for at, (scans, shift, share) in enumerate(size.studies):
        groups = simulate(scans=scans, voxels=size.voxels, shift=shift, share=share, seed=seed + at)
        exact = _exact(groups, size.relabellings_ii, seed=seed + at, threads=threads)
        for row in _methods(groups, exact, seed=seed + at, threads=threads):
            yield {"scans": scans, "shift": shift, "share": share} | row
        done((at + 1) / len(size.studies))


def spectrum(size: Size, seed: int, threads: int | None, done: Done) -> Iterator[Row]:
    """Singular values of Simulation I's voxels × relabellings matrix, over the largest, on the t and ρ scales."""
    data = np.vstack(_study_one(size, seed))
    labels = np.repeat(np.array([1, 0], np.int8), SCANS_I // 2)
    columns = 3 * math.isqrt(size.voxels)  # far more than the rank, so that the tail shows
    t = np.array([naive_t(data, row) for row in shuffles(labels, columns, np.random.default_rng(seed))])
    on_t = np.linalg.svd(t, compute_uv=False)
    on_rho = np.linalg.svd(to_correlation(t, df=SCANS_I - 2), compute_uv=False)
    for at in range(len(on_t)):
        yield {"index": at + 1, "t": float(on_t[at] / on_t[0]), "correlation": float(on_rho[at] / on_rho[0])}
    done(1)
