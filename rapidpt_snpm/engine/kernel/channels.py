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
TABLES_A_SLICE = 16  # are added in int16. Slices are added in int32, so each can use the whole range


class Columns(NamedTuple):
    """Of some relabellings. The channels of subsets come first."""

    subsets: Array  # (rows, channels, tables) uint8: a bit for each of a table's scans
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
def _look_up(tables: Array, start: int, subsets: Array, first: int, stop: int) -> Array:
    """The int16 sum of an entry from each of consecutive tables, which begin at `start`."""
    size = tables.shape[2] * WIDTH
    total = like(load(tables, 0), 0)
    for at in range(first, stop):
        total = total + load(tables, start + item(subsets, at) * WIDTH)
        start += size
    return total


@inlined
def sum_subsets(columns: Columns, tiles: Tiles, tables: Array, first: int, stop: int, rough: Array) -> None:
    """The channels of subsets for rows first to stop, into `rough`, (rows, channels, WIDTH) float32."""
    _, channels, count = columns.subsets.shape
    size = tables.shape[2] * WIDTH
    for channel in range(channels):
        step = like(load(rough, 0), tiles.steps[channel])
        start = columns.sources[channel] * count * size
        for row in range(first, stop):
            at = (row * channels + channel) * count
            total = like(load(tiles.summands, 0), 0)
            for table in range(0, count, TABLES_A_SLICE):
                end = min(table + TABLES_A_SLICE, count)
                of_slice = _look_up(tables, start + table * size, columns.subsets, at + table, at + end)
                total = total + convert(of_slice, tiles.summands)
            store(rough, ((row - first) * rough.shape[1] + channel) * WIDTH, to_float32(total) * step)


@inlined
def _four_scans(pairs: Array, at: int, low: Array, high: Array) -> Array:
    return pair_products(low, like(low, item(pairs, at + 1)), high, like(high, item(pairs, at)))


@inlined
def multiply_pairs(columns: Columns, tiles: Tiles, tile: int, first: int, stop: int, rough: Array) -> None:
    """The other channels, likewise. Two rows at a time share the loads of the tile."""
    channels, rows, pairs = columns.pairs.shape
    for dense in range(channels):
        channel = len(columns.sources) + dense
        for row in range(first, stop, 2):
            other = min(row + 1, stop - 1)  # past the last row, that row is simply computed again
            at, other_at = dense * rows + row, dense * rows + other
            total = other_total = like(load(tiles.pairs, 0), 0)
            for pair in range(0, pairs, 2):
                low = load(tiles.pairs, (tile * pairs + pair) * WIDTH)
                high = load(tiles.pairs, (tile * pairs + pair + 1) * WIDTH)
                total = total + _four_scans(columns.pairs, at * pairs + pair, low, high)
                other_total = other_total + _four_scans(columns.pairs, other_at * pairs + pair, low, high)
            of_voxels = load(tiles.own_terms, tile * WIDTH)
            total = total - of_voxels - like(total, item(columns.own_terms, at))
            other_total = other_total - of_voxels - like(total, item(columns.own_terms, other_at))
            step = like(load(rough, 0), tiles.steps[channel])
            store(rough, ((row - first) * rough.shape[1] + channel) * WIDTH, to_float32(total) * step)
            store(rough, ((other - first) * rough.shape[1] + channel) * WIDTH, to_float32(other_total) * step)
