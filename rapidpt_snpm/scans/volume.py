"""SPM's description of one volume of an image file: an element of `V`."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ..base import limits
from ..base.arrays import Floats
from ..matfile import Value
from ..snpm.variables import Variables


@dataclass(frozen=True)
class Volume:
    name: str  # of the file, often on another computer
    number: int  # from 0
    shape: tuple[int, ...]
    mat: Floats  # from voxels, counted from 1, to millimetres
    slope: float
    intercept: float
    description: str = ""

    def as_struct(self, type_code: int, big_endian: bool, offset: int) -> dict[str, Value]:
        """`offset` is the byte at which the volume starts."""
        return {
            "fname": self.name,
            "dim": np.array(self.shape, float),
            "dt": np.array([type_code, big_endian], float),
            "pinfo": np.array([[self.slope], [self.intercept], [offset]], float),
            "mat": self.mat,
            "n": np.array([self.number + 1.0, 1]),
            "descrip": self.description,
            "private": None,
        }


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
        split_number(fields.text("fname"))[0], int(number[0]) - 1, tuple(map(int, shape)), mat,
        float(scaling[0, 0]), float(scaling[1, 0]), description if isinstance(description, str) else "",
    )  # fmt: skip


def split_number(name: str) -> tuple[str, int]:
    """SPM's "series.nii,3" as the file, and the volume counted from 0."""
    found = re.fullmatch(r"(.*?)\s*,\s*(\d{1,9})(?:,1)?", name.strip(), re.DOTALL)
    return (found[1], int(found[2]) - 1) if found else (name.strip(), 0)
