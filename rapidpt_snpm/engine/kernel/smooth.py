"""Separable smoothing, as three banded matrix products on slices that stay in the cache."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Floats
from .jit import compiled
from .product import UNBANDED, multiply


class Stencil(NamedTuple):
    """How to smooth some planes. A run is (first voxel, length, x, y, z), of voxels that follow each other along x."""

    x: Floats  # transposed
    y: Floats
    z: Floats
    bands: tuple[int, int, int]
    given: Array  # runs, by z
    wanted: Array  # runs, by y
    volume: Floats  # work space, (y, z, x)
    one: Floats  # work space for a slice
    two: Floats


@compiled
def smooth(stencil: Stencil, total: Floats, effect: Floats, factors: Floats, out: Floats) -> None:
    """Smooth total − effect² from the given voxels, with zeros between them, to the wanted ones.

    Without `factors` the result goes to `out`. With them, `out` is divided by √(result × factors).
    """
    x, y, z, bands, given, wanted, volume, one, two = stencil
    run = 0
    for plane in range(len(z)):
        one[: len(y)] = 0
        while run < len(given) and given[run, 4] == plane:
            first, target = given[run, 0], one[given[run, 3], given[run, 2] :]
            totals, effects = total[first:], effect[first:]
            for at in range(given[run, 1]):
                target[at] = totals[at] - effects[at] * effects[at]
            run += 1
        multiply(one[: len(y)], x, two, UNBANDED, bands[0])
        multiply(y, two, volume[:, plane], bands[1], UNBANDED)
    for run in range(len(wanted)):
        if run == 0 or wanted[run, 3] != wanted[run - 1, 3]:
            multiply(z, volume[wanted[run, 3]], one, bands[2], UNBANDED)
        source, target = one[wanted[run, 4], wanted[run, 2] :], out[wanted[run, 0] :]
        scale = factors[wanted[run, 0] :]
        for at in range(wanted[run, 1]):
            target[at] = target[at] / np.sqrt(source[at] * scale[at]) if len(factors) else source[at]
