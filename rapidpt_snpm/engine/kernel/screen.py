"""Settle in int16 every comparison that the error bound allows, and recompute the rest in float64.

A voxel is rechecked when its rough correlation is too near the observed one to call, or leaves the
row's window: the values that can neither be an extreme of the row nor pass the cluster threshold.
A close call gets a second, finer look in int16 first.
Only rechecked values are kept, so the results are those of float64 throughout.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Floats, Ints
from .jit import inlined, separate, stay_separate
from .simd import (
    WIDTH,
    add_where,
    aligned,
    at_most,
    fused,
    item,
    like,
    load,
    lowest_bit,
    ones_where,
    put,
    repeat_pair,
    store,
    sum_lanes,
)

TIE = 1e-12  # a smaller gap in correlation is a tie, and reaches the observed value in both tails
NEAR_PERFECT = 1e-6  # where 1 − ρ² is smaller, t is taken from the residuals
VOXEL_BITS = 32  # of the key of a suprathreshold voxel, below those of its image
UNDER, LEVEL, OVER = range(3)  # a relabelling's correlation against the observed one; if mirrored, their sizes
FULL = -1  # what `recheck` returns if the events would not fit


class Rows(NamedTuple):
    """A batch of relabellings, and what is kept of each."""

    numbers: Ints  # (rows,): their places among all relabellings
    words: Array  # (rows, words): a bit a scan
    lengths: Floats  # (rows,): correlation = subset sum / length
    shrink: Array  # (rows, 2) int16, twice the same: length / the greatest length, in 32768ths
    maxima: Floats  # (rows, 2) on the t scale: max and −min
    windows: Array  # (rows, 4) int16: the lowest value twice, and twice how many there are; 0 if not yet set
    margin: int  # the error that the windows allow for
    steps: float  # int16 steps in a subset sum of 1
    df: float
    mirrored: bool
    upper_threshold: float  # of clusters, for t
    lower_threshold: float  # and for −t


class Block(NamedTuple):
    """Some voxels, as unit vectors."""

    first_voxel: int
    values: Floats  # (voxels, padded scans)
    digits: Array  # the same × `magnification`, rounded, modulo 2¹⁶
    magnification: float
    base: Floats  # (voxels,): the subset sum's share that no relabelling changes
    observed: Floats  # (voxels,) correlations; NaN where there is nothing to test
    spacing: Floats  # (voxels,): if not 0, every correlation is a multiple of this away from the observed one
    counts: Array  # (3, voxels) int16: UNDER, LEVEL and OVER, of which the last is counted only where ties are
    error: int  # steps by which a rough total may differ from a rounded correlation that it equals


class Lanes(NamedTuple):
    """The pairs of a row and a voxel that are computed in float64."""

    rows: Ints
    voxels: Ints
    is_close: Ints
    sums: Floats
    rho: Floats
    t: Floats


class Doubts(NamedTuple):
    """The rows that need a recheck, in one tile."""

    rows: Ints  # (entries,)
    close: Ints  # (entries,): a bit for each lane with a close call
    totals: Array  # (entries, WIDTH) int16
    lanes: Lanes  # work space, with WIDTH items for each entry

    @classmethod
    def empty(cls, entries: int) -> "Doubts":
        lanes = Lanes(*np.empty((3, entries * WIDTH), np.int64), *np.empty((3, entries * WIDTH)))
        rows, close = np.empty((2, entries), np.int64)
        return cls(rows=rows, close=close, totals=aligned((entries, WIDTH), np.int16), lanes=lanes)


class Events(NamedTuple):
    """Voxels that pass a threshold, and those whose t is too large to be had from its correlation, with NaN for it."""

    keys: Ints  # (entries, 2), of which the first column is used: (2 × relabelling + tail) × 2³² + voxel
    values: Floats  # the same memory, of which the second column is used


@inlined
def _edge(t: float, df: float, steps: float) -> int:
    """The total at which a t is reached, rounded down. This form of t / √(df + t²) also serves an infinite t."""
    return math.floor(math.copysign(steps / math.sqrt(1 + df / (t * t)), t))


@inlined
def _fine_difference(words: Array, row: int, digits: Array, voxel: int, wanted: float) -> np.int64:
    """A subset's sum of digits, less `wanted`. That is known to be small, so its last 16 bits give all of it."""
    count = words.shape[1]
    sums = like(load(digits, 0), 0)
    for word in range(count):
        sums = add_where(sums, item(words, row * count + word), load(digits, (voxel * count + word) * WIDTH))
    return np.int64(np.int16(sum_lanes(sums) - math.floor(wanted + 0.5)))


