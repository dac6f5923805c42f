"""Tally statistics whose correlation is a ratio ρ = a / √d, with d at most 1, from rough values of a and d.

To compare ρ with a number c is to take the sign of a |a| − c |c| d, which needs no root and no division. If a is off
by at most α and d by at most δ, a rough value of that gap has the right sign unless its size is within the *slack*

    2 |c| α + α² + c² δ.

A voxel is recomputed in float64 when it is that near the observed value, or may lie outside the row's *window*: the
values that can neither be an extreme of the row nor pass the cluster threshold. Only recomputed values are kept, so
the results are those of float64 throughout.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Floats
from .channels import Columns, Tiles, multiply_pairs, sum_subsets, tabulate
from .correlations import Regressors, correlation
from .jit import compiled, inlined
from .lanes import absolute, count_negative, either_negative, negative_lanes
from .prefetch import prefetch
from .screen import NEAR_PERFECT, TIE
from .simd import WIDTH, fused, item, like, load, lowest_bit, store

_LINE = 8  # float64 in a cache line
_MOST_FETCHED = 64 * _LINE  # of a row; by then the processor has seen where the loads are going


class Ratio(NamedTuple):
    """How a and d follow from the channels, once those are mixed.

    a is the first product, or for F the length of the first `contrasts`. d is 1 less the squares of the others.
    For Welch's t, it is instead `constant` + the second product + `curvature` × a².
    """

    mixing: Array  # (rows, channels, channels) float32; empty if the channels are the products themselves
    contrasts: int
    is_f: bool
    is_welch: bool
    constant: float
    curvature: float
    mirrored: bool  # whether −ρ is counted beside ρ


class Block(NamedTuple):
    """Some voxels."""

    values: Floats  # (voxels, padded scans): unit vectors
    observed: Floats  # (voxels,) correlations; NaN where there is nothing to test
    numerator_error: float  # α
    denominator_error: float  # δ


class Kept(NamedTuple):
    """What is tallied."""

    maxima: Floats  # (rows, 2) on the t scale: max and −min
    thresholds: Floats  # (2,) cluster thresholds on the t scale, for each tail
    counts: Array  # (2, voxels)


class Room(NamedTuple):
    """One thread's working space. A chunk is as many rows as keep their channels in the first-level cache."""

    tables: Array  # (sources, tables, subsets, WIDTH) int16
    fine_table: Array  # (subsets, WIDTH) int32
    rough: Array  # (chunk, channels, WIDTH) float32
    doubts: Array  # (chunk, 3) int64: a row, its lanes in doubt, and its lanes that were counted as under
    windows: Array  # (rows, 2 tails, 2) float32: c |c| and the slack, for each end
    targets: Array  # (2, WIDTH) float32: the same for the observed values
    under: Array  # (WIDTH,) int32: rows that fell under the observed value
    recomputed: Array  # (WIDTH,) int32: rows that were tallied from float64 instead


@inlined
def _slack(block: Block, c: float) -> float:
    return (2 * abs(c) + block.numerator_error) * block.numerator_error + c * c * block.denominator_error


@inlined
def _set_window(block: Block, kept: Kept, windows: Array, row: int, df: float) -> None:
    for tail in range(2):
        t = min(kept.maxima[row, tail], kept.thresholds[tail])
        c = np.sign(t) if np.isinf(t) else t / np.sqrt(df + t * t)
        windows[row, tail, 0] = c * abs(c)
        windows[row, tail, 1] = -_slack(block, c)


@inlined
def _start_tile(block: Block, room: Room, tile: int, mirrored: bool) -> int:
    """Returns a bit for each lane that has something to test."""
    tested = 0
    for lane in range(WIDTH):
        c = block.observed[tile * WIDTH + lane]
        if np.isnan(c):
            c = 1.0
        else:
            tested |= 1 << lane
        room.targets[0, lane] = c * c if mirrored else c * abs(c)
        room.targets[1, lane] = _slack(block, c)
        room.under[lane] = room.recomputed[lane] = 0
    return tested


@inlined
def _product(mixing: Array, rough: Array, row: int, place: int, k: int) -> Array:
    channels = rough.shape[1]
    if not len(mixing):
        return load(rough, (place * channels + k) * WIDTH)
    total = like(load(rough, 0), 0)
    for channel in range(channels):
        weight = like(total, item(mixing, (row * channels + k) * channels + channel))
        total = fused(weight, load(rough, (place * channels + channel) * WIDTH), total)
    return total


@inlined
def _rough_ratio(ratio: Ratio, rough: Array, row: int, place: int, is_divided: bool) -> tuple[Array, Array]:
    """a |a| and d."""
    a = _product(ratio.mixing, rough, row, place, 0)
    if is_divided and ratio.is_welch:
        d = like(a, ratio.constant) + load(rough, (2 * place + 1) * WIDTH)
        return a * absolute(a), fused(like(a, ratio.curvature), a * a, d)
    square = a * a if ratio.is_f else a * absolute(a)
    for k in range(1, ratio.contrasts):
        a = _product(ratio.mixing, rough, row, place, k)
        square = fused(a, a, square)
    d = like(a, 1)
    if is_divided:
        for k in range(ratio.contrasts, rough.shape[1]):
            b = _product(ratio.mixing, rough, row, place, k)
            d = d - b * b
    return square, d


