"""Divide a map into basins, and list the passes between them.

A point's height is the size of its value. Each point steps to a higher neighbour of its own sign, and so on up
to a peak, whose basin it belongs to. At any height, a point is in one cluster with its peak. So clusters are
whole sets of basins, which join only at passes, and nothing after this needs to know what touches what.

Basin 0 holds the points of value 0. Indices are made unsigned, which spares Numba's test for negative ones.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types, uint32
from numba.extending import intrinsic

from ...base.arrays import Array, Floats
from .jit import compiled, inlined
from .simd import Vector, convert, like, load_strip, lowest_bit, store

_NO_CELL = 26  # the cell after the last of a cube, whose step is 0
_THIRD = 9  # cells that one look-up in `touching` covers


class Basins(NamedTuple):
    """Work space for one map at a time. A point's place is its index in a padded box, or in a graph."""

    places: Array  # (points,) uint32
    pointers: Array  # (places,) int32: the place of a higher point, or once that is known, ~basin
    pending: Array  # (points + 1,) uint32: the places of the peaks, and later of the points still on their way
    is_negative: Array  # (points + 1,) uint8, by basin
    pass_heights: Floats  # (the most passes + 1,)
    pass_ends: Array  # (the most passes + 1, 2) int32: two basins


class Cube(NamedTuple):
    """The cells around a voxel: faces, edges and corners. Each odd cell lies opposite the one before it.

    A pattern has a bit for each cell.
    """

    steps: Array  # (27,): from a place to each cell's. Even cells come earlier in the box.
    compared: int  # how many cells count
    neighbours: int  # the pattern of those that touch the centre
    touching: Array  # (3, 512): for each third of a pattern, the cells that touch any of its cells
    visits: Array  # uint8: `_visits` of every pattern, or empty where such a table would be too large


def _operation(typer: Any) -> Any:
    """Numba passes `typer` a first argument that callers do not give, which type checkers cannot know."""
    return intrinsic(typer)


