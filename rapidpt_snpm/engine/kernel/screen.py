"""Settle in int16 every comparison that the error bound allows, and recompute the rest in float64.

A voxel is rechecked when its rough correlation is too near the observed one to call, or leaves the
row's window: the values that can neither be an extreme of the row nor pass the cluster threshold.
A close call gets a second, finer look in int16 first.
Only rechecked values are kept, so the results are those of float64 throughout.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Floats
from .jit import compiled, inlined
from .product import UNBANDED, multiply
from .residuals import PERFECT
from .sift import Chunk, gap, sift
from .simd import (
    WIDTH,
    add_where,
    at_most,
    convert,
    fused,
    greatest,
    item,
    like,
    load,
    lowest_bit,
    root,
    store,
    sum_lanes,
)
from .tables import FULL_SCALE, sum_slices

TIE = 1e-12  # a smaller gap in correlation is a tie, and reaches the observed value in both tails
NEAR_PERFECT = 1e-6  # where 1 − ρ² is smaller, t is taken from the residuals
CHUNK = 256  # rows sifted at a time, so that their totals stay in the first-level cache
MOST_MOVED = 0.75  # where moved regressors explain more of a voxel, its rough correlation is not good enough
_LITTLE_LEFT = 1e-3  # where they leave less than this, a difference would lose ties, so the residuals are summed
_LARGEST_ERROR = 32_767 - FULL_SCALE - 8  # beyond it a total could wrap, and everything is rechecked


class Rows(NamedTuple):
    """The relabellings. Either `words` and `offsets` or `regressors` are empty."""

    words: Array  # (rows, words): a bit a scan
    offsets: Array  # (slices, rows, tables)
    regressors: Floats  # (rows, contrasts + moved, padded scans), orthonormal
    lengths: Floats  # (rows,): correlation = subset sum / length
    shrink: Array  # (rows,) int16: length / the greatest length, in 32768ths; empty if all are 1
    steps: float  # int16 steps in a subset sum of 1
    unit: float  # int16 steps in a correlation of 1, at the greatest length
    df: float
    mirrored: bool
    is_f: bool
    moved: int  # regressors that are fitted but not tested


class Block(NamedTuple):
    """Some voxels, as unit vectors."""

    values: Floats  # (voxels, padded scans)
    digits: Array  # the same × `magnification`, rounded, modulo 2¹⁶; empty for a dense regressor
    magnification: float
    base: Floats  # (voxels,): the correlation's share that no relabelling changes
    observed: Floats  # (voxels,) correlations; NaN where there is nothing to test
    starts: Array  # (voxels,) int16: base, rounded
    shifts: Array  # (tiles,)
    error: int  # steps by which a rough total may differ from a rounded correlation that it equals


class Kept(NamedTuple):
    """What is tallied. Row 0 of `maxima` and `windows` is relabelling `origin`."""

    origin: int
    maxima: Floats  # (rows, 2) on the t scale: max and −min
    windows: Array  # (rows, 2) int16: lowest value, and how many there are as unsigned
    margin: int  # the error that the windows allow for
    thresholds: Floats  # (2,) cluster thresholds on the t scale, for each tail
    counts: Array  # (2, voxels)


@inlined
def _correlation(t: float, df: float) -> float:
    return np.sign(t) if np.isinf(t) else t / np.sqrt(df + t * t)


@inlined
def _set_window(rows: Rows, kept: Kept, row: int) -> None:
    at, steps = row - kept.origin, rows.steps * rows.lengths[row]
    high = int(np.floor(steps * _correlation(min(kept.maxima[at, 0], kept.thresholds[0]), rows.df))) - kept.margin - 1
    low = kept.margin + 1 - int(np.floor(steps * _correlation(min(kept.maxima[at, 1], kept.thresholds[1]), rows.df)))
    kept.windows[at, 0], kept.windows[at, 1] = low, max(0, high + 1 - low)


@compiled
def set_windows(rows: Rows, kept: Kept) -> None:
    for row in range(kept.origin, kept.origin + len(kept.maxima)):
        _set_window(rows, kept, row)


@compiled
def transpose(block: Floats, magnification: float, values: Floats, digits: Array) -> None:
    """Fill a `Block`'s values and digits from (scans, voxels)."""
    for voxel in range(len(values)):
        line = values[voxel]
        for scan in range(len(block)):
            line[scan] = block[scan, voxel]
        line[len(block) :] = 0
        for scan in range(len(line) if len(digits) else 0):
            steps = np.rint(line[scan] * magnification)
            digits[voxel, scan] = np.int32(steps - 65_536 * np.floor(steps / 65_536))


