"""Least squares on a block of voxels, in float64."""

import math

import numpy as np

from ...base.arrays import Array, Floats
from .jit import compiled, in_place
from .simd import WIDTH, aligned, fused, item, like, load, store

# A residual this much shorter than what was fitted is rounding error: the fit is perfect.
PERFECT = 1e-13
_PERFECT_SQUARED = PERFECT**2


def padded(values: Array) -> Floats:
    """A float64 copy of (scans, voxels), with columns of zeros up to a whole number of tiles."""
    scans, voxels = values.shape
    block = aligned((scans, -(-voxels // WIDTH) * WIDTH), np.float64)
    block[:, :voxels] = values
    block[:, voxels:] = 0
    return block


def remove(block: Floats, basis: Floats, *, centre: bool = False, normalise: bool = False) -> Floats:
    """Take from each column, in place, its part in the span of the orthonormal rows of `basis`.

    Returns the sums of squares left. `centre` says that the span holds the constant: the first scan
    is then subtracted beforehand, which is exact, so that a large mean costs no precision.
    """
    squares = np.empty(block.shape[1])
    _remove(block, np.ascontiguousarray(basis), centre, normalise, squares, np.empty(WIDTH))
    return squares


@in_place
def _remove(block: Floats, basis: Floats, centre: bool, normalise: bool, squares: Floats, factors: Floats) -> None:
    scans, columns = block.shape
    zero = like(load(factors, 0), 0)
    for column in range(0, columns, WIDTH):
        first = load(block, column) if centre else zero
        total = zero
        for at in range(column, scans * columns, columns):
            value = load(block, at) - first
            if centre:
                store(block, at, value)
            total = fused(value, value, total)
        store(factors, 0, total)  # for now, the sums of squares before

        for row in range(len(basis)):
            weight = total = zero
            for scan in range(scans):
                share = like(zero, item(basis, row * scans + scan))
                weight = fused(share, load(block, scan * columns + column), weight)
            for scan in range(scans):
                share = like(zero, -item(basis, row * scans + scan))
                value = fused(share, weight, load(block, scan * columns + column))
                store(block, scan * columns + column, value)
                total = fused(value, value, total)
        store(squares, column, total)

        must_scale = normalise
        for lane in range(WIDTH):
            left = item(squares, column + lane)
            if left <= _PERFECT_SQUARED * item(factors, lane) < math.inf:
                squares[column + lane] = factors[lane] = 0
                must_scale = True
            else:
                factors[lane] = 1 / math.sqrt(left) if normalise else 1
        if must_scale:
            for at in range(column, scans * columns, columns):
                store(block, at, load(block, at) * load(factors, 0))


@compiled
def any_beyond(values: Floats, bounds: Floats) -> Array:
    """Which rows have a value whose size exceeds its column's bound."""
    found = np.empty(len(values), np.bool_)
    for row in range(len(values)):
        line = values[row]
        count = 0
        for column in range(len(bounds)):
            count += abs(line[column]) > bounds[column]
        found[row] = count > 0
    return found
