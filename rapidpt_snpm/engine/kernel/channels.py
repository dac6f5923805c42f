"""Rough products of a tile of voxels with relabelled columns, in integers. Each column is a *channel*.

A column of 0 and 1 gives a subset sum. A table holds every subset sum of a few scans, so that a relabelling costs
one addition a table. Any other column is rounded to int16 and multiplied, by Winograd's identity

    x₁ y₁ + x₂ y₂ = (y₁ + x₂) (y₂ + x₁) − x₁ x₂ − y₁ y₂.

Its last two terms belong to one side each and are summed beforehand. That halves the multiplications, of which
many processors do fewer a cycle than additions. Sums may wrap on the way, since only the total has to fit.
"""

from typing import NamedTuple

from ...base.arrays import Array
from .jit import inlined
from .lanes import pair_products, to_float32
from .simd import WIDTH, convert, item, like, load, store

FRACTION_BITS = 12  # that scans carry beside their whole steps, so that each entry of a table is rounded once
TABLES_A_SLICE = 17  # are added in int16. Slices are added in int32, so each can use the whole range
OFFSET_UNIT = 4  # items; so that 16 bits reach the whole of a slice


class Columns(NamedTuple):
    """Of some relabellings. The channels of subsets come first."""

    offsets: Array  # (rows, channels, tables) uint16: where each subset's sum lies in its slice of tables
    sources: Array  # (channels of subsets,): whose tables each looks in
    pairs: Array  # (other channels, rows, pairs of scans) int32: two int16 each
    own_terms: Array  # (other channels, rows) int32: Σ x₁ x₂


class Tiles(NamedTuple):
    """Of some voxels."""

    summands: Array  # (tiles, sources, tables, scans a table, WIDTH) int32, with FRACTION_BITS
    pairs: Array  # (tiles, pairs of scans, WIDTH) int32: two int16 each
    own_terms: Array  # (tiles, WIDTH) int32: Σ y₁ y₂
    steps: Array  # (channels,) float32: what an integer 1 stands for


@inlined
def tabulate(summands: Array, tile: int, fine: Array, tables: Array) -> None:
    """Fill `tables`, (sources, tables, subsets, WIDTH) int16. `fine` is room for one of them in int32."""
    _, sources, count, bits, _ = summands.shape
    places = like(load(fine, 0), FRACTION_BITS)
    store(fine, 0, like(places, 1 << FRACTION_BITS - 1))  # half a step, so that the shift rounds
    for table in range(sources * count):
        for bit in range(bits):
            summand = load(summands, ((tile * sources * count + table) * bits + bit) * WIDTH)
            for at in range(0, WIDTH << bit, WIDTH):
                store(fine, at + (WIDTH << bit), load(fine, at) + summand)
        for at in range(0, WIDTH << bits, WIDTH):
            store(tables, table * (WIDTH << bits) + at, convert(load(fine, at) >> places, tables))


@inlined
def _entry(tables: Array, start: int, offsets: Array, at: int) -> Array:
    return load(tables, start + item(offsets, at) * OFFSET_UNIT)


@inlined
def _look_up(tables: Array, start: int, offsets: Array, first: int, stop: int) -> Array:
    """The int16 sum of an entry from each table of the slice at `start`. Four at a time spare the loop's own cost."""
    total = _entry(tables, start, offsets, first)
    at = first + 1
    while at + 4 <= stop:
        total = total + _entry(tables, start, offsets, at) + _entry(tables, start, offsets, at + 1)
        total = total + _entry(tables, start, offsets, at + 2) + _entry(tables, start, offsets, at + 3)
        at += 4
    while at < stop:
        total = total + _entry(tables, start, offsets, at)
        at += 1
    return total


@inlined
def sum_subsets(columns: Columns, tiles: Tiles, tables: Array, first: int, stop: int, rough: Array) -> None:
    """The channels of subsets for rows first to stop, into `rough`, (rows, channels, WIDTH) float32."""
    _, channels, count = columns.offsets.shape
    size = tables.shape[2] * WIDTH
    for channel in range(channels):
        step = like(load(rough, 0), tiles.steps[channel])
        start = columns.sources[channel] * count * size
        for row in range(first, stop):
            at = (row * channels + channel) * count
            total = like(load(tiles.summands, 0), 0)
            for table in range(0, count, TABLES_A_SLICE):
                end = min(table + TABLES_A_SLICE, count)
                of_slice = _look_up(tables, start + table * size, columns.offsets, at + table, at + end)
                total = total + convert(of_slice, tiles.summands)
            store(rough, ((row - first) * rough.shape[1] + channel) * WIDTH, to_float32(total) * step)


@inlined
def multiply_pairs(columns: Columns, tiles: Tiles, tile: int, first: int, stop: int, rough: Array) -> None:
    """The other channels, likewise."""
    channels, rows, pairs = columns.pairs.shape
    for dense in range(channels):
        channel = len(columns.sources) + dense
        for row in range(first, stop):
            at = dense * rows + row
            own_terms = load(tiles.own_terms, tile * WIDTH)
            total = like(own_terms, -item(columns.own_terms, at)) - own_terms
            for pair in range(0, pairs, 2):
                y1 = load(tiles.pairs, (tile * pairs + pair) * WIDTH)
                y2 = load(tiles.pairs, (tile * pairs + pair + 1) * WIDTH)
                x1 = like(y1, item(columns.pairs, at * pairs + pair))
                x2 = like(y2, item(columns.pairs, at * pairs + pair + 1))
                total = total + pair_products(y1, x2, y2, x1)
            step = like(load(rough, 0), tiles.steps[channel])
            store(rough, ((row - first) * rough.shape[1] + channel) * WIDTH, to_float32(total) * step)
