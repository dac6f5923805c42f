"""The paper's synthetic experiments. Each gives the rows of a table."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..api.two_sample import two_sample
from ..base.arrays import Floats
from ..engine.published.sweep import SHIFTS
from ..engine.shuffles.relabellings import shuffles
from ..results.result import Result
from .metrics import kl_divergence, resampling_risk, threshold_difference
from .naive import naive_t

Row = dict[str, Any]


@dataclass(frozen=True)
class Size:
    voxels: int
    relabellings: tuple[int, ...]  # of Simulation I
    etas: tuple[float, ...]
    repeats: int  # of Simulation I at the default settings, on new data
    relabellings_ii: int
    studies: tuple[tuple[int, float, float], ...]  # of Simulation II: scans, shift, share of voxels shifted


_SHIFTS, _SHARES = (1, 5, 10, 25), (0.01, 0.05, 0.1, 0.25)
SIZES = {
    "quick": Size(
        20_000,
        (10_000,),
        (0.005, 0.016, 0.04, 0.16),
        20,
        5000,
        tuple((scans, *signal) for scans in (60, 150) for signal in zip(_SHIFTS, _SHARES, strict=True)),
    ),
    "full": Size(
        20_000,
        (5000, 10_000, 20_000, 40_000, 50_000, 100_000),
        (0.005, 0.01, 0.016, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64),
        100,
        50_000,
        tuple(itertools.product((60, 150, 600), _SHIFTS, _SHARES)),
    ),
}


def simulate(scans: int, voxels: int, shift: float, share: float, seed: int) -> tuple[Floats, Floats]:
    """Two equal groups of standard normal noise, with a share of the first one's voxels shifted."""
    first, second = np.random.default_rng([seed, scans]).standard_normal((2, scans // 2, voxels))
    first[:, : round(share * voxels)] += shift
    return first, second


def compare(result: Result, exact: Result) -> Row:
    ours, true = result.max_t[:, 0], exact.max_t[:, 0]
    return {
        "ran": result.method,
        "kl": kl_divergence(ours, true),
        "threshold_05_percent": threshold_difference(ours, true, 0.05),
        "threshold_01_percent": threshold_difference(ours, true, 0.01),
        "risk": resampling_risk(result.t > result.threshold(), exact.t > exact.threshold()),
    }


def _methods(groups: tuple[Floats, Floats], exact: Result, seed: int, **options: Any) -> Iterator[Row]:
    """The same relabellings as `exact` had, by each method."""
    for method, shift in (("rapidpt", SHIFTS[0]), *(("published", shift) for shift in SHIFTS)):
        result = two_sample(*groups, exact.n_permutations, method, seed, equal_var=False, shift=shift, **options)
        yield {"method": method if method == "rapidpt" else f"{method}, {shift}"} | compare(result, exact)


def simulation_one(size: Size, seed: int, threads: int | None, done: Callable[[float], None]) -> Iterator[Row]:
    """One study, over the sampling rate, the training length and the number of relabellings."""
    groups = simulate(30, size.voxels, 1, 0.01, seed)
    settings = list(itertools.product(size.relabellings, (10, 30, 60), size.etas))
    for at, (count, training, eta) in enumerate(settings):
        exact = two_sample(*groups, count, "exact", seed, threads=threads)
        for row in _methods(groups, exact, seed, eta=eta, training=training, threads=threads):
            yield {"relabellings": count, "training": training, "eta": eta} | row
        done((at + 1) / len(settings))


def repeats(size: Size, seed: int, threads: int | None, done: Callable[[float], None]) -> Iterator[Row]:
    """Simulation I at the defaults, on new data each time, beside a second exact run with other relabellings."""
    for at in range(size.repeats):
        groups = simulate(30, size.voxels, 1, 0.01, seed + at)
        exact, again = (
            two_sample(*groups, 10_000, "exact", seed + at + other, threads=threads) for other in (0, 10**6)
        )
        rows = [
            *_methods(groups, exact, seed + at, threads=threads),
            {"method": "exact, redrawn"} | compare(again, exact),
        ]
        yield from ({"seed": seed + at} | row for row in rows)
        done((at + 1) / size.repeats)


def simulation_two(size: Size, seed: int, threads: int | None, done: Callable[[float], None]) -> Iterator[Row]:
    """The default settings, over the size of the study and the strength and extent of its signal."""
    for at, (scans, shift, share) in enumerate(size.studies):
        groups = simulate(scans, size.voxels, shift, share, seed + at)
        exact = two_sample(*groups, size.relabellings_ii, "exact", seed, threads=threads)
        for row in _methods(groups, exact, seed, threads=threads):
            yield {"scans": scans, "shift": shift, "share": share} | row
        done((at + 1) / len(size.studies))


def spectrum(size: Size, seed: int, threads: int | None, done: Callable[[float], None]) -> Iterator[Row]:
    """Singular values of Simulation I's voxels × relabellings matrix, over the largest, on the t and ρ scales."""
    data = np.vstack(simulate(30, size.voxels, 1, 0.01, seed))
    rows = shuffles(np.repeat(np.array([1, 0], np.int8), 15), math.isqrt(size.voxels) * 3, np.random.default_rng(seed))
    t = np.array([naive_t(data, row) for row in rows])
    on_t, on_rho = (np.linalg.svd(matrix, compute_uv=False) for matrix in (t, t / np.sqrt(28 + t * t)))
    for index, values in enumerate(zip(on_t / on_t[0], on_rho / on_rho[0], strict=True), 1):
        yield {"index": index, "t": float(values[0]), "correlation": float(values[1])}
    done(1)
