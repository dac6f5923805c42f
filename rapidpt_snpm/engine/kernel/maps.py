"""Whole maps of a statistic, ready to be enhanced."""

import numpy as np
from numba import uint32

from ...base.arrays import Array, Floats
from .jit import compiled
from .keys import as_bits, as_float
from .simd import REGISTER_BYTES, item, like, load_strip, store

STRIP = 2 * REGISTER_BYTES // 8  # float64 values that `load_strip` takes
GROUP = 4  # scans that share a table; with more, filling it would cost a batch of maps more than it saves
GROUPS_AT_ONCE = 26  # their tables stay in the first-level cache
_TABLE = STRIP << GROUP  # values
TABLE_VALUES = GROUPS_AT_ONCE * _TABLE
_LITTLE_LEFT = 1e-3  # of the sum of squares; above it, a difference keeps twelve digits


@compiled
def studentise_into(effects: Floats, squares: Floats, df: float, maps: Floats, first: int, count: int) -> None:
    """Put `count` columns of t into the maps, from column `first` on. 0 / 0 counts as 0."""
    for row in range(len(maps)):
        line = maps[row, first : first + count]
        for at in range(count):
            t = effects[row, at] / np.sqrt(squares[row, at] / df)
            line[at] = t if t == t else 0.0


@compiled
def interpolate(values: Floats, lowest: float, shift: int, polynomials: Floats) -> None:
    """Replace each value by a piecewise polynomial of it, or by 0 if that is more.

    The pieces start at `lowest`, and a piece is the floats that differ only in their last `shift` bits. Its row of
    `polynomials` starts with the highest power of a variable that goes from −1 to 1. Beyond the last lies infinity.
    """
    first = as_bits(lowest)
    beyond = as_float(first + (len(polynomials) << shift))
    for at in range(len(values)):
        value = values[at]
        offset = as_bits(value if lowest <= value < beyond else lowest) - first
        piece = uint32(offset >> shift)
        x = (offset & ((1 << shift) - 1)) * (2 / (1 << shift)) - 1
        total = 0.0
        for power in range(polynomials.shape[1]):
            total = total * x + polynomials[piece, power]
        values[at] = max(total, 0.0) if value < beyond else np.inf


@compiled
def studentise_products(
    products: Floats, totals: Floats, contrasts: int, is_f: bool, df: float, maps: Floats, first: int, count: int
) -> int:
    """The same from products with orthonormal regressors, (rows, regressors, columns), and total sums of squares.

    The first `contrasts` regressors are the tested ones. Where so little is left that the difference would lose
    precision, it puts NaN. Returns how often it did.
    """
    root = np.sqrt(df)
    tested = np.empty(count)
    left = np.empty(count)
    doubts = 0
    for row in range(len(maps)):
        effect = products[row, 0]
        for at in range(count):
            left[at] = totals[at] - effect[at] * effect[at]
        for regressor in range(1, products.shape[1]):
            others = products[row, regressor]
            for at in range(count):
                left[at] -= others[at] * others[at]
        if is_f:
            tested[:] = 0
            for regressor in range(contrasts):
                others = products[row, regressor]
                for at in range(count):
                    tested[at] += others[at] * others[at]
            for at in range(count):
                tested[at] = np.sqrt(tested[at])
            effect = tested
        line = maps[row, first : first + count]
        for at in range(count):
            is_sure = left[at] > _LITTLE_LEFT * totals[at]
            line[at] = (root if is_sure else np.nan) * effect[at] / np.sqrt(left[at])
            doubts += not is_sure
    return doubts


@compiled
def subset_sums(subsets: Array, block: Floats, base: float, factors: Floats, tables: Floats, out: Floats) -> None:
    """out[row] = factors[row] × (the sum of some scans of the block + base × the sum of all).

    `subsets`, (rows, groups), has a bit for each of the `GROUP` scans of a group. A table holds every sum within
    one group, so a row costs one addition a group, where a product would cost a multiplication a scan.
    """
    scans, columns = block.shape
    rows, groups = subsets.shape
    zero = like(load_strip(block, 0), 0)
    for column in range(0, columns, STRIP):
        of_all = zero
        for first in range(0, groups, GROUPS_AT_ONCE):
            count = min(GROUPS_AT_ONCE, groups - first)
            for table in range(count):
                start = table * _TABLE
                store(tables, start, zero)
                for bit in range(GROUP):
                    scan = (first + table) * GROUP + bit
                    values = load_strip(block, scan * columns + column) if scan < scans else zero
                    for at in range(start, start + (STRIP << bit), STRIP):
                        store(tables, at + (STRIP << bit), load_strip(tables, at) + values)
                of_all = of_all + load_strip(tables, start + _TABLE - STRIP)
            for row in range(rows):
                total = load_strip(out, row * columns + column) if first else zero
                for table in range(count):
                    entry = np.int64(item(subsets, row * groups + first + table))
                    total = total + load_strip(tables, table * _TABLE + entry * STRIP)
                if first + count == groups:
                    total = (total + like(zero, base) * of_all) * like(zero, factors[row])
                store(out, row * columns + column, total)
