"""Correlations with two-valued regressors, as int16 subset sums with a rigorous error bound.

Group labels and sign flips are bits, so x·y is a sum of y over a subset of the scans. For a tile of
voxels, a table holds every subset sum of a few scans, and a relabelling costs one addition a table.
A slice is as many tables as stay in the second-level cache. Sums may wrap on the way, since only a
slice's total has to fit. Where that total is small, a tile is held 2**shift times finer.

Scans carry a fraction beside their whole steps, so each table entry is rounded once, by half a step.
"""

import math
from typing import Any

import numpy as np

from ...base.arrays import Array, Floats
from .jit import compiled, inlined
from .simd import WIDTH, convert, item, like, load, store

FULL_SCALE = 32_000  # the int16 value of the largest possible correlation
COUNTS = (4, 7, 10, 13)  # of tables in a slice; each has unrolled loops of its own
HALF = 16  # entries, at most, in a table of half a table's scans
MOST_NARROW_SLICES = 12  # with more, their roundings outweigh the cost of adding in int32
_SLICE_LIMIT = 30_000  # leaves room for the rounding of a slice's tables and for half a step
_FRACTION_BITS = 11
_OFFSET_UNIT = 4  # items; so that 16 bits reach the whole of a slice
_ENTRY_COST, _SLICE_COST = 2, 3  # in look-ups: to make a table entry, and to carry a sum to the next slice