def _marker(relation: str) -> Any:
    @_operation
    def mark(_: Any, patterns: Any, x: Any, y: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            holds = builder.sext(builder.fcmp_ordered(relation, values[1], values[2]), values[0].type)
            return builder.sub(builder.add(values[0], values[0]), holds)

        return patterns(patterns, x, y), emit

    return mark


# Each lane's pattern moves up by a bit, and its lowest bit says whether x > y, or x ≥ y.
_mark_above = _marker(">")
_mark_at_least = _marker(">=")


@_operation
def _no_marks(_: Any, x: Any) -> Any:
    kind = Vector(types.int64, x.lanes)
    return kind(x), lambda context, builder, signature, values: context.get_value_type(kind)(None)


@_operation
def _away_from_zero(_: Any, patterns: Any, own: Any, every_cell: Any) -> Any:
    """From the cells of greater value to those of greater height: the others for a negative voxel, and none for 0."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        greater, value, cells = values
        zero = ir.Constant(value.type, None)
        is_positive = builder.fcmp_ordered(">", value, zero)
        is_negative = builder.fcmp_ordered("<", value, zero)
        unless_positive = builder.select(is_negative, builder.xor(greater, cells), greater.type(None))
        return builder.select(is_positive, greater, unless_positive)

    return patterns(patterns, own, every_cell), emit


@inlined
def _visits(higher: int, neighbours: int, touching: Array) -> int:
    """One neighbour from each set of higher cells that hang together, since such a set is one cluster already."""
    visits = 0
    while higher & neighbours:
        reached = 1 << lowest_bit(higher & neighbours)
        visits |= reached
        while reached:
            higher ^= reached
            around = 0
            for third in range(3):
                around |= touching[third, uint32(reached >> (third * _THIRD) & (2**_THIRD - 1))]
            reached = around & higher
    return visits


@compiled
def tabulate_visits(neighbours: int, touching: Array, table: Array) -> None:
    for pattern in range(len(table)):
        table[pattern] = _visits(pattern, neighbours, touching)


@inlined
def _jump(pointers: Array, place: int) -> bool:
    """Take over the pointer of the point that this one points to. Returns whether its basin is still unknown."""
    target = pointers[place]
    source = place if target < 0 else uint32(target)
    pointers[place] = pointers[source]
    return pointers[place] >= 0


@inlined
def _settle(values: Floats, basins: Basins, peaks: int) -> int:
    """Number the pending peaks, and take every point to its own. `values` is by place. Returns how many basins."""
    places, pointers, pending = basins.places, basins.pointers, basins.pending
    count = 1
    for peak in range(peaks):
        value = values[pending[peak]]
        pointers[pending[peak]] = ~count if value else ~0
        basins.is_negative[count] = value < 0
        count += value != 0

    # One sweep each way settles most points. None of these loops has a branch that the processor must guess.
    for point in range(len(places)):
        _jump(pointers, places[point])
    waiting = 0
    for point in range(len(places) - 1, -1, -1):
        place = places[uint32(point)]
        pending[uint32(waiting)] = place
        waiting += _jump(pointers, place)
    while waiting:
        left = 0
        for at in range(waiting):
            place = pending[at]
            pending[uint32(left)] = place
            left += _jump(pointers, place)
        waiting = left
    return count


@inlined
def _mark_higher(box: Floats, strips: Array, cube: Cube, patterns: Array) -> None:
    """The pattern of higher cells at each place of the strips. Of two equal values, the earlier is the greater."""
    for first in strips:
        own = load_strip(box, first)
        greater = _no_marks(own)
        for cell in range(cube.compared - 1, 0, -2):
            step = cube.steps[uint32(cell)]
            greater = _mark_above(greater, load_strip(box, first + step), own)
            greater = _mark_at_least(greater, load_strip(box, first - step), own)
        higher = _away_from_zero(greater, own, like(greater, (1 << cube.compared) - 1))
        store(patterns, first, convert(higher, patterns))


@compiled
def divide_lattice(
    values: Floats, cube: Cube, strips: Array, box: Floats, forks: Array, basins: Basins
) -> tuple[int, int]:
    """Returns the numbers of basins and of passes.

    `box` is 0 outside the mask, `strips` are the first places of strips that cover the mask, and `forks`,
    (points + 1, 2), is work space.
    """
    places, pointers = basins.places, basins.pointers
    for point in range(len(places)):
        box[places[point]] = values[point]
    _mark_higher(box, strips, cube, pointers)

    peaks = 0
    fork_count = 0
    for place in places:
        higher = pointers[place]
        visits = cube.visits[uint32(higher)] if len(cube.visits) else _visits(higher, cube.neighbours, cube.touching)
        pointers[place] = place + cube.steps[uint32(lowest_bit(visits | 1 << _NO_CELL))]
        basins.pending[uint32(peaks)] = place
        peaks += visits == 0
        others = visits & (visits - 1)
        forks[uint32(fork_count), 0] = place
        forks[uint32(fork_count), 1] = others
        fork_count += others != 0
    count = _settle(box, basins, peaks)

    passes = 0
    for fork in range(fork_count):
        place = forks[fork, 0]
        others = np.int64(forks[fork, 1])
        while others:
            other = uint32(place + cube.steps[uint32(lowest_bit(others))])
            others &= others - 1
            passes += _note_pass(basins, passes, abs(box[place]), place, other)
    return count, passes


@compiled
def divide_graph(values: Floats, starts: Array, neighbours: Array, edges: Array, basins: Basins) -> tuple[int, int]:
    """The same for a graph, given both as lists of neighbours and as a list of edges."""
    peaks = 0
    for point in range(len(values)):
        sign = np.sign(values[point])
        height = abs(values[point])
        highest = uint32(point)
        for link in range(starts[point], starts[point + 1]):
            other = neighbours[uint32(link)]
            other_height = sign * values[other]
            highest = other if other_height > height else highest
            height = max(height, other_height)
        basins.pointers[point] = highest
        basins.pending[uint32(peaks)] = point
        peaks += highest == point
    count = _settle(values, basins, peaks)

    passes = 0
    for edge in range(len(edges)):
        one, other = edges[edge, 0], edges[edge, 1]
        lower = min(values[one], values[other])
        upper = max(values[one], values[other])
        height = max(lower, -upper)  # positive only if both ends have one sign
        passes += _note_pass(basins, passes, height, one, other) & (height > 0)
    return count, passes


@inlined
def _note_pass(basins: Basins, number: int, height: float, place: int, other: int) -> bool:
    """Write a pass between two places. Returns whether it is worth keeping."""
    at = uint32(number)
    own_basin = ~basins.pointers[place]
    other_basin = ~basins.pointers[other]
    basins.pass_heights[at] = height
    basins.pass_ends[at, 0] = own_basin
    basins.pass_ends[at, 1] = other_basin
    return own_basin != other_basin
