"""The two-sample t at a random sample of voxels, in float32.

`data` is (voxels, padded scans), each row centred and of unit length. `first` marks a relabelling: 1 for the
scans of the first group, and 0 for the others and for the padding.
"""

import numpy as np

from ...base.arrays import Array, Floats
from .jit import compiled, inlined
from .prefetch import prefetch
from .simd import WIDTH, fused, like, load, sum_lanes

_LEAST_VARIANCE = 1e-9  # keeps t finite where the groups are split perfectly
_AHEAD = 8  # sampled voxels between a request to memory and its use
_LINE = 16  # float32 values in a cache line


@compiled
def draw_sample(key: int, count: int, size: int) -> Array:
    """`size` distinct voxels of `count`, by Floyd's method. The constants are those of the SplitMix64 generator."""
    taken = np.zeros(count, np.bool_)
    sample = np.empty(size, np.int64)
    state = np.uint64(key)
    for at, top in enumerate(range(count - size, count)):
        state += np.uint64(0x9E3779B97F4A7C15)
        bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
        voxel = np.int64(bits % np.uint64(top + 1))
        sample[at] = top if taken[voxel] else voxel
        taken[sample[at]] = True
    return sample


@inlined
def voxel_t(data: Array, voxel: int, first: Array, n1: float, n2: float, pooled: bool) -> float:
    """The t of one voxel, for groups of n1 and n2 scans."""
    sums = squares = like(load(first, 0), 0)
    for scan in range(0, len(first), WIDTH):
        values = load(data, voxel * len(first) + scan) * load(first, scan)
        sums = sums + values
        squares = fused(values, values, squares)
    total = sum_lanes(sums)
    square = sum_lanes(squares)
    # Over both groups the values sum to 0 and their squares to 1, which gives the second group's share of each.
    within1 = square - total * total / n1
    within2 = 1 - square - total * total / n2
    if pooled:
        variance = (within1 + within2) / (n1 + n2 - 2) * (1 / n1 + 1 / n2)
    else:
        variance = within1 / (n1 * (n1 - 1)) + within2 / (n2 * (n2 - 1))
    return total * (1 / n1 + 1 / n2) / np.sqrt(max(variance, _LEAST_VARIANCE))


@inlined
def _first_sum(data: Array, voxel: int, first: Array) -> float:
    """The first group's sum, with which a pooled t rises."""
    sums = like(load(first, 0), 0)
    for scan in range(0, len(first), WIDTH):
        sums = fused(load(data, voxel * len(first) + scan), load(first, scan), sums)
    return sum_lanes(sums)


@inlined
def _extreme_voxels(data: Array, scans: int, sample: Array, first: Array, n1: float, pooled: bool) -> tuple[int, int]:
    """The voxels of the sample with the highest and with the lowest t."""
    highest = -np.inf
    lowest = np.inf
    top = bottom = sample[0]
    for at in range(len(sample)):
        coming = sample[min(at + _AHEAD, len(sample) - 1)]
        for scan in range(0, len(first), _LINE):
            prefetch(data, coming * len(first) + scan)
        voxel = sample[at]
        score = _first_sum(data, voxel, first) if pooled else voxel_t(data, voxel, first, n1, scans - n1, pooled)
        if score > highest:
            highest = score
            top = voxel
        if score < lowest:
            lowest = score
            bottom = voxel
    return top, bottom


@compiled
def sampled_maxima(data: Array, scans: int, keys: Array, size: int, firsts: Array, pooled: bool) -> Floats:
    """For each relabelling, max and −min of t at the `size` voxels that its key draws: (relabellings, 2)."""
    maxima = np.empty((len(keys), 2))
    for row in range(len(keys)):
        first = firsts[row]
        n1 = np.float64(first.sum())
        top, bottom = _extreme_voxels(data, scans, draw_sample(keys[row], len(data), size), first, n1, pooled)
        maxima[row, 0] = voxel_t(data, top, first, n1, scans - n1, pooled)
        maxima[row, 1] = -voxel_t(data, bottom, first, n1, scans - n1, pooled)
    return maxima


@compiled
def sampled_t(data: Array, scans: int, keys: Array, size: int, firsts: Array, pooled: bool) -> Floats:
    """The t values themselves: (relabellings, size)."""
    t = np.empty((len(keys), size))
    for row in range(len(keys)):
        first = firsts[row]
        n1 = np.float64(first.sum())
        for at, voxel in enumerate(draw_sample(keys[row], len(data), size)):
            t[row, at] = voxel_t(data, voxel, first, n1, scans - n1, pooled)
    return t
