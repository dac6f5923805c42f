"""A neighbourhood, laid out for the loops that divide a map into basins."""

import itertools
from collections.abc import Callable
from functools import cache
from typing import Protocol

import numpy as np

from ...base.arrays import Array, Floats
from ..kernel.basins import Basins, Cube, divide_graph, divide_lattice, tabulate_visits
from ..kernel.maps import STRIP
from .neighbourhood import Graph, Lattice

# Fills its work space for a map, and returns the numbers of basins and of passes.
Divider = Callable[[Floats], tuple[int, int]]

_AXES = 3
_FACES_AND_EDGES = 18
# A voxel has at most eight separate sets of higher cells, the corners. With faces alone there are three pairs a voxel.
MOST_PASSES_A_VOXEL = {1: 3, 2: 7, 3: 7}


class Terrain(Protocol):
    most_passes: int

    def divider(self) -> tuple[Divider, Basins]:
        """With work space of its own, for one thread."""


def terrain_of(neighbourhood: Lattice | Graph) -> Terrain:
    return _Box(neighbourhood) if isinstance(neighbourhood, Lattice) else _Mesh(neighbourhood)


def _work_space(places: Array, size: int, most_passes: int) -> Basins:
    """The loops write an entry before they know whether to keep it, so each list has one to spare."""
    return Basins(
        places=places,
        pointers=np.empty(size, np.int32),
        pending=np.empty(len(places) + 1, np.uint32),
        is_negative=np.empty(len(places) + 1, np.uint8),
        pass_heights=np.empty(most_passes + 1),
        pass_ends=np.empty((most_passes + 1, 2), np.int32),
    )


class _Mesh:
    def __init__(self, graph: Graph) -> None:
        self.starts = graph.starts.astype(np.uint32)
        self.neighbours = graph.neighbours.astype(np.uint32)
        self.edges = np.ascontiguousarray(graph.edges, np.uint32)
        self.most_passes = len(self.edges)

    def divider(self) -> tuple[Divider, Basins]:
        count = len(self.starts) - 1
        basins = _work_space(np.arange(count, dtype=np.uint32), count, self.most_passes)
        return lambda values: divide_graph(values, self.starts, self.neighbours, self.edges, basins), basins


class _Box:
    """The smallest box around the voxels, with a margin of one cell."""

    def __init__(self, lattice: Lattice) -> None:
        positions = np.zeros((_AXES, len(lattice.weights)), np.int64)
        positions[: len(lattice.positions)] = lattice.positions
        positions -= positions.min(axis=1, keepdims=True) - 1
        sizes = positions.max(axis=1) + 2
        strides = np.append(1, np.cumprod(sizes[:-1]))
        self.size = int(sizes.prod()) + STRIP
        self.places = (strides @ positions).astype(np.uint32)
        self.strips = _strips(np.sort(self.places).astype(np.int64))
        self.cube = _cube(lattice.axes_moved)._replace(steps=np.append(_cells() @ strides, 0))
        self.most_passes = MOST_PASSES_A_VOXEL[lattice.axes_moved] * len(self.places)

    def divider(self) -> tuple[Divider, Basins]:
        basins = _work_space(self.places, self.size, self.most_passes)
        box = np.zeros(self.size)
        forks = np.empty((len(self.places) + 1, 2), np.uint32)
        return lambda values: divide_lattice(values, self.cube, self.strips, box, forks, basins), basins


def _strips(places: Array) -> Array:
    """The first places of strips that cover each run of consecutive places."""
    starts_a_run = np.diff(places, prepend=-1) != 1
    run_starts = np.maximum.accumulate(np.where(starts_a_run, places, 0))
    return places[(places - run_starts) % STRIP == 0]


def _cells() -> Array:
    """(26, axes), in the order of `Cube`. Steps along the last axis come first: those settle fastest."""
    moves = [move[::-1] for move in itertools.product([1, 0, -1], repeat=_AXES) if move > (0, 0, 0)]
    forward = np.array(sorted(moves, key=np.count_nonzero))
    return np.stack([-forward, forward], axis=1).reshape(-1, _AXES)


@cache
def _cube(axes_moved: int) -> Cube:
    """All but its steps, which depend on the box."""
    cells = _cells()
    bits = 1 << np.arange(len(cells))

    def touch(moves: Array) -> Array:
        return (np.abs(moves).max(axis=-1) == 1) & (np.count_nonzero(moves, axis=-1) <= axes_moved)

    neighbours = int(touch(cells) @ bits)
    around_a_cell = np.append(touch(cells[:, None] - cells) @ bits, 0).reshape(3, -1)
    third = around_a_cell.shape[1]
    has_cell = np.arange(2**third)[:, None] >> np.arange(third) & 1
    touching = np.bitwise_or.reduce(has_cell * around_a_cell[:, None], axis=2)

    # With faces alone, the edges tell well enough which faces hang together, and a table of all patterns is small.
    compared = len(cells) if axes_moved == _AXES else _FACES_AND_EDGES
    visits = np.empty(2**compared if axes_moved == 1 else 0, np.uint8)
    tabulate_visits(neighbours, touching, visits)
    return Cube(steps=np.empty(0), compared=compared, neighbours=neighbours, touching=touching, visits=visits)
