"""The innermost loop: finish each row's rough totals, count those that are surely low, and flag the doubtful."""

from typing import Any, NamedTuple

from ...base.arrays import Array
from .jit import compiled, inlined
from .simd import (
    WIDTH,
    any_outside,
    fold_greatest,
    fold_least,
    high_product,
    item,
    like,
    load,
    magnitude,
    minus_saturating,
    store,
)
from .tables import COUNTS, MOST_NARROW_SLICES, look_up


class Chunk(NamedTuple):
    """Some rows against one tile."""

    first: int
    stop: int
    origin: int  # the row at the start of the sums
    window_origin: int  # and of the windows
    shift: int
    mirrored: bool
    centre: Array  # the observed correlations, rounded
    slack: Array  # how far a total that equals one may lie from it


@inlined
def gap(chunk: Chunk, shrink: Array, row: int, total: Array, plain: bool) -> Array:
    """Negative where a total is surely under the observed one, and above twice the slack where it is surely over."""
    centre = chunk.centre
    if not plain and len(shrink):
        half = high_product(centre, like(centre, item(shrink, row)))
        centre = half + half
    return minus_saturating(magnitude(total) if not plain and chunk.mirrored else total, centre - chunk.slack)


@inlined
def _loop(given: tuple[Any, ...], count: int, sliced: bool, plain: bool) -> tuple[Array, int]:
    """The last three arguments are constants where this is inlined, so each case gets a loop without tests."""
    chunk, tables, offsets, sums, windows, shrink, flagged = given
    below, sign, band = like(chunk.centre, 0), like(chunk.centre, 15), fold_least(chunk.slack + chunk.slack)
    found = 0
    for row in range(chunk.first, chunk.stop):
        at, window = (row - chunk.origin) * WIDTH, 2 * (row - chunk.window_origin)
        if count:
            total = look_up(tables, offsets, len(offsets) - 1, row, count)
            if sliced:
                total = (total >> like(total, chunk.shift)) + load(sums, at)
        else:
            total = load(sums, at)
        distance = gap(chunk, shrink, row, total, plain)
        below = below - (distance >> sign)
        height = fold_greatest(total - like(total, item(windows, window)))
        if any_outside(fold_least(distance), band, height, like(height, item(windows, window + 1))):
            store(sums, at, total)
            flagged[found] = row
            found += 1
    return below, found


@inlined
def _by_case(given: tuple[Any, ...], count: int, sliced: bool, plain: bool) -> tuple[Array, int]:
    if sliced:
        return _loop(given, count, True, True) if plain else _loop(given, count, True, False)
    return _loop(given, count, False, True) if plain else _loop(given, count, False, False)


@compiled
def sift(
    chunk: Chunk, tables: Array, offsets: Array, sums: Array, windows: Array, shrink: Array, flagged: Array
) -> tuple[Array, int]:
    """Returns each voxel's count of totals surely under the observed one, and how many rows it put in `flagged`."""
    given, (slices, _, count) = (chunk, tables, offsets, sums, windows, shrink, flagged), offsets.shape
    plain = not chunk.mirrored and len(shrink) == 0
    if not 0 < slices <= MOST_NARROW_SLICES:
        return _loop(given, 0, False, False)
    if count == COUNTS[0]:
        return _by_case(given, COUNTS[0], slices > 1, plain)
    if count == COUNTS[1]:
        return _by_case(given, COUNTS[1], slices > 1, plain)
    if count == COUNTS[2]:
        return _by_case(given, COUNTS[2], slices > 1, plain)
    return _by_case(given, COUNTS[3], slices > 1, plain)
