"""Correlations with two-valued regressors, as int16 subset sums with a rigorous error bound.

Group labels and sign flips are bits, so x·y is a sum of y over a subset of the scans. For a tile of
voxels, a table holds every subset sum of a few scans, and a relabelling costs one addition a table.
A slice is as many tables as stay in the second-level cache. Sums may wrap on the way, since only a
slice's total has to fit. Where that total is small, a tile is held 2**shift times finer.

Scans carry a fraction beside their whole steps, so each table entry is rounded once, by half a step.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Floats, cut, pieces
from .jit import in_place, separate, stay_separate
from .simd import WIDTH, convert, greatest, item, like, load, magnitude, nearest, store

OFFSET_UNIT = 4  # items; so that 16 bits reach the whole of a slice
HALF = 16  # entries, at most, in a table of half a table's scans
_COUNTS = (4, 7, 10, 13)  # of tables in a slice; the loop is compiled for each, so they are few
_BITS = range(2, 9)  # scans in a table
_SMALLEST_SLICE = 2**16  # bytes that a slice may take, however small the cache is said to be
_ENTRY_BYTES = 2 * WIDTH
_MOST_NARROW_SLICES = 12  # with more, their roundings outweigh the cost of adding in int32
_SLICE_LIMIT = 30_000  # leaves room for the rounding of a slice's tables and for half a step
_MOST_SHIFT = 10
_FRACTION_BITS = 11
_ENTRY_COST = 2  # in look-ups, to make a table entry
_SLICE_COST = 3  # and to carry a sum to the next slice
_BITS_A_CHUNK = 2**18  # keeps the temporary arrays small


class Layout(NamedTuple):
    """How the scans are divided among tables."""

    slices: int
    tables: int  # in a slice
    bits: int  # scans in a table

    @classmethod
    def cheapest(cls, scans: int, rows: int, cache: int) -> "Layout":
        """For so many rows, and this many bytes of cache, of which the tables may take half."""
        choices = [cls(math.ceil(scans / (tables * bits)), tables, bits) for tables in _COUNTS for bits in _BITS]
        room = max(cache // 2, _SMALLEST_SLICE)
        fitting = [choice for choice in choices if choice.entries * _ENTRY_BYTES <= room]
        return min(fitting, key=lambda choice: choice.cost(rows))

    @property
    def height(self) -> int:
        """Scans in a slice."""
        return self.tables * self.bits

    @property
    def entries(self) -> int:
        """In the tables of a slice."""
        return self.tables << self.bits

    @property
    def is_wide(self) -> bool:
        """Whether the slices are added in int32, and rounded once."""
        return self.slices > _MOST_NARROW_SLICES

    def cost(self, rows: int) -> int:
        return self.slices * (rows * (self.tables + _SLICE_COST) + _ENTRY_COST * self.entries)

    def error(self, shift: int) -> float:
        """A bound on the error of any total, in steps, for tiles that are held at least 2**shift times finer."""
        of_entries = self.slices * (self.tables + self.height / 2**_FRACTION_BITS) / 2
        of_slices = (1 if self.is_wide else self.slices) / 2
        return of_entries / 2**shift + (of_slices if self.slices > 1 else 0)

    def shifts(self, reach: Floats) -> Array:
        """How much finer tiles can be held, whose slices' subset sums are at most `reach` steps in size."""
        shifts = np.floor(np.log2(_SLICE_LIMIT / np.maximum(reach, 1)))
        return np.clip(shifts, 0, _MOST_SHIFT if self.slices > 1 else 0).astype(np.int64)

    def offsets(self, words: Array) -> Array:
        """Where each row's subsets lie in the tables: (slices, rows, tables), from (rows, words of 32 scans)."""
        offsets = np.empty((self.slices, len(words), self.tables), np.uint16)
        first_entries = np.arange(self.tables, dtype=np.uint16) << self.bits
        places = 1 << np.arange(self.bits, dtype=np.uint8)
        scans = self.slices * self.height
        for rows in pieces(range(len(words)), max(1, _BITS_A_CHUNK // scans)):
            bits = np.unpackbits(words[cut(rows)].view(np.uint8), axis=1, count=scans, bitorder="little")
            subsets = bits.reshape(len(rows), self.slices, self.tables, self.bits) @ places
            offsets[:, cut(rows)] = (first_entries + subsets).swapaxes(0, 1) * (WIDTH // OFFSET_UNIT)
        return offsets


@in_place
def find_reach(block: Floats, height: int, reach: Floats) -> None:
    """For each voxel of (scans, voxels), the largest size of any subset sum within a slice of `height` scans."""
    scans, voxels = block.shape
    zero = like(load(block, 0), 0)
    for column in range(0, voxels, WIDTH):
        largest = sizes = total = zero
        for scan in range(scans):
            if scan % height == 0:
                sizes = total = zero
            value = load(block, scan * voxels + column)
            sizes = sizes + magnitude(value)
            total = total + value
            largest = greatest(sizes + magnitude(total), largest)
        store(reach, column, largest * like(zero, 0.5))


@in_place
def round_block(
    block: Floats, scales: Floats, magnification: float, tiles: Array, values: Floats, digits: Array
) -> None:
    """Make three copies of a block, (scans, voxels): see `screen.Block` and `sift.Rough`. A tile has a scale."""
    scans, voxels = block.shape
    tile_scans = tiles.shape[1]
    line = values.shape[1]
    zero = like(load(block, 0), 0)
    for tile in range(len(tiles)):
        scale = like(zero, item(scales, tile) * (1 << _FRACTION_BITS))
        for scan in range(tile_scans):
            value = load(block, scan * voxels + tile * WIDTH) if scan < scans else zero
            fixed = nearest(value * scale)
            at = 2 * (tile * tile_scans + scan) * WIDTH
            store(tiles, at, convert(fixed >> like(fixed, _FRACTION_BITS), tiles))
            store(tiles, at + WIDTH, convert(fixed & like(fixed, (1 << _FRACTION_BITS) - 1), tiles))
    for voxel in range(voxels):
        store(values, (voxel + 1) * line - WIDTH, zero)
        for scan in range(scans):
            values[voxel, scan] = item(block, scan * voxels + voxel)
    for at in range(0, voxels * line, WIDTH):
        store(digits, at, convert(nearest(load(values, at) * like(zero, magnification)), digits))


@separate
def tabulate(tables: Array, tiles: Array, first_scan: int, bits: int, seed: Array, halves: Array) -> None:
    """Fill the tables of the slice that starts at `first_scan`, counted through all the tiles.

    `seed`, (WIDTH,), is added to every entry of the first table. An entry joins one from each of two tables of half
    the scans, which `halves`, (2 × HALF, whole steps or fraction, WIDTH), holds.
    """
    stay_separate()
    pair = 2 * WIDTH
    zero = like(load(seed, 0), 0)
    lower_bits = (bits + 1) // 2
    for table in range(len(tables) >> bits):
        store(halves, 0, zero if table else load(seed, 0))
        store(halves, WIDTH, like(zero, 1 << _FRACTION_BITS - 1))  # so that cutting off the fraction rounds
        store(halves, HALF * pair, zero)
        store(halves, HALF * pair + WIDTH, zero)
        for bit in range(bits):
            start = 0 if bit < lower_bits else HALF * pair
            filled = pair << (bit if bit < lower_bits else bit - lower_bits)
            scan = first_scan + table * bits + bit
            whole = load(tiles, scan * pair)
            fraction = load(tiles, scan * pair + WIDTH)
            for at in range(start, start + filled, pair):
                store(halves, at + filled, load(halves, at) + whole)
                store(halves, at + filled + WIDTH, load(halves, at + WIDTH) + fraction)

        for upper in range(1 << bits - lower_bits):
            whole = load(halves, (HALF + upper) * pair)
            fraction = load(halves, (HALF + upper) * pair + WIDTH)
            first = ((table << bits) + (upper << lower_bits)) * WIDTH
            for at in range(0, WIDTH << lower_bits, WIDTH):
                carry = (fraction + load(halves, 2 * at + WIDTH)) >> like(zero, _FRACTION_BITS)
                store(tables, first + at, whole + load(halves, 2 * at) + carry)
