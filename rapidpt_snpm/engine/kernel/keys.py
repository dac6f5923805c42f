"""Heights in sorted order.

A *key* is a height in float64 whose lowest bits are replaced by a number. Keys sort as whole numbers.
"""

from typing import Any

import numpy as np
from numba import types, uint32
from numba.extending import intrinsic

from ...base.arrays import Array, Floats
from .basins import Basins
from .jit import compiled, inlined

_WIDEST_DIGIT = 12  # bits; more buckets than this would no longer stay in the cache
_GRADES_A_KEY = 16  # so few keys share a grade that the last step seldom moves one
_MOST_MOVES_A_KEY = 8  # beyond them a comparison sort is faster


def _reinterpret(result: Any) -> Any:
    @intrinsic
    def cast(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.bitcast(values[0], context.get_value_type(result))

        return result(value), emit

    return cast


as_bits = _reinterpret(types.int64)
as_float = _reinterpret(types.float64)


@compiled
def number_keys(values: Floats, low_bits: int, keys: Array) -> int:
    """A key with its own index for each value but 0. Returns how many."""
    count = 0
    for at in range(len(values)):
        keys[uint32(count)] = as_bits(abs(values[at])) & ~low_bits | at
        count += values[at] != 0
    return count


@compiled
def basin_keys(values: Floats, basins: Basins, low_bits: int, keys: Array) -> int:
    """The same with its basin, which saves looking that up in sorted order."""
    count = 0
    for point in range(len(values)):
        basin = ~basins.pointers[basins.places[point]]
        keys[uint32(count)] = as_bits(abs(values[point])) & ~low_bits | basin
        count += basin != 0
    return count


@inlined
def _distribute(source: Array, target: Array, scale: float, shift: int, starts: Array) -> None:
    """Copy the keys in the order of one digit of their grades. `starts` comes with the count of each digit."""
    total = 0
    for bucket in range(len(starts)):
        count = starts[bucket]
        starts[bucket] = total
        total += count
    for at in range(total):
        digit = uint32(np.int64(as_float(source[at]) * scale) >> shift & (len(starts) - 1))
        target[starts[digit]] = source[at]
        starts[digit] += 1


@compiled
def sort_heights(keys: Array, spare: Array, low_bits: int) -> bool:
    """Sort by height, lowest first, unless the heights are spread too unevenly. Returns whether that was done.

    The range of heights is cut into equal grades, which a radix sort of two digits puts in order. Insertion
    then settles the keys that share a grade.
    """
    highest = 0
    for at in range(len(keys)):
        highest = max(highest, keys[at])
    bits = 1
    while bits < _WIDEST_DIGIT and 1 << 2 * bits < _GRADES_A_KEY * len(keys):
        bits += 1
    scale = ((1 << 2 * bits) - 1) / as_float(highest)
    if not 0 < scale < np.inf:
        return False

    low_digits = np.zeros(1 << bits, np.uint32)
    high_digits = np.zeros(1 << bits, np.uint32)
    for at in range(len(keys)):
        grade = np.int64(as_float(keys[at]) * scale)
        low_digits[uint32(grade & ((1 << bits) - 1))] += 1
        high_digits[uint32(grade >> bits)] += 1
    _distribute(keys, spare, scale, 0, low_digits)
    _distribute(spare, keys, scale, bits, high_digits)

    moves_left = _MOST_MOVES_A_KEY * len(keys)
    for at in range(1, len(keys)):
        key = keys[uint32(at)]
        if key | low_bits < keys[uint32(at - 1)]:
            to = at
            while to and key | low_bits < keys[uint32(to - 1)]:
                keys[uint32(to)] = keys[uint32(to - 1)]
                to -= 1
            keys[uint32(to)] = key
            moves_left -= at - to
            if moves_left < 0:
                return False
    return True
