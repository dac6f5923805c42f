"""Recover columns from a basis, in float32: fit each sample by least squares, and tally what the fit gives.

`data` and `first` are as in `sampled`.
"""

import numpy as np

from ...base.arrays import Array, Floats
from .jit import compiled
from .product import UNBANDED, multiply
from .sampled import draw_sample, voxel_t
from .simd import WIDTH

_CHUNK = 192  # sampled voxels whose products are summed in float32
_RIDGE = 1e-5  # added to the diagonal, in proportion, so that a barely sufficient sample can be solved


@compiled
def fit_sample(
    data: Array, scans: int, basis: Array, sample: Array, first: Array, pooled: bool
) -> tuple[Floats, Floats]:
    """The t at the sampled voxels, and the least-squares weights of the basis for it."""
    rank = basis.shape[1]
    n1 = np.float64(first.sum())
    t = np.empty(len(sample))
    # t goes beside the basis as one more column, so that one product gives both sides of the normal equations.
    width = (rank + WIDTH) // WIDTH * WIDTH
    rows = np.zeros((_CHUNK, width), np.float32)
    columns = np.zeros((rank, _CHUNK), np.float32)
    part = np.empty((rank, width), np.float32)
    normal = np.zeros((rank, width))
    for start in range(0, len(sample), _CHUNK):
        for at in range(_CHUNK):
            if start + at >= len(sample):
                rows[at] = 0
                continue
            voxel = sample[start + at]
            rows[at, rank] = t[start + at] = voxel_t(data, voxel, first, n1, scans - n1, pooled)
            for k in range(rank):
                rows[at, k] = columns[k, at] = basis[voxel, k]
        multiply(columns, rows, part, UNBANDED, UNBANDED)
        for k in range(rank):
            for j in range(width):
                normal[k, j] += part[k, j]
    return t, _solve(normal)


@compiled
def _solve(normal: Floats) -> Floats:
    """Solve in place a symmetric system whose right side is the column after it. Only its upper half is kept up."""
    rank = len(normal)
    for k in range(rank):
        normal[k, k] *= 1 + _RIDGE
    for k in range(rank):
        for i in range(k + 1, rank):
            factor = normal[k, i] / normal[k, k]
            target = normal[i, i : rank + 1]
            source = normal[k, i : rank + 1]
            for j in range(len(target)):
                target[j] -= factor * source[j]
    weights = np.empty(rank)
    for k in range(rank - 1, -1, -1):
        left = normal[k, rank]
        for j in range(k + 1, rank):
            left -= normal[k, j] * weights[j]
        weights[k] = left / normal[k, k]
    return weights


@compiled
def fit_samples(data: Array, scans: int, basis: Array, keys: Array, size: int, firsts: Array, pooled: bool) -> Array:
    """The weights of many relabellings, each from the sample that its key draws."""
    weights = np.empty((len(keys), basis.shape[1]), np.float32)
    for row in range(len(keys)):
        sample = draw_sample(keys[row], len(basis), size)
        _, found = fit_sample(data, scans, basis, sample, firsts[row], pooled)
        for k in range(len(found)):
            weights[row, k] = found[k]
    return weights


@compiled
def tally_recovered(
    fitted: Array, noise: Array, starts: Array, observed: Array, mirrored: bool, maxima: Floats
) -> Array:
    """Add to each row of `fitted` its run of `noise`. Raises `maxima`, and counts as `tally_images` does."""
    count = len(observed)
    counts = np.zeros((2, count), np.int32)
    upper = counts[0]
    lower = counts[1]
    for row in range(len(fitted)):
        values = fitted[row]
        extra = noise[starts[row] : starts[row] + count]
        high = np.float32(maxima[row, 0])
        low = np.float32(-maxima[row, 1])
        beyond = False
        for voxel in range(count):
            value = values[voxel] + extra[voxel]
            seen = observed[voxel]
            upper[voxel] += (value >= seen) + (mirrored & (-value >= seen))
            lower[voxel] += (value <= seen) + (mirrored & (-value <= seen))
            beyond |= (value > high) | (value < low)
        if beyond:  # seldom, which lets the loop above run on vectors
            for voxel in range(count):
                value = values[voxel] + extra[voxel]
                maxima[row, 0] = max(maxima[row, 0], value)
                maxima[row, 1] = max(maxima[row, 1], -value)
    return counts