@inlined
def _side(rows: Rows, block: Block, row: int, voxel: int, total: int) -> int:
    """For a close call: 1 if it is surely over the observed value, −1 if surely under, and 0 if still in doubt.

    The difference is known to be small, so its last 16 bits at a far finer scale give all of it.
    """
    words, digits, target, sign = rows.words, block.digits, block.observed[voxel], 1
    if not len(digits) or (rows.mirrored and abs(total) <= block.error + 1):
        return 0
    if rows.mirrored:
        sign = 1 if total > 0 else -1
        target = sign * abs(target)
    sums = like(load(digits, 0), 0)
    for word in range(words.shape[1]):
        sums = add_where(
            sums, item(words, row * words.shape[1] + word), load(digits, voxel * digits.shape[1] + word * WIDTH)
        )
    wanted = np.int64(np.rint((target * rows.lengths[row] - block.base[voxel]) * block.magnification))
    difference = sign * (((sum_lanes(sums) - wanted + 32_768) & 0xFFFF) - 32_768)
    return 0 if abs(difference) <= digits.shape[1] // 2 + 2 else 1 if difference > 0 else -1


@inlined
def _dot(regressors: Floats, regressor: int, values: Floats, voxel: int) -> float:
    scans = values.shape[1]
    total = like(load(values, 0), 0)
    for i in range(0, scans, WIDTH):
        total = fused(load(regressors, regressor * scans + i), load(values, voxel * scans + i), total)
    return sum_lanes(total)


@inlined
def _left_by_residuals(regressors: Floats, first: int, stop: int, values: Floats, voxel: int) -> float:
    """The sum of squares that some orthonormal regressors leave of one voxel. It is rare, and need not be quick."""
    scans = values.shape[1]
    squares = like(load(values, 0), 0)
    for i in range(0, scans, WIDTH):
        left = load(values, voxel * scans + i)
        for k in range(first, stop):
            left = fused(like(left, -_dot(regressors, k, values, voxel)), load(regressors, k * scans + i), left)
        squares = fused(left, left, squares)
    return sum_lanes(squares)


@inlined
def _dense_correlation(rows: Rows, block: Block, row: int, voxel: int) -> float:
    count = rows.regressors.shape[1]
    contrasts = count - rows.moved
    rho = squares = explained = 0.0
    for k in range(row * count, row * count + contrasts):
        rho = _dot(rows.regressors, k, block.values, voxel)
        squares += rho * rho
    if rows.is_f:
        rho = np.sqrt(squares)
    if not rows.moved:
        return rho
    for k in range(row * count + contrasts, (row + 1) * count):
        explained += _dot(rows.regressors, k, block.values, voxel) ** 2
    left = 1 - explained
    if left < _LITTLE_LEFT:
        left = _left_by_residuals(rows.regressors, row * count + contrasts, (row + 1) * count, block.values, voxel)
    return min(1.0, max(-1.0, rho / np.sqrt(left))) if left > PERFECT**2 else 0.0


@inlined
def _exact(rows: Rows, block: Block, row: int, voxel: int) -> float:
    """The correlation in float64; for F, the multiple correlation."""
    values, words = block.values, rows.words
    scans = values.shape[1]
    zero = like(load(values, 0), 0)
    if len(words):
        total = zero
        for word in range(words.shape[1]):
            total = add_where(
                total, item(words, row * words.shape[1] + word), load(values, voxel * scans + word * WIDTH)
            )
        return (sum_lanes(total) + block.base[voxel]) / rows.lengths[row]
    return _dense_correlation(rows, block, row, voxel)


@inlined
def _outside(windows: Array, at: int, total: Array) -> np.int64:
    return np.int64(at_most(like(total, windows[at, 1]), total - like(total, windows[at, 0])))


