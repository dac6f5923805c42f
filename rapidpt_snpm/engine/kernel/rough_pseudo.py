"""Rough pseudo-t images in float32, with a relabelling in each lane, and what they settle.

With ρ a voxel's correlation and T its total sum of squares, the pseudo-t is gain × ρ / √(1 − q), where the *explained
share* q is smooth(T ρ²) / smooth(T). Only smooth(T ρ²) changes with the relabelling. It has no negative terms and q is
small, so single precision and a shortened kernel cost little accuracy.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array
from .jit import compiled, inlined
from .prefetch import prefetch
from .product import UNBANDED, multiply
from .simd import convert, fused, greatest, item, like, load_strip, lowest_bit, root, store
from .strips import LANES, count_bits, exceeds, load_as_floats, nearest_whole

STEPS = 32_000  # the int16 value of a correlation of 1
AT_ONCE = 6  # results along an axis; their sums fill twelve registers
_STATISTIC_ROUNDING = 2.0**-20  # relative: sixteen float32 roundings, which is more than a value and its bounds meet
_UNDERFLOW = 1e-30
_FLOAT32_BYTES = 4
_CACHE_LINE = 16  # float32 values
_VOXELS_AHEAD = 8  # whose correlations are fetched before they are needed

# What is known of a voxel that may be tallied. Its `gain` is for a correlation in steps.
TARGET = np.dtype([(name, np.float32) for name in ("to_share", "dropped", "gain", "low", "high")])
# A voxel that is too close to call (`is_counted` is false), or that may be an extreme of its relabelling.
DOUBT = np.dtype(
    [
        ("row", np.int32),
        ("voxel", np.int32),
        ("share", np.float32),
        ("share_error", np.float32),
        ("reach", np.float32, 2),  # no less than t, and than −t
        ("is_counted", np.bool_),
    ],
    align=True,
)


class Axis(NamedTuple):
    weights: Array  # (sources, results and AT_ONCE of zeros)
    band: int
    ahead: int  # items by which to fetch ahead of each source; the ring is too large for the cache
    places: Array  # where each source lies in the work space that this axis reads


class Layout(NamedTuple):
    """Where the voxels lie, and how to smooth them. A stretch is the first and the stop along x."""

    x: Axis
    y: Axis
    z: Axis
    numbers: Array  # (z, y, x): each place's voxel, or −1
    given: Array  # (z, y, 2): the stretch that holds a line's voxels
    needed: Array  # (z, y / AT_ONCE, 2): the stretch that the smoothing along z reads
    wanted: Array  # (z / AT_ONCE, y, 2): the stretch that holds the targets


class Work(NamedTuple):
    """Work space. Each has a last axis of lanes."""

    line: Array  # (x)
    plane: Array  # (y, x + AT_ONCE), smoothed along x
    ring: Array  # (the latest planes, y + AT_ONCE, x), smoothed along x and y
    results: Array  # (AT_ONCE)


class Group(NamedTuple):
    """One relabelling a lane, and bounds on the errors."""

    correlations: Array  # (voxels, LANES) in steps
    active: int  # a bit for each lane that counts
    mirrored: bool
    error: float  # of a correlation, in steps
    # The explained share q errs by no more than constant + slope × q + dropped × ceiling.
    constant: float
    slope: float
    ceiling: Array  # (LANES,): no ρ² is higher


class Found(NamedTuple):
    counts: Array  # (targets, 2): relabellings surely above and surely below the observed value
    floors: Array  # (2, LANES): the largest t, and −t, are at least this
    doubts: Array  # of dtype DOUBT, with the lane as the row


@compiled
def correlate(units: Array, regressors: Array, first: int, rough: Array, correlations: Array, peaks: Array) -> None:
    """Multiply unit vectors, (voxels, scans), by (groups, scans, LANES), for `correlations` from voxel `first` on.

    `peaks`, (groups, LANES), rise to the largest square that is stored.
    """
    for group in range(len(regressors)):
        multiply(units, regressors[group], rough, UNBANDED, UNBANDED)
        peak = load_strip(peaks, group * LANES)
        out = correlations[group, first:]
        for at in range(0, len(units) * LANES, LANES):
            steps = nearest_whole(load_strip(rough, at) * like(peak, STEPS))
            peak = greatest(steps * steps, peak)
            store(out, at, convert(steps, out))
        store(peaks, group * LANES, peak)


@inlined
def _smooth_six(axis: Axis, result: int, first: int, stop: int, source: Array, origin: int, out: Array) -> None:
    """From sources first to stop, the results from number `result` on. They go along the first axis of `out`."""
    weights = axis.weights
    s0 = s1 = s2 = s3 = s4 = s5 = like(load_strip(out, 0), 0)
    for k in range(max(first, result - axis.band), min(stop, result + AT_ONCE + axis.band)):
        place = origin + item(axis.places, k)
        for line in range(0, LANES, _CACHE_LINE):
            prefetch(source, place + axis.ahead + line)
        strip = load_strip(source, place)
        at = k * weights.shape[1] + result
        s0 = fused(like(strip, item(weights, at)), strip, s0)
        s1 = fused(like(strip, item(weights, at + 1)), strip, s1)
        s2 = fused(like(strip, item(weights, at + 2)), strip, s2)
        s3 = fused(like(strip, item(weights, at + 3)), strip, s3)
        s4 = fused(like(strip, item(weights, at + 4)), strip, s4)
        s5 = fused(like(strip, item(weights, at + 5)), strip, s5)
    stride = out.strides[0] // _FLOAT32_BYTES
    store(out, 0, s0)
    store(out, stride, s1)
    store(out, 2 * stride, s2)
    store(out, 3 * stride, s3)
    store(out, 4 * stride, s4)
    store(out, 5 * stride, s5)


@inlined
def _smooth_plane(layout: Layout, work: Work, totals: Array, correlations: Array, z: int) -> None:
    """Smooth one plane of T ρ² along x and y, into the ring."""
    _, lines, width = layout.numbers.shape
    zero = like(load_strip(work.line, 0), 0)
    for y in range(lines):
        first = layout.given[z, y, 0]
        stop = layout.given[z, y, 1]
        for x in range(first, stop):
            voxel = layout.numbers[z, y, x]
            explained = zero
            if voxel >= 0:
                rho = load_as_floats(correlations, voxel * LANES)
                explained = rho * rho * like(zero, item(totals, voxel))
            store(work.line, x * LANES, explained)
        line = work.plane[y]
        for x in range(width):
            store(line, x * LANES, zero)
        if first < stop:
            for x in range(max(0, first - layout.x.band), min(width, stop + layout.x.band), AT_ONCE):
                _smooth_six(layout.x, x, first, stop, work.line, 0, line[x:])
    smoothed = work.ring[z % len(work.ring)]
    for y in range(0, lines, AT_ONCE):
        for x in range(layout.needed[z, y // AT_ONCE, 0], layout.needed[z, y // AT_ONCE, 1]):
            _smooth_six(layout.y, y, 0, lines, work.plane, x * LANES, smoothed[y:, x])


@inlined
def _settle(group: Group, targets: Array, voxel: int, explained: Array, found: Found, notes: Array, used: int) -> int:
    """Count one voxel where that is safe, and add its doubts to the `used` ones. NaN anywhere makes a doubt."""
    prefetch(group.correlations, (voxel + _VOXELS_AHEAD) * LANES)
    target = targets[voxel]
    zero = like(explained, 0)
    share = explained * like(zero, target.to_share)
    share_error = fused(like(zero, group.slope), share, like(zero, group.constant))
    share_error = fused(like(zero, target.dropped), load_strip(group.ceiling, 0), share_error)
    left = like(zero, 1) - share
    inverse = like(zero, 1) / left
    # While it is under a half, the relative error of 1 − q bounds that of 1 / √(1 − q).
    is_bounded = exceeds(left, share_error + share_error)
    relative_error = fused(share_error, inverse, like(zero, _STATISTIC_ROUNDING))
    gain = root(inverse) * like(zero, target.gain)
    rho = load_as_floats(group.correlations, voxel * LANES)
    rho_error = like(zero, group.error)
    spread = fused(greatest(rho, zero - rho) + rho_error, relative_error, rho_error)
    error = fused(spread, gain, like(zero, _UNDERFLOW))
    most = rho * gain + error
    least = rho * gain - error

    above = exceeds(least, like(zero, target.high))
    below = exceeds(like(zero, target.low), most)
    sure = (above | below) & is_bounded & group.active
    if group.mirrored:
        mirror_above = exceeds(like(zero, -target.high), most)
        mirror_below = exceeds(least, like(zero, -target.low))
        sure &= mirror_above | mirror_below
        above |= mirror_above << LANES
        below |= mirror_below << LANES
    found.counts[voxel, 0] = count_bits(above & (sure | sure << LANES))
    found.counts[voxel, 1] = count_bits(below & (sure | sure << LANES))

    is_no_extreme = exceeds(load_strip(found.floors, 0), most) & exceeds(least + load_strip(found.floors, LANES), zero)
    lanes = group.active & ~(sure & is_no_extreme)
    if lanes:
        store(notes, 0, share)
        store(notes, LANES, share_error)
        store(notes, 2 * LANES, most)
        store(notes, 3 * LANES, zero - least)
    while lanes:
        lane = lowest_bit(lanes)
        lanes &= lanes - 1
        doubt = found.doubts[used]
        used += 1
        doubt.row = lane
        doubt.voxel = voxel
        doubt.share = notes[0, lane]
        doubt.share_error = notes[1, lane]
        doubt.is_counted = sure >> lane & 1
        for tail in range(2):
            doubt.reach[tail] = notes[2 + tail, lane] if is_bounded >> lane & 1 else np.inf
            if is_bounded >> lane & 1 and -notes[3 - tail, lane] > found.floors[tail, lane]:
                found.floors[tail, lane] = -notes[3 - tail, lane]
    return used


@compiled
def screen_group(layout: Layout, work: Work, totals: Array, targets: Array, group: Group, found: Found) -> int:
    """Tally the voxels whose target has a `low` that is not NaN. Returns how many doubts, or −1 if too many."""
    planes, lines, _ = layout.numbers.shape
    notes = np.empty((4, LANES), np.float32)
    line_size = work.ring.shape[2] * LANES
    in_ring = 0
    used = 0
    for z in range(0, planes, AT_ONCE):
        while in_ring < min(planes, z + AT_ONCE + layout.z.band):
            _smooth_plane(layout, work, totals, group.correlations, in_ring)
            in_ring += 1
        for y in range(lines):
            for x in range(layout.wanted[z // AT_ONCE, y, 0], layout.wanted[z // AT_ONCE, y, 1]):
                if used + AT_ONCE * LANES > len(found.doubts):
                    return -1
                _smooth_six(layout.z, z, 0, planes, work.ring, y * line_size + x * LANES, work.results)
                for step in range(min(AT_ONCE, planes - z)):
                    voxel = np.int64(layout.numbers[z + step, y, x])
                    if voxel >= 0 and not np.isnan(targets[voxel].low):
                        explained = load_strip(work.results, step * LANES)
                        used = _settle(group, targets, voxel, explained, found, notes, used)
    return used
