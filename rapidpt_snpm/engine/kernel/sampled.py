"""The two-sample t at a few voxels."""

import numpy as np

from ...arrays import Array
from .jit import compiled


@compiled
def sampled_t(data: Array, sample: Array, first: Array, pooled: bool) -> Array:
    """`data` is (voxels, scans), centred and of unit length. `first` is 1 in the first group and 0 elsewhere."""
    n1 = float(first.sum())
    n2 = len(first) - n1
    t = np.empty(len(sample), np.float32)
    for at in range(len(sample)):
        values, total, squares = data[sample[at]], 0.0, 0.0
        for scan in range(len(first)):
            value = values[scan] * first[scan]
            total += value
            squares += value * value
        within1, within2 = squares - total * total / n1, 1 - squares - total * total / n2
        if pooled:
            variance = (within1 + within2) / (n1 + n2 - 2) * (1 / n1 + 1 / n2)
        else:
            variance = within1 / (n1 * (n1 - 1)) + within2 / (n2 * (n2 - 1))
        t[at] = total * (1 / n1 + 1 / n2) / np.sqrt(max(variance, 1e-9))
    return t
