"""The exact TFCE integral, from a map's basins and passes.

Points and passes are taken from the highest down. Between two of them no cluster's extent changes, so the integral
is a sum of closed forms. A *level* is height ** (H + 1), and all results still lack the factor 1 / (H + 1).
"""

from typing import NamedTuple

import numpy as np
from numba import uint32

from ...base.arrays import Array, Floats
from .basins import Basins
from .jit import compiled, inlined
from .keys import as_float
from .prefetch import prefetch

_NONE = -1
_AHEAD = 8  # passes; about as long as a read from memory takes
_USUAL_POWER = 3  # H + 1


class Integrand(NamedTuple):
    e: float
    power: float  # H + 1
    weights: Floats  # (points,), or empty if each point counts as 1
    gains: Floats  # (n + 1) ** e − n ** e for every n, if each point counts as 1


class Sets(NamedTuple):
    """Work space, by basin. A cluster goes by the name of one of its basins, and lists them all."""

    clusters: Array  # uint32: the cluster that a basin is in
    following: Array  # uint32: the next basin of that cluster, in a ring
    members: Array  # uint32: how many basins a cluster has
    extents: Floats
    totals: Floats


# A cluster's fields lie side by side, since an unsmoothed map has more basins than the cache holds.
_RECORD = np.dtype([("extents", float), ("totals", float), ("following", np.uint32), ("members", np.uint32)])
_RECORD_ITEMS = _RECORD.itemsize // 8  # of float64


def empty_sets(basins: int) -> Sets:
    records = np.empty(basins, _RECORD)
    return Sets(clusters=np.empty(basins, np.uint32), **{name: records[name] for name in records.dtype.fields or ()})


@inlined
def _level(height: float, power: float) -> float:
    return height * height * height if power == _USUAL_POWER else height**power


@inlined
def _raised(extent: float, e: float) -> float:
    if e == 1 or extent == 0:
        return extent
    return np.sqrt(extent) if e == 1 / 2 else extent**e


@inlined
def _fetch_cluster(sets: Sets, basin: int) -> None:
    prefetch(sets.extents, sets.clusters[basin] * _RECORD_ITEMS)


@inlined
def _separate(sets: Sets, count: int) -> None:
    for basin in range(count):
        sets.clusters[basin] = basin
        sets.following[basin] = basin
        sets.members[basin] = 1
        sets.extents[basin] = 0
        sets.totals[basin] = 0


@inlined
def _unite(sets: Sets, one: int, other: int) -> int:
    """Returns the joint cluster. The basins of the smaller are renamed, so that finding a cluster is one look-up."""
    kept = uint32(one + (other - one) * (sets.members[one] < sets.members[other]))  # a branch would be a guess
    gone = uint32(one + other - kept)
    basin = gone
    for _ in range(sets.members[gone]):
        sets.clusters[basin] = kept
        basin = sets.following[basin]
    sets.following[kept], sets.following[gone] = sets.following[gone], sets.following[kept]
    sets.members[kept] += sets.members[gone]
    sets.extents[kept] += sets.extents[gone]
    return kept


@inlined
def _add_points(
    keys: Array, left: int, lowest: int, low_bits: int, basins: Basins, sets: Sets, integrand: Integrand
) -> int:
    """Add those of the first `left` points whose key is `lowest` or more. Returns how many are then left."""
    is_weighted = len(integrand.weights) > 0
    is_linear = integrand.e == 1
    while left and keys[uint32(left - 1)] >= lowest:
        left -= 1
        key = keys[uint32(left)]
        number = uint32(key & low_bits)
        if is_weighted:
            cluster = sets.clusters[uint32(~basins.pointers[basins.places[number]])]
            before = sets.extents[cluster]
            gain = integrand.weights[number]
            sets.extents[cluster] = before + gain
            if not is_linear:
                gain = _raised(before + gain, integrand.e) - _raised(before, integrand.e)
        else:
            _fetch_cluster(sets, uint32(keys[uint32(max(left - 2 * _AHEAD, 0))] & low_bits))
            cluster = sets.clusters[number]
            gain = integrand.gains[uint32(sets.extents[cluster])]
            sets.extents[cluster] += 1
        sets.totals[cluster] += gain * _level(as_float(key & ~low_bits), integrand.power)
    return left


