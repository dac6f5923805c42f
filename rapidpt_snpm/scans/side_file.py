"""The .mat file in which SPM keeps the orientation of an Analyze image, or of each volume of a series."""

from pathlib import Path

import numpy as np

from ..base.arrays import Floats
from ..matfile import read_mat

_MIRROR = np.diag([-1.0, 1, 1, 1])


def read_side_file(path: Path, *, is_nifti: bool) -> Floats | None:
    """(volumes, 4, 4) matrices for voxels counted from 1, or None if the file holds none that SPM would use."""
    variables = read_mat(path)
    is_old = "mat" not in variables and not is_nifti  # SPM99 wrote `M`, which leaves out the mirroring of x
    value = variables.get("M" if is_old else "mat")
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "iuf" or value.shape[:2] != (4, 4):
        return None
    mats = np.moveaxis(value.reshape((4, 4, -1), order="F"), -1, 0).astype(float)
    if len(mats) < (2 if is_nifti else 1):  # a NIfTI header overrules a single matrix
        return None
    return _MIRROR @ mats if is_old else mats
