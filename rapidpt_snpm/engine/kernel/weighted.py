"""v and G for a tile of voxels at a time, in float64: fit, weigh each group by its residuals, and solve."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Floats
from .jit import compiled, inlined
from .residuals import PERFECT
from .simd import WIDTH, fused, greatest, item, like, load, root, store

_LEAST_PIVOT = 1e-200  # far below any that is not 0, and still safe to divide by


class Designs(NamedTuple):
    """One for each relabelling. Rows of the design are sorted by group. A first axis of length 1 serves them all."""

    sources: Array  # (relabellings, scans): the scan that each row gets
    basis: Floats  # (relabellings, k, scans): orthonormal, with the scans' signs folded in
    contrast: Floats  # (relabellings or 1, q, k)
    grams: Floats  # (relabellings or 1, groups, k, k)
    dfs: Floats  # (relabellings or 1, groups)
    edges: Array  # (groups + 1,): where each group's rows start
    is_f: bool


@inlined
def _fit(designs: Designs, row: int, tile: Floats, estimates: Floats, weights: Floats) -> None:
    """Least-squares estimates, and each group's weight: its degrees of freedom over its residual sum of squares."""
    _, rank, scans = designs.basis.shape
    zero = like(load(tile, 0), 0)
    for k in range(rank):
        total = zero
        for i in range(scans):
            value = load(tile, item(designs.sources, row * scans + i) * WIDTH)
            total = fused(like(zero, item(designs.basis, (row * rank + k) * scans + i)), value, total)
        store(estimates, k * WIDTH, total)
    for group in range(len(designs.edges) - 1):
        squares = zero
        for i in range(designs.edges[group], designs.edges[group + 1]):
            value = load(tile, item(designs.sources, row * scans + i) * WIDTH)
            for k in range(rank):
                entry = item(designs.basis, (row * rank + k) * scans + i)
                value = fused(like(zero, -entry), load(estimates, k * WIDTH), value)
            squares = fused(value, value, squares)
        df = designs.dfs[min(row, len(designs.dfs) - 1), group]
        store(weights, group * WIDTH, like(zero, df) / greatest(squares, like(zero, PERFECT**2)))


@inlined
def _border(designs: Designs, row: int, estimates: Floats, weights: Floats, system: Floats) -> None:
    """The lower half of [[MᵀWM, Cᵀ, 0], [C, 0, Cψ], [0, (Cψ)ᵀ, 0]]. Elimination leaves the statistic in its corner."""
    _, contrasts, rank = designs.contrast.shape
    size, design = len(system), min(row, len(designs.grams) - 1)
    zero = like(load(weights, 0), 0)
    for i in range(size):
        for j in range(i + 1):
            entry = zero
            if i < rank:
                for group in range(len(weights)):
                    entry = fused(like(zero, designs.grams[design, group, i, j]), load(weights, group * WIDTH), entry)
            elif i < rank + contrasts and j < rank:
                entry = like(zero, designs.contrast[design, i - rank, j])
            elif i == rank + contrasts and rank <= j < i:
                for k in range(rank):
                    entry = fused(like(zero, designs.contrast[design, j - rank, k]), load(estimates, k * WIDTH), entry)
            store(system, (i * size + j) * WIDTH, entry)


@inlined
def _eliminate(system: Floats, rank: int) -> None:
    """The first `rank` pivots are positive, and the others negative."""
    size = len(system)
    zero = like(load(system, 0), 0)
    for k in range(size - 1):
        sign = like(zero, 1.0 if k < rank else -1.0)
        pivot = sign * greatest(sign * load(system, (k * size + k) * WIDTH), like(zero, _LEAST_PIVOT))
        for i in range(k + 1, size):
            factor = zero - load(system, (i * size + k) * WIDTH) / pivot
            for j in range(k + 1, i + 1):
                at = (i * size + j) * WIDTH
                store(system, at, fused(factor, load(system, (j * size + k) * WIDTH), load(system, at)))


@inlined
def _welch_factor(designs: Designs, row: int, weights: Floats) -> Array:
    """Λ, which allows for the uncertainty of the weights when there are several contrasts."""
    contrasts, edges = designs.contrast.shape[1], designs.edges
    zero = like(load(weights, 0), 0)
    all_weight = spread = zero
    for group in range(len(weights)):
        all_weight = fused(like(zero, edges[group + 1] - edges[group]), load(weights, group * WIDTH), all_weight)
    for group in range(len(weights)):
        others = like(zero, 1) - like(zero, edges[group + 1] - edges[group]) * load(weights, group * WIDTH) / all_weight
        spread = fused(others, others / like(zero, designs.dfs[min(row, len(designs.dfs) - 1), group]), spread)
    return fused(like(zero, 2 * (contrasts - 1) / (contrasts * (contrasts + 2))), spread, like(zero, 1))


@compiled
def weighted_statistics(designs: Designs, block: Floats, out: Floats) -> None:
    """v, or √(q G), into (relabellings, voxels). The block's columns are residuals of unit length, or zeros."""
    scans, columns = block.shape
    _, contrasts, rank = designs.contrast.shape
    size = rank + contrasts + 1
    tile, system = np.empty((scans, WIDTH)), np.empty((size, size, WIDTH))
    estimates, weights = np.empty((rank, WIDTH)), np.empty((len(designs.edges) - 1, WIDTH))
    for first in range(0, columns, WIDTH):
        for scan in range(scans):
            store(tile, scan * WIDTH, load(block, scan * columns + first))
        for row in range(len(out)):
            _fit(designs, row, tile, estimates, weights)
            _border(designs, row, estimates, weights, system)
            _eliminate(system, rank)
            corner = load(system, (size * size - 1) * WIDTH)
            if designs.is_f:
                statistic = root(corner / _welch_factor(designs, row, weights))
            else:  # the last pivot is minus the variance of the estimate, which lies below it
                variance = like(corner, 0) - load(system, (rank * size + rank) * WIDTH)
                estimate = load(system, ((rank + 1) * size + rank) * WIDTH)
                statistic = estimate / root(greatest(variance, like(corner, _LEAST_PIVOT)))
            store(out, row * columns + first, statistic)