@inlined
def _subset_sum(words: Array, row: int, values: Floats, voxel: int) -> float:
    count = words.shape[1]
    sums = like(load(values, 0), 0)
    for word in range(count):
        chosen = ones_where(item(words, row * count + word))
        sums = fused(chosen, load(values, (voxel * count + word) * WIDTH), sums)
    return sum_lanes(sums)


@inlined
def _outside(rows: Rows, row: int, totals: Array) -> np.int64:
    """A bit for each lane whose total leaves the row's window."""
    return np.int64(at_most(repeat_pair(rows.windows, 4 * row + 2), totals - repeat_pair(rows.windows, 4 * row)))


@separate
def settle(rows: Rows, block: Block, tile: int, doubts: Doubts, found: int) -> int:
    """Decide the close calls that a finer look can. Returns how many doubts are left, which it moves to the front.

    Nearly all doubts end here, so the processor is given no branch that it would have to guess.
    """
    stay_separate()
    voxels = len(block.observed)
    fine_error = block.digits.shape[1] // 2 + 2  # half a step for each scan, and for what is wanted
    left = 0
    for entry in range(found):
        row = item(doubts.rows, entry)
        close = item(doubts.close, entry)
        totals = load(doubts.totals, entry * WIDTH)
        lanes = close
        while lanes:
            lane = lowest_bit(lanes)
            lanes &= lanes - 1
            voxel = tile * WIDTH + lane
            observed = item(block.observed, voxel)
            total = item(doubts.totals, entry * WIDTH + lane)
            if math.isnan(observed) or (rows.mirrored and abs(total) <= block.error + 1):  # its sign must be sure
                continue
            sign = 1 - 2 * (rows.mirrored & (total < 0))
            target = abs(observed) if rows.mirrored else observed
            wanted = (sign * target * item(rows.lengths, row) - item(block.base, voxel)) * block.magnification
            difference = sign * _fine_difference(rows.words, row, block.digits, voxel, wanted)
            under = UNDER * voxels + voxel
            put(block.counts, under, item(block.counts, under) + (difference < -fine_error))
            close ^= np.int64(abs(difference) > fine_error) << lane

        put(doubts.rows, left, row)
        put(doubts.close, left, close)
        store(doubts.totals, left * WIDTH, totals)
        left += (close | _outside(rows, row, totals)) != 0
    return left


@separate
def _set_window(rows: Rows, row: int) -> None:
    """Apart from its callers, or the compiler would have them do its divisions whether they need them or not."""
    stay_separate()
    steps = rows.steps * item(rows.lengths, row)
    upper = min(item(rows.maxima, 2 * row), rows.upper_threshold)
    lower = min(item(rows.maxima, 2 * row + 1), rows.lower_threshold)
    high = _edge(upper, rows.df, steps) - rows.margin - 1
    low = rows.margin + 1 - _edge(lower, rows.df, steps)
    for copy in range(2):
        put(rows.windows, 4 * row + copy, low)
        put(rows.windows, 4 * row + 2 + copy, max(0, high + 1 - low))