@inlined
def _recheck(
    rows: Rows,
    block: Block,
    kept: Kept,
    tile: int,
    sums: Array,
    chunk: Chunk,
    flagged: Array,
    found: int,
    calls: Array,
    events: Floats,
    used: int,
) -> int:
    """Tally the doubtful voxels of the flagged rows exactly. Adds (row, voxel, t) to `events` past a threshold,
    with NaN for a t too large to be had from its correlation."""
    counts, maxima, thresholds, windows = kept.counts, kept.maxima, kept.thresholds, kept.windows
    for entry in range(found):
        row = np.int64(flagged[entry])
        total, at = load(sums, (row - chunk.origin) * WIDTH), row - kept.origin
        close = np.int64(at_most(gap(chunk, rows.shrink, row, total, False), chunk.slack + chunk.slack))
        outside = _outside(windows, at, total)
        if block.error > _LARGEST_ERROR:
            close = outside = np.int64(0xFFFFFFFF)
        lanes = close | outside
        while lanes:
            lane = lowest_bit(lanes)
            lanes &= lanes - 1
            voxel = tile * WIDTH + lane
            observed = block.observed[voxel]
            if np.isnan(observed):
                continue
            if not outside >> lane & 1:
                side = _side(rows, block, row, voxel, item(sums, (row - chunk.origin) * WIDTH + lane))
                calls[1, lane] += side < 0
                if side:
                    continue
            rho = _exact(rows, block, row, voxel)
            if close >> lane & 1:
                calls[0, lane] += 1
                counts[0, voxel] += rho > observed - TIE
                counts[1, voxel] += rho < observed + TIE
                if rows.mirrored:
                    counts[0, voxel] += -rho > observed - TIE
                    counts[1, voxel] += -rho < observed + TIE
            if outside >> lane & 1:
                left = 1 - rho * rho
                t = rho * np.sqrt(rows.df / left) if left > NEAR_PERFECT else np.nan
                if not (t <= thresholds[0] and -t <= thresholds[1]):
                    events[used, 0], events[used, 1], events[used, 2] = row, voxel, t
                    used += 1
                if t > maxima[at, 0] or -t > maxima[at, 1]:
                    maxima[at, 0], maxima[at, 1] = max(maxima[at, 0], t), max(maxima[at, 1], -t)
                    _set_window(rows, kept, row)
                    if block.error <= _LARGEST_ERROR:
                        outside &= _outside(windows, at, total)
                        lanes &= close | outside
    return used


@compiled
def _settle(
    rows: Rows,
    block: Block,
    kept: Kept,
    tile: int,
    first: int,
    stop: int,
    tables: Array,
    sums: Array,
    events: Floats,
    used: int,
) -> tuple[Floats, int]:
    """Tally one tile against rows first to stop. Their rough totals are in `sums`, in `tables`, or in both."""
    centres, calls = np.empty(WIDTH, np.int16), np.zeros((2, WIDTH), np.int64)  # tallied exactly; found to be under
    observed, flagged = block.observed[tile * WIDTH : (tile + 1) * WIDTH], np.empty(CHUNK + 1, np.uint32)
    for lane in range(WIDTH):
        rho = 1.0 if np.isnan(observed[lane]) else abs(observed[lane]) if rows.mirrored else observed[lane]
        centres[lane] = np.rint(rho * rows.unit)
    centre, counted = load(centres, 0), like(load(centres, 0), 0)
    slack = like(centre, block.error + (4 if len(rows.shrink) else 0))  # scaling rounds again
    for start in range(first, stop, CHUNK):
        end, origin = min(start + CHUNK, stop), start if len(rows.offsets) == 1 else first
        chunk = Chunk(start, end, origin, kept.origin, block.shifts[tile], rows.mirrored, centre, slack)
        if block.error > _LARGEST_ERROR:
            found = end - start
            for entry in range(found):
                flagged[entry] = start + entry
        else:
            under, found = sift(chunk, tables, rows.offsets, sums, kept.windows, rows.shrink, flagged)
            counted = counted + under
        if used + found * WIDTH > len(events):
            larger = np.empty((2 * used + CHUNK * WIDTH, 3))
            for entry in range(used):
                for field in range(3):
                    larger[entry, field] = events[entry, field]
            events = larger
        used = _recheck(rows, block, kept, tile, sums, chunk, flagged, found, calls, events, used)
    store(centres, 0, counted)
    for lane in range(WIDTH):
        below, voxel = centres[lane] + calls[1, lane], tile * WIDTH + lane
        above = stop - first - below - calls[0, lane]
        kept.counts[0, voxel] += above
        if rows.mirrored:  # sizes were compared: a larger one lies on both sides, a smaller one twice on one
            kept.counts[1, voxel] += above
            kept.counts[1 if observed[lane] > 0 else 0, voxel] += 2 * below
        else:
            kept.counts[1, voxel] += below
    return events, used


