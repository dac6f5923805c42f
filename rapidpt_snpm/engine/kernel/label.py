"""Connected components of sorted points, by union and find."""

import numpy as np

from ...base.arrays import Array, Floats
from .jit import compiled, inlined


@inlined
def _root(parents: Array, at: int) -> int:
    while parents[at] != at:
        parents[at] = parents[parents[at]]
        at = parents[at]
    return at


@inlined
def _join(parents: Array, is_peak: Array, values: Floats, at: int, other: int) -> None:
    is_peak[at] &= values[at] >= values[other]
    is_peak[other] &= values[other] >= values[at]
    own_root = _root(parents, at)
    other_root = _root(parents, other)
    parents[max(own_root, other_root)] = min(own_root, other_root)


@inlined
def _number(parents: Array) -> None:
    """Replace each parent by its cluster's number."""
    count = 0
    for at in range(len(parents)):  # a parent always precedes its child, and already holds its label
        if parents[at] == at:
            parents[at] = count
            count += 1
        else:
            parents[at] = parents[parents[at]]


@compiled
def label_sorted(places: Array, values: Floats, steps: Array) -> tuple[Array, Array]:
    """Neighbours lie one of `steps` apart. Returns labels in order of first voxel, and which voxels are peaks."""
    parents = np.arange(len(places))
    is_peak = np.ones(len(places), np.bool_)
    for step in steps:
        other = 0
        for at in range(len(places)):
            while places[other] < places[at] - step:
                other += 1
            if places[other] == places[at] - step:
                _join(parents, is_peak, values, at, other)
    _number(parents)
    return parents, is_peak


@compiled
def label_linked(points: Array, values: Floats, images: Array, starts: Array, neighbours: Array) -> tuple[Array, Array]:
    """The same, where the neighbours of point p are `neighbours[starts[p] : starts[p + 1]]`."""
    parents = np.arange(len(points))
    is_peak = np.ones(len(points), np.bool_)
    last_seen = np.full(len(starts) - 1, -1)  # where in `points` each point last came up
    for at in range(len(points)):
        point = points[at]
        for link in range(starts[point], starts[point + 1]):
            other = last_seen[neighbours[link]]
            if other >= 0 and images[other] == images[at]:
                _join(parents, is_peak, values, at, other)
        last_seen[point] = at
    _number(parents)
    return parents, is_peak
