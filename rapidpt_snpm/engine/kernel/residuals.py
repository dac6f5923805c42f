"""Least squares on a block of voxels, in float64."""

import numpy as np

from ...base.arrays import Array, Floats
from .jit import compiled
from .simd import WIDTH, aligned, fused, item, like, load, store

# A residual this much shorter than what was fitted is rounding error: the fit is perfect.
PERFECT = 1e-13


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
    _remove(block, np.ascontiguousarray(basis), centre, normalise, squares)
    return squares


@compiled
def _remove(block: Floats, basis: Floats, centre: bool, normalise: bool, squares: Floats) -> None:
    scans, columns = block.shape
    before, factors = np.empty(WIDTH), np.empty(WIDTH)
    for j in range(0, columns, WIDTH):
        first = load(block, j)
        zero = like(first, 0)
        total = zero
        for at in range(j, scans * columns, columns):
            value = load(block, at) - (first if centre else zero)
            if centre:
                store(block, at, value)
            total = fused(value, value, total)
        store(before, 0, total)
        for k in range(len(basis)):
            weight, total = zero, zero
            for i in range(scans):
                weight = fused(like(zero, item(basis, k * scans + i)), load(block, i * columns + j), weight)
            for i in range(scans):
                value = fused(like(zero, -item(basis, k * scans + i)), weight, load(block, i * columns + j))
                store(block, i * columns + j, value)
                total = fused(value, value, total)
        store(squares, j, total)
        changes = normalise
        for lane in range(WIDTH):
            if squares[j + lane] <= PERFECT**2 * before[lane] < np.inf:
                squares[j + lane] = factors[lane] = 0
                changes = True
            else:
                factors[lane] = 1 / np.sqrt(squares[j + lane]) if normalise else 1
        for at in range(j, scans * columns if changes else 0, columns):
            store(block, at, load(block, at) * load(factors, 0))


@compiled
def any_beyond(values: Floats, bounds: Floats) -> Array:
    """Which rows have a value whose size exceeds its column's bound."""
    found = np.empty(len(values), np.bool_)
    for row in range(len(values)):
        count, line = 0, values[row]
        for column in range(len(bounds)):
            count += abs(line[column]) > bounds[column]
        found[row] = count > 0
    return found
