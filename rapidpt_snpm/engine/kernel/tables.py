"""Correlations with two-valued regressors, as int16 subset sums with a rigorous error bound.

Group labels and sign flips are bits, so x·y is a sum of y over a subset of the scans. For a tile of
voxels, a table holds every subset sum of a few scans, and a relabelling costs one addition a table.
A slice is TABLES tables, sized to stay in the first-level cache. Sums may wrap on the way, since
only a slice's total has to fit. Where that total is small, a tile is held 2**shift times finer.
"""

import numpy as np

from ...arrays import Array, Floats
from .jit import compiled, inlined
from .simd import WIDTH, convert, item, like, load, store

TABLES = 9
FULL_SCALE = 32_000  # the int16 value of the largest possible correlation
_SLICE_LIMIT = 30_000  # leaves room for the rounding of a slice's scans and for half a step
_MOST_NARROW_SLICES = 12  # with more, their roundings outweigh the cost of adding in int32


def layout(scans: int, cache: int) -> tuple[int, int]:
    """Slices, and scans a table, for a first-level cache of this many bytes."""
    widest = 6 if cache >= 48 * 1024 else 5
    slices = -(-scans // (TABLES * widest))
    return slices, -(-scans // (TABLES * slices))


@compiled
def table_offsets(words: Array, slices: int, bits: int) -> Array:
    """Where each row's subsets lie in the tables: (slices, rows, TABLES), from (rows, words of 32 scans)."""
    offsets = np.empty((slices, len(words), TABLES), np.uint16)
    for row in range(len(words)):
        for group in range(slices * TABLES):
            word, pair = group * bits // 32, 0
            if word < words.shape[1]:
                pair = np.int64(words[row, word])
            if word + 1 < words.shape[1]:
                pair |= np.int64(words[row, word + 1]) << 32
            subset = (pair >> (group * bits % 32)) & ((1 << bits) - 1)
            offsets[group // TABLES, row, group % TABLES] = (((group % TABLES) << bits) + subset) * WIDTH
    return offsets


@compiled
def quantise(block: Floats, base: Floats, scale: float, slices: int, tiles: Array, starts: Array) -> tuple[Array, int]:
    """Round (scans, voxels) into `tiles`, (tile, padded scans, WIDTH), and `base` into `starts`.

    Returns each tile's shift, and a bound on the error of any total, in steps of 1 / scale.
    """
    scans, columns = block.shape
    height = tiles.shape[1] // slices
    shifts = np.zeros(len(tiles), np.int16)
    up, down = np.empty(WIDTH), np.empty(WIDTH)
    worst = 0.0
    for tile in range(columns // WIDTH):
        j = tile * WIDTH
        reach = 1.0
        for first in range(0, scans if slices > 1 else 0, height):
            up[:], down[:] = 0, 0
            for i in range(first, min(first + height, scans)):
                _spread(block[i, j : j + WIDTH], up, down)
            reach = max(reach, scale * _largest(up, down))
        while slices > 1 and shifts[tile] < 10 and reach * (2 << shifts[tile]) < _SLICE_LIMIT:
            shifts[tile] += 1
        fine = scale * (1 << shifts[tile])
        up[:], down[:] = 0, 0
        for i in range(scans):
            values, steps = block[i, j : j + WIDTH], tiles[tile, i]
            for lane in range(WIDTH):
                rounded = np.rint(values[lane] * fine)
                steps[lane] = np.int32(rounded)
                error = rounded - values[lane] * fine
                up[lane] += abs(error)
                down[lane] += error
        tiles[tile, scans:] = 0
        for lane in range(WIDTH):
            starts[j + lane] = np.int32(np.rint(base[j + lane] * scale))
        roundings = 0 if shifts[tile] == 0 else 1 if slices > _MOST_NARROW_SLICES else slices
        worst = max(worst, _largest(up, down) / (1 << shifts[tile]) + (roundings + 1) / 2)
    return shifts, int(worst) + 1


@inlined
def _spread(values: Floats, absolute: Floats, signed: Floats) -> None:
    for lane in range(WIDTH):
        absolute[lane] += abs(values[lane])
        signed[lane] += values[lane]


@inlined
def _largest(absolute: Floats, signed: Floats) -> float:
    """The largest size of a subset sum in any lane, from the sums of the absolute and of the signed terms."""
    largest = 0.0
    for lane in range(WIDTH):
        largest = max(largest, (absolute[lane] + abs(signed[lane])) / 2)
    return largest


@inlined
def build(tables: Array, tile: Array, part: int, bits: int, seed: Array) -> None:
    """Tabulate slice number `part` of a tile, with `seed` added to every entry of the first table."""
    for table in range(TABLES):
        first = (table << bits) * WIDTH
        store(tables, first, seed if table == 0 else like(seed, 0))
        for bit in range(bits):
            scan = load(tile, ((part * TABLES + table) * bits + bit) * WIDTH)
            for at in range(first, first + (WIDTH << bit), WIDTH):
                store(tables, at + (WIDTH << bit), load(tables, at) + scan)


@inlined
def look_up(tables: Array, offsets: Array, at: int) -> Array:
    """One row's sum over a slice."""
    total = load(tables, item(offsets, at))
    for table in range(1, TABLES):
        total = total + load(tables, item(offsets, at + table))
    return total


@inlined
def leading_slices(
    tile: Array, start: Array, shift: int, offsets: Array, first: int, stop: int, tables: Array, sums: Array, wide: Array
) -> bool:
    """Sum all slices but the last into `sums`, (rows, WIDTH), and tabulate the last.

    With many slices all of them are summed, in `wide`, and the result is False: no table is left to add.
    """
    slices, rows, _ = offsets.shape
    bits = len(tile) // (slices * TABLES)
    half = like(start, (1 << shift) >> 1)
    if slices > _MOST_NARROW_SLICES:
        for row in range(stop - first):
            store(wide, row * WIDTH, convert(half, wide))
        for part in range(slices):
            build(tables, tile, part, bits, like(start, 0))
            for row in range(stop - first):
                total = look_up(tables, offsets, (part * rows + first + row) * TABLES)
                store(wide, row * WIDTH, load(wide, row * WIDTH) + convert(total, wide))
        for row in range(stop - first):
            total = load(wide, row * WIDTH)
            store(sums, row * WIDTH, start + convert(total >> like(total, shift), sums))
        return False
    steps = like(start, shift)
    for part in range(slices - 1):
        build(tables, tile, part, bits, half)
        for row in range(stop - first):
            total = look_up(tables, offsets, (part * rows + first + row) * TABLES) >> steps
            store(sums, row * WIDTH, total + (load(sums, row * WIDTH) if part else start))
    build(tables, tile, slices - 1, bits, half if slices > 1 else start)
    return True
