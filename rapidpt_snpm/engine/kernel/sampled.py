"""The loops of the published method, in float32: sample, solve, and tally what is recovered."""

import numpy as np

from ...base.arrays import Array, Floats
from .jit import compiled, inlined
from .product import UNBANDED, multiply
from .simd import WIDTH, fused, like, load, sum_lanes

_CHUNK = 192  # sampled voxels whose products are summed in float32


@compiled
def draw_sample(key: int, count: int, size: int) -> Array:
    """`size` distinct voxels of `count`, by Floyd's method on a SplitMix64 stream."""
    taken, state = np.zeros(count, np.bool_), np.uint64(key)
    sample = np.empty(size, np.int64)
    for at, top in enumerate(range(count - size, count)):
        state += np.uint64(0x9E3779B97F4A7C15)
        bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        voxel = np.int64((bits ^ (bits >> np.uint64(31))) % np.uint64(top + 1))
        sample[at] = top if taken[voxel] else voxel
        taken[sample[at]] = True
    return sample


@inlined
def _sampled_t(data: Array, voxel: int, first: Array, n1: float, n2: float, pooled: bool) -> float:
    sums = squares = like(load(first, 0), 0)
    for scan in range(0, len(first), WIDTH):
        values = load(data, voxel * len(first) + scan) * load(first, scan)
        sums, squares = sums + values, fused(values, values, squares)
    total, square = sum_lanes(sums), sum_lanes(squares)
    within1, within2 = square - total * total / n1, 1 - square - total * total / n2
    if pooled:
        variance = (within1 + within2) / (n1 + n2 - 2) * (1 / n1 + 1 / n2)
    else:
        variance = within1 / (n1 * (n1 - 1)) + within2 / (n2 * (n2 - 1))
    return total * (1 / n1 + 1 / n2) / np.sqrt(max(variance, 1e-9))


@compiled
def fit_sample(
    data: Array, scans: int, basis: Array, sample: Array, first: Array, pooled: bool
) -> tuple[Floats, Floats]:
    """The two-sample t at the sampled voxels, and the least-squares weights of the basis for it.

    `data` is (voxels, padded scans), centred and of unit length. `first` is 1 in the first group and 0 elsewhere.
    """
    rank, n1 = basis.shape[1], np.float64(first.sum())
    width, t = (rank + WIDTH) // WIDTH * WIDTH, np.empty(len(sample))
    rows, columns = np.zeros((_CHUNK, width), np.float32), np.zeros((rank, _CHUNK), np.float32)
    part, normal = np.empty((rank, width), np.float32), np.zeros((rank, width))
    for start in range(0, len(sample), _CHUNK):
        for at in range(_CHUNK):
            if start + at >= len(sample):
                rows[at] = 0
                continue
            voxel = sample[start + at]
            rows[at, rank] = t[start + at] = _sampled_t(data, voxel, first, n1, scans - n1, pooled)
            for k in range(rank):
                rows[at, k] = columns[k, at] = basis[voxel, k]
        multiply(columns, rows, part, UNBANDED, UNBANDED)
        for k in range(rank):
            for j in range(width):
                normal[k, j] += part[k, j]
    for k in range(rank):
        normal[k, k] *= 1 + 1e-5  # keeps a barely sufficient sample solvable
    for k in range(rank):  # elimination; the matrix is symmetric, so only its upper half is kept up
        for i in range(k + 1, rank):
            factor, target, source = normal[k, i] / normal[k, k], normal[i, i : rank + 1], normal[k, i : rank + 1]
            for j in range(len(target)):
                target[j] -= factor * source[j]
    weights = np.empty(rank)
    for k in range(rank - 1, -1, -1):
        left = normal[k, rank]
        for j in range(k + 1, rank):
            left -= normal[k, j] * weights[j]
        weights[k] = left / normal[k, k]
    return t, weights


@compiled
def fit_samples(data: Array, scans: int, basis: Array, keys: Array, size: int, firsts: Array, pooled: bool) -> Array:
    """The weights of many relabellings, each from the sample that its key draws."""
    weights = np.empty((len(keys), basis.shape[1]), np.float32)
    for row in range(len(keys)):
        found = fit_sample(data, scans, basis, draw_sample(keys[row], len(basis), size), firsts[row], pooled)[1]
        for k in range(len(found)):
            weights[row, k] = found[k]
    return weights


@compiled
def tally_recovered(
    fitted: Array, noise: Array, starts: Array, noisy_maxima: bool, observed: Array, mirrored: bool, maxima: Floats
) -> Array:
    """Add to each row of `fitted` its run of `noise`. Raises `maxima`, and counts as `tally_images` does."""
    counts, count = np.zeros((2, len(observed)), np.int32), len(observed)
    upper, lower, scale = counts[0], counts[1], np.float32(noisy_maxima)
    for row in range(len(fitted)):
        values, extra = fitted[row], noise[starts[row] : starts[row] + count]
        high, low, beyond = np.float32(maxima[row, 0]), np.float32(-maxima[row, 1]), False
        for voxel in range(count):
            value, peak, seen = values[voxel] + extra[voxel], values[voxel] + scale * extra[voxel], observed[voxel]
            upper[voxel] += (value >= seen) + (mirrored & (-value >= seen))
            lower[voxel] += (value <= seen) + (mirrored & (-value <= seen))
            beyond |= (peak > high) | (peak < low)
        for voxel in range(count if beyond else 0):
            peak = values[voxel] + scale * extra[voxel]
            maxima[row, 0], maxima[row, 1] = max(maxima[row, 0], peak), max(maxima[row, 1], -peak)
    return counts
