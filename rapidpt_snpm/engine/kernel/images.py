"""Maxima and counts of statistics that were computed in full."""

import numpy as np

from ...arrays import Array, Floats
from .jit import compiled


@compiled
def tally_images(t: Floats, low: Floats, high: Floats, mirrored: bool) -> tuple[Floats, Array]:
    """Each row's max and −min, and each voxel's counts of t ≥ low and of t ≤ high.

    Voxels whose bounds are NaN are left out. Elsewhere a t of NaN, which is 0 / 0, counts as 0.
    """
    maxima, counts = np.empty((len(t), 2)), np.zeros((2, len(low)), np.int32)
    upper, lower = counts[0], counts[1]
    for row in range(len(t)):
        values, largest, smallest = t[row], -np.inf, np.inf
        for voxel in range(len(low)):
            value = 0.0 if np.isnan(values[voxel]) else values[voxel]
            upper[voxel] += (value >= low[voxel]) + (mirrored & (-value >= low[voxel]))
            lower[voxel] += (value <= high[voxel]) + (mirrored & (-value <= high[voxel]))
        for voxel in range(len(low)):
            if not smallest <= values[voxel] <= largest and not np.isnan(low[voxel]):
                value = 0.0 if np.isnan(values[voxel]) else values[voxel]
                largest, smallest = max(largest, value), min(smallest, value)
        maxima[row, 0], maxima[row, 1] = largest, -smallest
    return maxima, counts
