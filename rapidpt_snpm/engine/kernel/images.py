"""Maxima and counts of statistics that were computed in full."""

import numpy as np

from ...base.arrays import Array, Floats
from .jit import compiled

_STRETCH = 512  # voxels whose bounds and counts stay in the first-level cache


@compiled
def tally_images(t: Floats, first: int, low: Floats, high: Floats, mirrored: bool) -> tuple[Floats, Array]:
    """Each row's max and −min, and each voxel's counts of t ≥ low and of t ≤ high, from column `first` on.

    Voxels whose bounds are NaN are left out. Elsewhere a t of NaN, which is 0 / 0, counts as 0.
    """
    maxima, counts = np.full((len(t), 2), -np.inf), np.zeros((2, len(low)), np.int64)
    for start in range(0, len(low), _STRETCH):
        stop = min(start + _STRETCH, len(low))
        lows, highs, upper, lower = low[start:stop], high[start:stop], counts[0, start:stop], counts[1, start:stop]
        for row in range(len(t)):
            values, largest, smallest, beyond = t[row, first + start :], maxima[row, 0], -maxima[row, 1], 0
            for at in range(len(lows)):
                value = values[at] if values[at] == values[at] else 0.0
                upper[at] += value >= lows[at]
                lower[at] += value <= highs[at]
                beyond += (value > largest) | (value < smallest)
            for at in range(len(lows) if mirrored else 0):
                value = -values[at] if values[at] == values[at] else 0.0
                upper[at] += value >= lows[at]
                lower[at] += value <= highs[at]
            for at in range(len(lows) if beyond else 0):
                if not np.isnan(lows[at]):
                    value = 0.0 if np.isnan(values[at]) else values[at]
                    largest, smallest = max(largest, value), min(smallest, value)
            maxima[row, 0], maxima[row, 1] = largest, -smallest
    return maxima, counts