@inlined
def _correlation(subset_sum: float, length: float, block: Block, voxel: int) -> float:
    rho = (subset_sum + item(block.base, voxel)) / length
    spacing = item(block.spacing, voxel)
    if spacing:  # equal sums then have equal bits, so that a tie cannot raise a maximum
        observed = item(block.observed, voxel)
        return observed + math.floor((rho - observed) / spacing + 0.5) * spacing
    return rho


@inlined
def _count(block: Block, voxel: int, gap: float) -> None:
    """`gap` is a correlation less the observed one."""
    under = UNDER * len(block.observed) + voxel
    level = LEVEL * len(block.observed) + voxel
    put(block.counts, under, item(block.counts, under) + (gap <= -TIE))
    put(block.counts, level, item(block.counts, level) + (abs(gap) < TIE))


@inlined
def _add_events(rows: Rows, row: int, voxel: int, t: float, events: Events, used: int) -> int:
    """Each is written before it is known to count, since a branch on the sign of t would be a guess."""
    key = (2 * item(rows.numbers, row) << VOXEL_BITS) + voxel
    put(events.keys, 2 * used, key)
    put(events.values, 2 * used + 1, t)
    used += not t <= rows.upper_threshold
    put(events.keys, 2 * used, key + (1 << VOXEL_BITS))
    put(events.values, 2 * used + 1, -t)
    return used + (-t > rows.lower_threshold)


@inlined
def _list_lanes(rows: Rows, block: Block, tile: int, doubts: Doubts, found: int) -> int:
    """Returns how many need float64."""
    lanes = doubts.lanes
    count = 0
    for entry in range(found):
        row = item(doubts.rows, entry)
        close = item(doubts.close, entry)
        if not item(rows.windows, 4 * row + 2):
            _set_window(rows, row)
        left = close | _outside(rows, row, load(doubts.totals, entry * WIDTH))
        while left:
            lane = lowest_bit(left)
            left &= left - 1
            voxel = tile * WIDTH + lane
            put(lanes.rows, count, row)
            put(lanes.voxels, count, voxel)
            put(lanes.is_close, count, close >> lane & 1)
            count += not math.isnan(item(block.observed, voxel))
    return count


@inlined
def _raise_maxima(rows: Rows, row: int, t: float) -> None:
    highest = item(rows.maxima, 2 * row)
    deepest = item(rows.maxima, 2 * row + 1)
    if t > highest or -t > deepest:
        put(rows.maxima, 2 * row, t if t > highest else highest)
        put(rows.maxima, 2 * row + 1, -t if -t > deepest else deepest)
        _set_window(rows, row)


@separate
def recheck(rows: Rows, block: Block, tile: int, doubts: Doubts, found: int, events: Events, used: int) -> int:
    """Tally the doubtful voxels of some rows exactly. Returns how many events there now are, or FULL.

    Each step is a loop of its own, so that the processor can work on several voxels at once.
    """
    stay_separate()
    lanes = doubts.lanes
    count = _list_lanes(rows, block, tile, doubts, found)
    if used + 2 * count > len(events.keys):
        return FULL
    for at in range(count):
        put(lanes.sums, at, _subset_sum(rows.words, item(lanes.rows, at), block.values, item(lanes.voxels, at)))
    for at in range(count):
        length = item(rows.lengths, item(lanes.rows, at))
        rho = _correlation(item(lanes.sums, at), length, block, item(lanes.voxels, at))
        left = 1 - rho * rho
        put(lanes.rho, at, rho)
        put(lanes.t, at, rho * math.sqrt(rows.df / left) if left > NEAR_PERFECT else math.nan)
    for at in range(count):
        row = item(lanes.rows, at)
        voxel = item(lanes.voxels, at)
        if item(lanes.is_close, at):
            observed = item(block.observed, voxel)
            rho = item(lanes.rho, at)
            _count(block, voxel, abs(rho) - abs(observed) if rows.mirrored else rho - observed)
        used = _add_events(rows, row, block.first_voxel + voxel, item(lanes.t, at), events, used)
        _raise_maxima(rows, row, item(lanes.t, at))
    return used
