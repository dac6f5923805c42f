"""Correlations with two-valued regressors, as int16 subset sums with a rigorous error bound.

Group labels and sign flips are bits, so x·y is a sum of y over a subset of the scans. For a tile of
voxels, a table holds every subset sum of a few scans, and a relabelling costs one addition a table.
A slice is as many tables as stay in the second-level cache. Sums may wrap on the way, since only a
slice's total has to fit. Where that total is small, a tile is held 2**shift times finer.

Scans carry a fraction beside their whole steps, so each table entry is rounded once, by half a step.
"""

import math

import numpy as np

from ...arrays import Array, Floats
from .jit import compiled, inlined
from .simd import WIDTH, convert, item, like, load, store

FULL_SCALE = 32_000  # the int16 value of the largest possible correlation
TOGETHER = 4  # rows summed at once; arrays of rows have this many to spare
HALF = 32  # entries, at most, in a table of half a table's scans
MOST_NARROW_SLICES = 12  # with more, their roundings outweigh the cost of adding in int32
_SLICE_LIMIT = 30_000  # leaves room for the rounding of a slice's tables and for half a step
_FRACTION_BITS = 11
_OFFSET_UNIT = 4  # items; so that 16 bits reach the whole of a slice
_MOST_SLICE_BYTES, _MOST_TABLES = 2**18, 14
_BUILD_COST = 2  # of a table entry, in look-ups


def layout(scans: int, rows: int, cache: int) -> tuple[int, int, int]:
    """Slices, tables a slice and scans a table, for tables that serve so many rows, and this many bytes of cache."""
    entries = min(cache // 2, _MOST_SLICE_BYTES) // (2 * WIDTH)
    widths = range(2, 10 if math.ceil(scans / 9) << 9 <= entries else 9)  # 9 bits pay only in a single slice
    widest = min(widths, key=lambda bits: math.ceil(scans / bits) * (rows + (_BUILD_COST << bits)))
    most = max(2, min(_MOST_TABLES, entries >> widest))
    slices = math.ceil(scans / (most * widest))
    tables = math.ceil(scans / (slices * widest))
    return slices, tables, max(2, math.ceil(scans / (slices * tables)))


@compiled
def table_offsets(words: Array, slices: int, tables: int, bits: int) -> Array:
    """Where each row's subsets lie in the tables: (slices, rows, tables), from (rows, words of 32 scans)."""
    offsets = np.zeros((slices, len(words) + TOGETHER, tables), np.uint16)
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
def _entry(tables: Array, offsets: Array, at: int) -> Array:
    return load(tables, np.int64(item(offsets, at)) * _OFFSET_UNIT)


@inlined
def _look_up(tables: Array, offsets: Array, at: int) -> tuple[Array, Array, Array, Array]:
    """The sums over a slice of TOGETHER rows."""
    count = offsets.shape[2]
    a, b = _entry(tables, offsets, at), _entry(tables, offsets, at + count)
    c, d = _entry(tables, offsets, at + 2 * count), _entry(tables, offsets, at + 3 * count)
    for here in range(at + 1, at + count):
        a, b = a + _entry(tables, offsets, here), b + _entry(tables, offsets, here + count)
        c, d = c + _entry(tables, offsets, here + 2 * count), d + _entry(tables, offsets, here + 3 * count)
    return a, b, c, d


@inlined
def _place(offsets: Array, part: int, row: int) -> int:
    return int((part * offsets.shape[1] + row) * offsets.shape[2])


@inlined
def sum_slice(tables: Array, offsets: Array, first: int, stop: int, out: Array) -> None:
    """Where there is one slice only: the totals of rows first to stop."""
    for row in range(0, stop - first, TOGETHER):
        totals = _look_up(tables, offsets, _place(offsets, 0, first + row))
        for k in range(TOGETHER):
            store(out, (row + k) * WIDTH, totals[k])


@compiled
def sum_slices(
    tile: Array, start: Array, shift: int, offsets: Array, first: int, stop: int, tables: Array, halves: Array,
    sums: Array, wide: Array,
) -> None:  # fmt: skip
    """The totals of rows first to stop, in `sums`. With many slices they are gathered in `wide`, of int32."""
    slices, bits = len(offsets), len(tile) // (len(offsets) * offsets.shape[2])
    base, narrow = load(start, 0), slices <= MOST_NARROW_SLICES
    steps, half = like(base, shift), np.full(WIDTH, (1 << shift) >> 1, np.int16)
    for part in range(slices):
        build(tables, tile, part, bits, half, halves)
        half[:] = half[0] * narrow  # int32 sums are rounded once, not a slice at a time
        for row in range(0, stop - first, TOGETHER):
            totals = _look_up(tables, offsets, _place(offsets, part, first + row))
            for k in range(TOGETHER):
                at = (row + k) * WIDTH
                if narrow:
                    store(sums, at, (totals[k] >> steps) + (load(sums, at) if part else base))
                else:
                    total = convert(totals[k], wide)
                    store(wide, at, total + load(wide, at) if part else total)
    for at in range(0, 0 if narrow else (stop - first) * WIDTH, WIDTH):
        total = load(wide, at)
        store(sums, at, base + convert(total >> like(total, shift), sums))