def layout(scans: int, rows: int, cache: int) -> tuple[int, int, int]:
    """The cheapest slices, tables a slice and scans a table, for so many rows and this many bytes of cache."""
    choices = [(math.ceil(scans / (count * bits)), count, bits) for count in COUNTS for bits in range(2, 9)]
    fitting = [
        (slices, count, bits) for slices, count, bits in choices if 2 * WIDTH * count << bits <= max(cache // 2, 2**16)
    ]

    def cost(slices: int, count: int, bits: int) -> int:
        return slices * (count * (rows + (_ENTRY_COST << bits)) + _SLICE_COST * rows)

    return min(fitting, key=lambda choice: cost(*choice))


@compiled
def table_offsets(words: Array, slices: int, tables: int, bits: int) -> Array:
    """Where each row's subsets lie in the tables: (slices, rows, tables), from (rows, words of 32 scans)."""
    offsets = np.zeros((slices, len(words), tables), np.uint16)
    for row in range(len(words)):
        for part in range(slices):
            for table in range(tables):
                scan, pair = (part * tables + table) * bits, np.int64(0)
                if scan // 32 < words.shape[1]:
                    pair = np.int64(words[row, scan // 32])
                if scan // 32 + 1 < words.shape[1]:
                    pair |= np.int64(words[row, scan // 32 + 1]) << 32
                subset = (pair >> (scan % 32)) & ((1 << bits) - 1)
                offsets[part, row, table] = ((table << bits) + subset) * (WIDTH // _OFFSET_UNIT)
    return offsets


@compiled
def quantise(block: Floats, scale: float, slices: int, tables: int, tiles: Array) -> tuple[Array, float]:
    """Split (scans, voxels) into `tiles`, (tile, padded scans, whole steps or fraction, WIDTH).

    Returns each tile's shift, and a bound on the error of any total, in steps of 1 / scale.
    """
    scans, height, worst = len(block), tiles.shape[1] // slices, 0.0
    shifts, up, down = np.zeros(len(tiles), np.int16), np.empty(WIDTH), np.empty(WIDTH)
    for tile in range(len(tiles)):
        j, reach = tile * WIDTH, 1.0
        for first in range(0, scans if slices > 1 else 0, height):
            up[:], down[:] = 0, 0
            for i in range(first, min(first + height, scans)):
                values = block[i, j : j + WIDTH]
                for lane in range(WIDTH):
                    up[lane] += abs(values[lane])
                    down[lane] += values[lane]
            for lane in range(WIDTH):  # the largest size of any subset sum
                reach = max(reach, scale * (up[lane] + abs(down[lane])) / 2)
        while slices > 1 and shifts[tile] < 10 and reach * (2 << shifts[tile]) < _SLICE_LIMIT:
            shifts[tile] += 1
        fine = scale * (1 << shifts[tile])
        for i in range(scans):
            values, whole, fraction = block[i, j : j + WIDTH], tiles[tile, i, 0], tiles[tile, i, 1]
            for lane in range(WIDTH):
                steps = np.floor(values[lane] * fine)
                whole[lane] = np.int32(steps)
                fraction[lane] = np.int32((values[lane] * fine - steps) * (1 << _FRACTION_BITS) + 0.5)
        tiles[tile, scans:] = 0
        roundings = 0 if shifts[tile] == 0 else 1 if slices > MOST_NARROW_SLICES else slices
        entries = slices * tables / 2 + scans / (2 << _FRACTION_BITS)
        worst = max(worst, entries / (1 << shifts[tile]) + roundings / 2)
    return shifts, worst


@inlined
def _subset_sums(out: Array, first: int, tile: Array, scan: int, bits: int, whole: Array, fraction: Array) -> None:
    """Every subset sum of `bits` scans, plus a seed, as pairs of whole steps and fractions."""
    pair = 2 * WIDTH
    store(out, first * pair, whole)
    store(out, first * pair + WIDTH, fraction)
    for bit in range(bits):
        whole, fraction = load(tile, (scan + bit) * pair), load(tile, (scan + bit) * pair + WIDTH)
        for at in range(first * pair, (first + (1 << bit)) * pair, pair):
            store(out, at + (pair << bit), load(out, at) + whole)
            store(out, at + (pair << bit) + WIDTH, load(out, at + WIDTH) + fraction)


@compiled
def build(tables: Array, tile: Array, part: int, bits: int, seed: Array, halves: Array) -> None:
    """Tabulate slice number `part` of a tile, with `seed`, (WIDTH,), added to every entry of the first table.

    An entry joins one from each of two tables of half the scans, which `halves`, (2 × HALF, 2, WIDTH), holds.
    """
    count, low, start = len(tables) >> bits, (bits + 1) // 2, load(seed, 0)
    zero, places = like(start, 0), like(start, _FRACTION_BITS)
    for table in range(count):
        scan = (part * count + table) * bits
        _subset_sums(halves, 0, tile, scan, low, zero if table else start, like(start, 1 << _FRACTION_BITS - 1))
        _subset_sums(halves, HALF, tile, scan + low, bits - low, zero, zero)
        for upper in range(1 << bits - low):
            whole, fraction = load(halves, (HALF + upper) * 2 * WIDTH), load(halves, ((HALF + upper) * 2 + 1) * WIDTH)
            first = ((table << bits) + (upper << low)) * WIDTH
            for at in range(0, WIDTH << low, WIDTH):
                store(
                    tables,
                    first + at,
                    whole + load(halves, 2 * at) + (fraction + load(halves, 2 * at + WIDTH) >> places),
                )


@inlined
def look_up(tables: Array, offsets: Array, part: int, row: int, count: int) -> Array:
    """One row's sum over a slice of `count` tables."""
    at = (part * offsets.shape[1] + row) * count
    total = load(tables, np.int64(item(offsets, at)) * _OFFSET_UNIT)
    for table in range(1, count):
        total = total + load(tables, np.int64(item(offsets, at + table)) * _OFFSET_UNIT)
    return total


@inlined
def _add_slice(given: tuple[Any, ...], count: int) -> None:
    tables, offsets, part, first, stop, base, shift, sums, wide = given
    if len(offsets) > MOST_NARROW_SLICES:
        for row in range(first, stop):
            total, at = convert(look_up(tables, offsets, part, row, count), wide), (row - first) * WIDTH
            store(wide, at, total + load(wide, at) if part else total)
    else:
        for row in range(first, stop):
            total, at = look_up(tables, offsets, part, row, count), (row - first) * WIDTH
            store(sums, at, (total >> like(total, shift)) + (load(sums, at) if part else base))


@compiled
def sum_slices(
    tile: Array,
    start: Array,
    shift: int,
    offsets: Array,
    first: int,
    stop: int,
    tables: Array,
    halves: Array,
    sums: Array,
    wide: Array,
) -> None:
    """Tabulate a tile's last slice, having summed rows first to stop over the others into `sums`.

    With many slices all of them are summed, in the int32 of `wide` on the way.
    """
    slices, _, count = offsets.shape
    bits, base, narrow = len(tile) // (slices * count), load(start, 0), slices <= MOST_NARROW_SLICES
    half = np.full(WIDTH, (1 << shift) >> 1, np.int16)
    for part in range(slices):
        build(tables, tile, part, bits, half if slices > 1 else start, halves)
        if narrow and part == slices - 1:
            return
        half[:] = half[0] * narrow  # int32 sums are rounded once, not a slice at a time
        given = tables, offsets, part, first, stop, base, shift, sums, wide
        if count == COUNTS[0]:
            _add_slice(given, COUNTS[0])
        elif count == COUNTS[1]:
            _add_slice(given, COUNTS[1])
        elif count == COUNTS[2]:
            _add_slice(given, COUNTS[2])
        else:
            _add_slice(given, COUNTS[3])
    for at in range(0, (stop - first) * WIDTH, WIDTH):
        total = load(wide, at)
        store(sums, at, base + convert(total >> like(total, shift), sums))
