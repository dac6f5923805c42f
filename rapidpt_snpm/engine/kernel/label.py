"""Connected components of sorted points, by union and find."""

import numpy as np
from numba import uint64

from ...base.arrays import Array, Floats
from .jit import compiled, inlined
from .simd import item, put

_NOWHERE = -(2**62)  # further back than any step reaches


@inlined
def _root(parents: Array, at: int) -> int:
    while item(parents, at) != at:
        grandparent = item(parents, item(parents, at))
        put(parents, at, grandparent)
        at = grandparent
    return at


@inlined
def _join_earlier(parents: Array, is_peak: Array, values: Floats, at: int, touching: Array, found: int) -> None:
    """Join a new point to the first `found` points of `touching`."""
    value = values[at]
    is_highest = True
    # Nearly every point is two steps from its root at most, so starting there spares the search a guess.
    root = _root(parents, item(parents, item(parents, touching[0]))) if found else at
    for entry in range(found):
        other = uint64(touching[entry])
        is_highest &= value >= values[other]
        is_peak[other] &= values[other] >= value
        if item(parents, parents[other]) != root:
            other_root = _root(parents, np.int64(other))
            parents[max(root, other_root)] = min(root, other_root)
            root = min(root, other_root)
    parents[at] = root
    is_peak[at] = is_highest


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
    """Neighbours lie one of `steps` apart; both ascend. Returns labels in order of first voxel, and the peaks."""
    parents = np.empty(len(places), np.int64)
    is_peak = np.empty(len(places), np.bool_)
    # A ring of the latest places, each with its point's number, reaches back by the longest step.
    size = 1
    while size <= steps[-1]:
        size *= 2
    ring = np.empty(2 * size, np.int64)
    ring[:] = _NOWHERE
    touching = np.empty(len(steps), np.int64)
    for at in range(len(places)):
        place = places[at]
        found = 0
        for step in range(len(steps)):  # without a branch, which could not be predicted
            wanted = place - item(steps, step)
            slot = 2 * (wanted & (size - 1))
            touching[uint64(found)] = item(ring, slot + 1)
            found += item(ring, slot) == wanted
        slot = 2 * (place & (size - 1))
        ring[uint64(slot)] = place
        ring[uint64(slot + 1)] = at
        _join_earlier(parents, is_peak, values, at, touching, found)
    _number(parents)
    return parents, is_peak


@compiled
def label_linked(points: Array, values: Floats, images: Array, starts: Array, neighbours: Array) -> tuple[Array, Array]:
    """The same, where the neighbours of point p are `neighbours[starts[p] : starts[p + 1]]`."""
    parents = np.empty(len(points), np.int64)
    is_peak = np.empty(len(points), np.bool_)
    last_seen = np.full(len(starts) - 1, -1)  # where in `points` each point last came up
    touching = np.empty(len(starts), np.int64)
    image_start = 0
    for at in range(len(points)):
        if images[at] != images[image_start]:
            image_start = at
        point = points[at]
        found = 0
        for link in range(starts[point], starts[point + 1]):
            other = item(last_seen, neighbours[link])
            touching[uint64(found)] = other
            found += other >= image_start
        last_seen[point] = at
        _join_earlier(parents, is_peak, values, at, touching, found)
    _number(parents)
    return parents, is_peak


@compiled
def add_by_label(labels: Array, values: Floats, totals: Floats) -> None:
    """In the order of the points."""
    for at in range(len(labels)):
        totals[uint64(labels[at])] += values[at]


@compiled
def describe(labels: Array, images: Array, sizes: Array, image_of_label: Array) -> None:
    for at in range(len(labels)):
        label = uint64(labels[at])
        sizes[label] += 1
        image_of_label[label] = images[at]
