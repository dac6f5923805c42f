"""Read an element of SPM's `V` from one of SnPM's files."""

import math

import numpy as np

from ..base import limits
from ..scans.volume import Volume, split_number
from .variables import Variables


def read_volume(fields: Variables) -> Volume:
    shape, mat, scaling = fields.matrix("dim").ravel()[:3], fields.matrix("mat", 4), fields.matrix("pinfo")
    if len(shape) < 3 or shape.min() < 1 or (shape % 1).any() or math.prod(shape.tolist()) > limits.GRID_VOXELS:
        raise fields.error(f"{fields.prefix}dim is not the size of an image within {limits.GRID_VOXELS:,} voxels")
    if mat.shape != (4, 4) or not np.linalg.det(mat[:3, :3]):
        raise fields.error(f"{fields.prefix}mat does not map voxels to millimetres")
    if len(scaling) < 2 or not scaling.size or np.ptp(scaling[:2], axis=1).any():
        raise fields.error(f"{fields.prefix}pinfo is not one scale factor for the whole volume")
    number = fields.matrix("n").ravel() if "n" in fields else np.ones(1)
    if not len(number) or number[0] < 1 or number[0] % 1:
        raise fields.error(f"{fields.prefix}n is not a volume number")
    description = fields.values.get("descrip")
    return Volume(
        split_number(fields.text("fname"))[0],
        int(number[0]) - 1,
        tuple(map(int, shape)),
        mat,
        float(scaling[0, 0]),
        float(scaling[1, 0]),
        description if isinstance(description, str) else "",
    )