@inlined
def _sift(ratio: Ratio, room: Room, first: int, stop: int, tested: int, is_divided: bool) -> int:
    """Count rows first to stop by their rough values, and list those with doubts. Returns how many it listed.

    `is_divided` says whether d can differ from 1. It is a constant where this is inlined, so each case gets its loop.
    """
    found = 0
    for row in range(first, stop):
        square, d = _rough_ratio(ratio, room.rough, row, row - first, is_divided)
        top = fused(like(d, item(room.windows, 4 * row)), d, like(d, item(room.windows, 4 * row + 1)))
        minus_bottom = fused(like(d, item(room.windows, 4 * row + 2)), d, like(d, item(room.windows, 4 * row + 3)))
        outside = either_negative(top - square, minus_bottom + square)
        gap = (absolute(square) if ratio.mirrored else square) - load(room.targets, 0) * d
        store(room.under, 0, count_negative(load(room.under, 0), gap))
        doubtful = tested & negative_lanes(either_negative(outside, absolute(gap) - load(room.targets, WIDTH)))
        if doubtful:
            room.doubts[found, 0] = row
            room.doubts[found, 1] = doubtful
            room.doubts[found, 2] = negative_lanes(gap)
            found += 1
    return found


@inlined
def _fetch(values: Floats, row: int) -> None:
    """Ask for a row that will soon be needed, and is seldom in the cache."""
    size = values.strides[0] // values.itemsize
    for at in range(0, min(size, _MOST_FETCHED), _LINE):
        prefetch(values, row * size + at)


@inlined
def _count(counts: Array, voxel: int, rho: float, observed: float) -> None:
    counts[0, voxel] += rho > observed - TIE
    counts[1, voxel] += rho < observed + TIE


@inlined
def _recheck(
    regressors: Regressors, block: Block, kept: Kept, room: Room, tile: int, found: int, mirrored: bool, events: Floats
) -> int:
    """Tally the doubtful voxels from float64. Returns how many events it wrote."""
    maxima, written = kept.maxima, 0
    for entry in range(found):
        row, lanes, counted_under = room.doubts[entry, 0], room.doubts[entry, 1], room.doubts[entry, 2]
        while lanes:
            lane = lowest_bit(lanes)
            lanes &= lanes - 1
            voxel = tile * WIDTH + lane
            room.under[lane] -= counted_under >> lane & 1
            room.recomputed[lane] += 1
            rho = correlation(regressors, row, block.values, voxel)
            _count(kept.counts, voxel, rho, block.observed[voxel])
            if mirrored:
                _count(kept.counts, voxel, -rho, block.observed[voxel])
            left = 1 - rho * rho
            t = rho * np.sqrt(regressors.df / left) if left > NEAR_PERFECT else np.nan
            if not (t <= kept.thresholds[0] and -t <= kept.thresholds[1]):
                events[written, 0] = row
                events[written, 1] = voxel
                events[written, 2] = t
                written += 1
            if t > maxima[row, 0] or -t > maxima[row, 1]:
                maxima[row, 0] = max(maxima[row, 0], t)
                maxima[row, 1] = max(maxima[row, 1], -t)
                _set_window(block, kept, room.windows, row, regressors.df)
    return written


@inlined
def _finish_tile(block: Block, kept: Kept, room: Room, tile: int, mirrored: bool) -> None:
    """Add the counts that the rough values settled."""
    for lane in range(WIDTH):
        voxel = tile * WIDTH + lane
        if np.isnan(block.observed[voxel]):
            continue
        under = room.under[lane]
        over = len(kept.maxima) - under - room.recomputed[lane]
        kept.counts[0, voxel] += over
        if mirrored:  # sizes were compared: a larger one lies on both sides, a smaller one twice on one
            kept.counts[1, voxel] += over
            kept.counts[1 if block.observed[voxel] > 0 else 0, voxel] += 2 * under
        else:
            kept.counts[1, voxel] += under


@compiled
def tally_ratios(
    regressors: Regressors,
    columns: Columns,
    ratio: Ratio,
    block: Block,
    tiles: Tiles,
    kept: Kept,
    room: Room,
    events: Floats,
    progress: Array,
) -> int:
    """Tally a block against all rows, from `progress`, which it moves on: a tile, a row, and the tested lanes.

    Writes (row, voxel, t) into `events` for each t past a threshold, with NaN for one too large to be had from its
    correlation. Returns how many, and stops early if there may be no room for more.
    """
    rows, chunk, written = len(kept.maxima), len(room.rough), 0
    if progress[0] == progress[1] == 0:
        for row in range(rows):
            _set_window(block, kept, room.windows, row, regressors.df)
    for tile in range(progress[0], len(tiles.pairs)):
        if progress[1] == 0:
            progress[2] = _start_tile(block, room, tile, ratio.mirrored)
            tabulate(tiles.summands, tile, room.fine_table, room.tables)
        found = 0
        # A chunk's doubts wait for the next chunk's channels, while their values arrive. So the last chunk is empty.
        for first in range(progress[1], rows + chunk, chunk):
            stop = min(first + chunk, rows)
            sum_subsets(columns, tiles, room.tables, first, stop, room.rough)
            multiply_pairs(columns, tiles, tile, first, stop, room.rough)
            written += _recheck(regressors, block, kept, room, tile, found, ratio.mirrored, events[written:])
            if written + chunk * WIDTH > len(events):
                progress[1] = first
                return written
            if room.rough.shape[1] > ratio.contrasts:
                found = _sift(ratio, room, first, stop, progress[2], True)
            else:
                found = _sift(ratio, room, first, stop, progress[2], False)
            for entry in range(found):
                _fetch(regressors.values, room.doubts[entry, 0])
                _fetch(block.values, tile * WIDTH + lowest_bit(room.doubts[entry, 1]))
        _finish_tile(block, kept, room, tile, ratio.mirrored)
        progress[0] = tile + 1
        progress[1] = 0
    return written