@compiled
def screen_subsets(
    rows: Rows,
    block: Block,
    kept: Kept,
    tiles: Array,
    batch: int,
    tables: Array,
    halves: Array,
    sums: Array,
    wide: Array,
) -> Floats:
    """Tally a block against two-valued regressors, `batch` rows at a time. Returns the events of `_recheck`."""
    events, used = np.empty((0, 3)), np.int64(0)
    end, offsets = kept.origin + len(kept.maxima), rows.offsets
    for first in range(kept.origin, end, batch):
        stop = min(first + batch, end)
        for tile in range(len(tiles)):
            start = block.starts[tile * WIDTH : (tile + 1) * WIDTH]
            shift = np.int64(block.shifts[tile])
            sum_slices(tiles[tile], start, shift, offsets, first, stop, tables, halves, sums, wide)
            events, used = _settle(rows, block, kept, tile, first, stop, tables, sums, events, used)
    return events[:used]


@inlined
def _sum_of_squares(rough: Array, first: int, stop: int) -> Array:
    squares = like(load(rough, 0), 0)
    for k in range(first, stop):
        squares = fused(load(rough, k * WIDTH), load(rough, k * WIDTH), squares)
    return squares


@inlined
def _round_products(rows: Rows, block: Block, tile: int, first: int, stop: int, rough: Array, sums: Array) -> None:
    """From a tile's float32 products, (rows × regressors, WIDTH), to its rough correlations in int16."""
    count = rows.regressors.shape[1]
    contrasts = count - rows.moved
    unit = like(load(rough, 0), rows.unit)
    one, highest = like(unit, 1), like(unit, 0)
    for row in range(stop - first):
        at = row * count
        rho = root(_sum_of_squares(rough, at, at + contrasts)) if rows.is_f else load(rough, at * WIDTH)
        if rows.moved:
            explained = _sum_of_squares(rough, at + contrasts, at + count)
            highest = greatest(explained, highest)
            store(rough, at * WIDTH, explained)
            rho = rho / root(greatest(one - explained, like(unit, 1 - MOST_MOVED)))
        store(sums, row * WIDTH, convert(rho * unit, sums))
    if not rows.moved:
        return
    store(rough, WIDTH, highest)  # the first row's second regressor has been used
    for lane in range(WIDTH):
        for row in range(stop - first if rough[1, lane] > MOST_MOVED else 0):
            if rough[row * count, lane] > MOST_MOVED:
                sums[row, lane] = _dense_correlation(rows, block, first + row, tile * WIDTH + lane) * rows.unit


@compiled
def screen_products(
    rows: Rows, block: Block, kept: Kept, tiles: Array, regressors: Array, tables: Array, sums: Array, rough: Array
) -> Floats:
    """The same for any regressors, by a float32 product of (rows × regressors, scans) and each tile."""
    events, used = np.empty((0, 3)), np.int64(0)
    end = kept.origin + len(kept.maxima)
    count = rows.regressors.shape[1]
    for first in range(kept.origin, end, len(sums)):
        stop = min(first + len(sums), end)
        for tile in range(len(tiles)):
            multiply(regressors[first * count : stop * count], tiles[tile], rough, UNBANDED, UNBANDED)
            _round_products(rows, block, tile, first, stop, rough, sums)
            events, used = _settle(rows, block, kept, tile, first, stop, tables, sums, events, used)
    return events[:used]
