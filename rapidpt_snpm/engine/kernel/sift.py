"""The innermost loop: add up each row's rough totals, count those that are surely low, and flag the doubtful.

It is compiled for one case at a time. Whatever a case does not need is then absent from its loop.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Ints
from .jit import in_place, separate, specialised, stay_separate
from .screen import FULL, OVER, UNDER, Block, Doubts, Events, Rows, recheck, settle
from .simd import (
    WIDTH,
    any_outside,
    at_most,
    clamp,
    convert,
    high_product,
    item,
    like,
    load,
    magnitude,
    minus_saturating,
    put,
    repeat_pair,
    store,
)
from .tables import OFFSET_UNIT, tabulate

DOUBTS = 64  # that are gathered between rechecks; so few stay in the first-level cache
# The rows of `Rough.marks`.
START = 0  # the base, rounded
CENTRE = 1  # the observed correlation, rounded; if mirrored, its size
TIES_ONLY = 2  # −1 where every close call is a tie, and otherwise 0
LOWEST, HIGHEST = 3, 4  # totals beyond these cannot change what is kept, even if they leave a window
MARKS = 5
_SIGN_BIT = 15


class Case(NamedTuple):
    tables: int  # in a slice
    sliced: bool  # there are several slices
    wide: bool  # and they are added in int32
    mirrored: bool  # sizes are compared
    shrinks: bool  # the regressors differ in length
    ties: bool  # some voxels have ties that are worth counting in the loop


# The loops below are patterns. `sifter` copies them, with the fields of a case in place of these.
TABLES = 0
SLICED = WIDE = MIRRORED = SHRINKS = TIES = False


class Rough(NamedTuple):
    """The int16 side of a block and a batch of rows."""

    tiles: Array  # (tiles, padded scans, whole steps or fraction, WIDTH)
    shifts: Ints  # (tiles,)
    marks: Array  # (MARKS, voxels)
    slack: int  # how far a total that equals the observed correlation may lie from its centre
    offsets: Array  # (slices, all rows, tables)
    first_row: int  # the batch's place in the offsets
    bits: int  # scans in a table
    tables: Array  # (entries, WIDTH); this and the rest are work space
    halves: Array
    seed: Array  # (WIDTH,)
    sums: Array  # (rows, WIDTH) over the slices so far: int32 in the wide case


def _add_slice(tables: Array, offsets: Array, place: int, shift: int, is_first: bool, sums: Array) -> None:
    """Add each row's total over a slice to `sums`. The rows' offsets start at `place`."""
    stay_separate()
    zero = like(load(tables, 0), 0)
    for row in range(len(sums)):
        total = zero
        for table in range(TABLES):
            total = total + load(tables, OFFSET_UNIT * item(offsets, place + row * TABLES + table))
        added = convert(total, sums) if WIDE else total >> like(zero, shift)
        store(sums, row * WIDTH, added if is_first else added + load(sums, row * WIDTH))


def _sift_chunk(
    rough: Rough, tile: int, place: int, first: int, windows: Array, shrink: Array, counts: Array, doubts: Doubts
) -> tuple[int, int]:
    """Finish the totals with the last slice, whose offsets start at `place`.

    It goes from row `first` until it has DOUBTS doubts. Returns the next row, and how many doubts it has.
    """
    stay_separate()
    voxels = counts.shape[1]
    column = tile * WIDTH
    shift = item(rough.shifts, tile)
    start = load(rough.marks, START * voxels + column)
    centre = load(rough.marks, CENTRE * voxels + column)
    ties_only = load(rough.marks, TIES_ONLY * voxels + column)
    lowest = load(rough.marks, LOWEST * voxels + column)
    highest = load(rough.marks, HIGHEST * voxels + column)
    under = load(counts, UNDER * voxels + column)
    over = load(counts, OVER * voxels + column)
    sign = like(centre, _SIGN_BIT)
    slack = like(centre, rough.slack)
    band = slack + slack
    found = 0
    stop = len(windows)
    for row in range(first, stop):
        total = like(centre, 0)
        for table in range(TABLES):
            total = total + load(rough.tables, OFFSET_UNIT * item(rough.offsets, place + row * TABLES + table))
        if WIDE:
            whole = convert(total, rough.sums) + load(rough.sums, row * WIDTH)
            total = start + convert(whole >> like(whole, shift), counts)
        elif SLICED:
            total = start + (total >> like(total, shift)) + load(rough.sums, row * WIDTH)

        # The distance is negative where a total is surely under, and past the band where it is surely over.
        target = centre
        if SHRINKS:
            half = high_product(centre, repeat_pair(shrink, 2 * row))
            target = half + half
        distance = minus_saturating(magnitude(total) if MIRRORED else total, target - slack)
        under = under - (distance >> sign)

        extreme = total
        if TIES:
            over = over - (minus_saturating(band, distance) >> sign)
            distance = distance | ties_only
            extreme = clamp(total, lowest, highest)
        height = extreme - repeat_pair(windows, 4 * row)
        if any_outside(distance, band, height, repeat_pair(windows, 4 * row + 2)):
            put(doubts.rows, found, row)
            put(doubts.close, found, at_most(distance, band))
            store(doubts.totals, found * WIDTH, total)
            found += 1
            if found == DOUBTS:
                stop = row + 1
                break
    store(counts, UNDER * voxels + column, under)
    store(counts, OVER * voxels + column, over)
    return stop, found


def _sift(
    rows: Rows, block: Block, rough: Rough, doubts: Doubts, events: Events, first_tile: int
) -> tuple[int, np.int64]:
    """Tally the tiles from `first_tile` on, while their events fit. Returns the next tile, and how many events."""
    tile_count = len(rough.tiles)
    slices = len(rough.offsets)
    voxels = tile_count * WIDTH
    zero = like(load(rough.seed, 0), 0)
    used = np.int64(0)  # a plain 0 would be a type of its own, for which `recheck` would be compiled too
    for tile in range(first_tile, tile_count):
        used_before = used
        shift = item(rough.shifts, tile)
        for kind in range(len(block.counts)):
            store(block.counts, kind * voxels + tile * WIDTH, zero)

        for part in range(slices):
            if SLICED:  # half a step, so that shifting rounds; int32 sums are shifted only once
                store(rough.seed, 0, like(zero, 0 if WIDE and part else (1 << shift) >> 1))
            else:
                store(rough.seed, 0, load(rough.marks, START * voxels + tile * WIDTH))
            first_scan = (tile * slices + part) * TABLES * rough.bits
            tabulate(rough.tables, rough.tiles, first_scan, rough.bits, rough.seed, rough.halves)
            place = (part * rough.offsets.shape[1] + rough.first_row) * TABLES
            if SLICED and part < slices - 1:
                _add_slice(rough.tables, rough.offsets, place, shift, part == 0, rough.sums)
                continue
            row = int(np.int64(0))  # as for `used`
            while row < len(rows.windows):
                row, found = _sift_chunk(rough, tile, place, row, rows.windows, rows.shrink, block.counts, doubts)
                found = settle(rows, block, tile, doubts, found)
                used = recheck(rows, block, tile, doubts, found, events, used)
                if used == FULL:
                    return tile, used_before
    return tile_count, used


@cache
def sifter(case: Case) -> Callable[..., tuple[int, int]]:
    """`_sift`, compiled for one case."""
    label = "_".join(str(int(choice)) for choice in case)
    constants = {name.upper(): choice for name, choice in case._asdict().items()}
    helpers = {loop.__name__: separate(specialised(loop, label, constants)) for loop in (_add_slice, _sift_chunk)}
    return in_place(specialised(_sift, label, constants | helpers))