@compiled
def largest(
    keys: Array,
    pass_keys: Array,
    ends: Array,
    low_bits: int,
    basins: Basins,
    count: int,
    sets: Sets,
    integrand: Integrand,
) -> tuple[float, float]:
    """The largest integral of a positive point, and of a negative one, for the heights that the keys hold.

    The keys are sorted and finite. Those of points hold the point if there are weights, and otherwise its basin.
    `ends`, (passes, 2), is work space.

    A cluster carries one total: what its best point would get if the cluster grew no more. Whatever makes
    extent ** e rise at some height adds that rise, all the way down to 0.
    """
    _separate(sets, count)
    for at in range(len(pass_keys)):  # in a loop of its own, these scattered reads overlap
        number = uint32(pass_keys[at] & low_bits)
        ends[at, 0] = basins.pass_ends[number, 0]
        ends[at, 1] = basins.pass_ends[number, 1]

    left = len(keys)
    for at in range(len(pass_keys) - 1, -1, -1):
        for side in range(2):
            _fetch_cluster(sets, ends[uint32(max(at - _AHEAD, 0)), side])
        one = sets.clusters[ends[uint32(at), 0]]
        other = sets.clusters[ends[uint32(at), 1]]
        if one == other:
            continue
        height_bits = pass_keys[uint32(at)] & ~low_bits
        left = _add_points(keys, left, height_bits, low_bits, basins, sets, integrand)
        level = _level(as_float(height_bits), integrand.power)
        joint = _raised(sets.extents[one] + sets.extents[other], integrand.e)
        from_one = sets.totals[one] + level * (joint - _raised(sets.extents[one], integrand.e))
        from_other = sets.totals[other] + level * (joint - _raised(sets.extents[other], integrand.e))
        sets.totals[_unite(sets, one, other)] = max(from_one, from_other)
    _add_points(keys, left, 0, low_bits, basins, sets, integrand)

    positive = 0.0
    negative = 0.0
    for basin in range(1, count):
        if basins.is_negative[basin]:
            negative = max(negative, sets.totals[basin])
        else:
            positive = max(positive, sets.totals[basin])
    return positive, negative


@compiled
def integrals(
    values: Floats, points: Array, passes: Array, basins: Basins, count: int, sets: Sets, integrand: Integrand
) -> Floats:
    """The integral of every point, with the sign of its value. `points` and `passes` are listed highest first.

    Each arrival of a point, and each pass that joins two clusters, is an event. An event's integral is that of
    the next event in its cluster, and the slice between the two.
    """
    most_events = len(points) + count
    levels = np.empty(most_events)
    widths = np.empty(most_events)  # extent ** e, just after the event
    nexts = np.full(most_events, _NONE, np.int32)
    latest = np.full(count, _NONE, np.int32)  # each cluster's last event so far
    arrivals = np.empty(len(points), np.uint32)

    _separate(sets, count)
    events = 0
    passed = 0
    for at in range(len(points) + 1):
        height = abs(values[points[at]]) if at < len(points) else 0.0
        while passed < len(passes) and basins.pass_heights[passes[passed]] > height:
            number = passes[passed]
            passed += 1
            one = sets.clusters[basins.pass_ends[number, 0]]
            other = sets.clusters[basins.pass_ends[number, 1]]
            if one != other:
                nexts[latest[one]] = events
                nexts[latest[other]] = events
                cluster = _unite(sets, one, other)
                latest[cluster] = events
                levels[events] = _level(basins.pass_heights[number], integrand.power)
                widths[events] = _raised(sets.extents[cluster], integrand.e)
                events += 1
        if at < len(points):
            cluster = sets.clusters[~basins.pointers[basins.places[points[at]]]]
            if latest[cluster] != _NONE:
                nexts[latest[cluster]] = events
            sets.extents[cluster] += integrand.weights[points[at]] if len(integrand.weights) else 1
            latest[cluster] = events
            levels[events] = _level(height, integrand.power)
            widths[events] = _raised(sets.extents[cluster], integrand.e)
            arrivals[at] = events
            events += 1

    sums = widths  # each is written once its width has been used
    for event in range(events - 1, -1, -1):
        below = nexts[event]
        floor = 0.0 if below == _NONE else levels[below]
        is_empty = levels[event] == floor or widths[event] == 0  # also where infinite levels would give NaN
        own = 0.0 if is_empty else widths[event] * (levels[event] - floor)
        sums[event] = own if below == _NONE else own + sums[below]

    enhanced = np.zeros(len(values))
    for at in range(len(points)):
        enhanced[points[at]] = np.copysign(sums[arrivals[at]], values[points[at]])
    return enhanced
