"""Connected components of sorted voxels, by union and find."""

import numpy as np

from ...base.arrays import Array, Floats
from .jit import compiled, inlined


@inlined
def _root(parents: Array, at: int) -> int:
    while parents[at] != at:
        parents[at] = parents[parents[at]]
        at = parents[at]
    return at


@compiled
def label_sorted(places: Array, values: Floats, steps: Array) -> tuple[Array, Array]:
    """Neighbours lie one of `steps` apart. Returns labels in order of first voxel, and which voxels are peaks."""
    parents, is_peak = np.arange(len(places)), np.ones(len(places), np.bool_)
    for step in steps:
        other = 0
        for at in range(len(places)):
            while places[other] < places[at] - step:
                other += 1
            if places[other] == places[at] - step:
                is_peak[at] &= values[at] >= values[other]
                is_peak[other] &= values[other] >= values[at]
                a, b = _root(parents, at), _root(parents, other)
                parents[max(a, b)] = min(a, b)
    count = 0
    for at in range(len(places)):  # a parent always precedes its child, and already holds its label
        if parents[at] == at:
            parents[at] = count
            count += 1
        else:
            parents[at] = parents[parents[at]]
    return parents, is_peak
