"""SPM's description of one volume of an image file: an element of `V`."""

import re
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats
from ..matfile import Value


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


def split_number(name: str) -> tuple[str, int]:
    """SPM's "series.nii,3" as the file, and the volume counted from 0."""
    found = re.fullmatch(r"(.*?)\s*,\s*(\d{1,9})(?:,1)?", name.strip(), re.DOTALL)
    return (found[1], int(found[2]) - 1) if found else (name.strip(), 0)
