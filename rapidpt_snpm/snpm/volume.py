"""Read an element of SPM's `V` from one of SnPM's files."""

import math

import numpy as np

from ..base import limits
from ..scans.volume import FIRST, Index, Volume, split_index
from .variables import Variables


def read_volume(fields: Variables) -> Volume:
    name, _ = split_index(fields.text("fname"))
    shape = _shape(fields)
    mat = fields.matrix("mat", 4)
    if mat.shape != (4, 4) or not np.linalg.det(mat[:3, :3]):
        raise fields.error(f"{fields.prefix}mat does not map voxels to millimetres")
    pinfo = fields.matrix("pinfo")  # slope, intercept and first byte, perhaps for each plane
    if len(pinfo) < 2 or not pinfo.size or np.ptp(pinfo[:2], axis=1).any():
        raise fields.error(f"{fields.prefix}pinfo is not one scale factor for the whole volume")
    slope, intercept = pinfo[:2, 0].tolist()
    # The voxels of a .nii file never start at its first byte: SPM writes that for values that it unpacked to V.dat.
    is_unpacked = name.lower().endswith(".nii.gz") and not pinfo[2:].any()
    index = _index(fields)
    description = fields.values.get("descrip")
    return Volume(
        name=name,
        number=index[0] - 1,
        shape=shape,
        mat=mat,
        slope=slope,
        intercept=intercept,
        description=description if isinstance(description, str) else "",
        index=index,
        unpacked_scaling=(slope, intercept) if is_unpacked else None,
    )


def _shape(fields: Variables) -> tuple[int, ...]:
    shape = fields.matrix("dim").ravel()[:3]
    if len(shape) < 3 or shape.min() < 1 or (shape % 1).any() or math.prod(shape.tolist()) > limits.GRID_VOXELS:
        raise fields.error(f"{fields.prefix}dim is not the size of an image within {limits.GRID_VOXELS:,} voxels")
    return tuple(map(int, shape))


def _index(fields: Variables) -> Index:
    if "n" not in fields:
        return FIRST
    numbers = fields.matrix("n").ravel()[:2]
    if not len(numbers) or numbers.min() < 1 or (numbers % 1).any():
        raise fields.error(f"{fields.prefix}n is not a volume number")
    return int(numbers[0]), int(numbers[1]) if len(numbers) > 1 else 1
