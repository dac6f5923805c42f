"""The anatomy that slices are drawn on."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from nibabel.affines import apply_affine
from nibabel.spatialimages import SpatialImage

from ..base.arguments import as_path, shown
from ..base.arrays import Bools, Floats
from ..base.errors import InputError
from ..scans.grid import Grid
from ..scans.images import FROM_ONE, ImageFile
from ..scans.volume import split_index

_GREY_PERCENTILES = (0.5, 99.8)  # drawn as black and white, so that a few bright voxels do not darken the rest


@dataclass(frozen=True)
class Background:
    name: str  # follows "drawn on"
    values: Floats  # (x, y, z)
    affine: Floats
    path: Path | None = None

    @cached_property
    def grey_range(self) -> tuple[float, float]:
        values = self.values[np.isfinite(self.values)]
        black, white = np.percentile(values, _GREY_PERCENTILES)
        if black == white:  # a mask, or a small object in a large field
            return min(values.min(), 0), values.max()
        return black, white

    def holds(self, millimetres: Floats) -> Bools:
        """Whether each point, (..., 3), lies within the image."""
        voxels = apply_affine(np.linalg.inv(self.affine), millimetres)
        return np.asarray(((voxels >= -0.5) & (voxels <= np.array(self.values.shape) - 0.5)).all(axis=-1))


def read_background(given: Any, grid: Grid) -> Background:
    """From a nibabel image or a path. Of several volumes it is the first, or that of "name.nii,3"."""
    background = _from_image(given) if isinstance(given, SpatialImage) else _from_file(given)
    if not np.isfinite(background.values).any():
        raise InputError("background holds no finite value.\nGive an anatomical image.")
    if not background.holds(grid.millimetres.T).any():
        raise InputError(
            "background does not overlap the analysed voxels.\nGive an image that is registered to the scans."
        )
    return background


def _from_file(given: Any) -> Background:
    path = as_path("background", given)
    name, index = (str(path), None) if path.exists() else split_index(str(path))
    try:
        file = ImageFile.open(as_path("background", name))
        number = file.number_of(index) if index else 0
        values = file.values(number).reshape(file.shape, order="F")
    except InputError as error:
        raise InputError(f"background: {error}") from error
    return Background(
        name=path.name, values=values, affine=file.mat_of(number) @ np.linalg.inv(FROM_ONE), path=file.path
    )


def _from_image(image: Any) -> Background:
    affine = image.affine
    if affine is None or not np.isfinite(affine).all() or not np.linalg.det(affine):
        raise InputError(f"background has the affine {shown(affine)}, which places no voxel.\nGive it its affine.")
    if image.dataobj.dtype.kind not in "biuf":
        raise InputError("background is not an image of real numbers.\nGive an anatomical image.")
    first_volume = (..., *[0] * (image.ndim - 3))
    try:
        values = np.asarray(image.dataobj[first_volume], float)
    except (OSError, EOFError, ValueError) as error:
        raise InputError(f"background cannot be read: {error}.\nCheck the file that it was loaded from.") from error
    shape = (*values.shape, 1, 1)[:3]
    return Background(name="the given background", values=values.reshape(shape), affine=affine)
