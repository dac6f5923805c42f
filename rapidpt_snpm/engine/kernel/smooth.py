"""Separable smoothing, as three banded matrix products."""

from ...arrays import Array, Floats
from .jit import compiled
from .product import UNBANDED, multiply


@compiled
def smooth_rows(
    values: Floats, places: Array, wanted: Array, weights: Floats, x: Floats, y: Floats, z: Floats,
    bands: tuple[int, int, int], one: Floats, two: Floats, out: Floats,
) -> None:  # fmt: skip
    """Put each row of `values` at `places` in a volume, smooth it, and read it at `wanted`, over `weights`.

    `one` and `two` are work space, (planes, rows, columns). `x` is transposed.
    """
    planes, flat_one, flat_two = len(one), one.reshape(-1), two.reshape(-1)
    for image in range(len(values)):
        flat_one[:] = 0
        for voxel in range(len(places)):
            flat_one[places[voxel]] = values[image, voxel]
        for plane in range(planes):
            multiply(one[plane], x, two[0], UNBANDED, bands[0])
            multiply(y, two[0], one[plane], bands[1], UNBANDED)
        multiply(z, one.reshape(planes, -1), two.reshape(planes, -1), bands[2], UNBANDED)
        for voxel in range(len(wanted)):
            out[image, voxel] = flat_two[wanted[voxel]] / weights[voxel]
