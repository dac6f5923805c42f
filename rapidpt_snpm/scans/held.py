"""NiBabel images and arrays that a caller gives in place of files."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from nibabel.arrayproxy import ArrayProxy
from nibabel.spatialimages import SpatialImage

from ..base.arrays import Array, Floats, cut
from ..base.errors import InputError
from .images import FROM_ONE, IMAGE_NAME, ImageFile


@dataclass(frozen=True)
class HeldImage(ImageFile):
    """Its voxels are in memory, and its `path` is only a name for messages."""

    voxels: Array  # (voxels of a volume, volumes)

    @property
    def paths(self) -> set[Path]:
        return set()

    def raw(self, numbers: list[int], span: range) -> Iterator[Array]:
        return (self.voxels[cut(span), number] for number in numbers)


def from_image(image: SpatialImage, name: str) -> ImageFile:
    """Placed by the image's own affine. Voxels that NiBabel has left on disk stay there."""
    affine = image.affine
    if affine is None or not np.isfinite(affine).all() or not np.linalg.det(affine[:3, :3]):
        raise InputError(f"{name} has no affine that maps its voxels to millimetres.\nGive it one.")
    mat = affine @ FROM_ONE
    proxy: Any = image.dataobj
    source = proxy.file_like if type(proxy) is ArrayProxy else None
    if isinstance(source, str | Path) and IMAGE_NAME.fullmatch(Path(source).name):
        file = ImageFile.open(Path(source).absolute())
        if (*proxy.shape, 1, 1)[:3] == file.shape and math.prod(proxy.shape[3:]) == file.count:
            return replace(file, mats=mat[None], slope=float(proxy.slope), intercept=float(proxy.inter), warnings=())
    return from_array(np.asanyarray(image.dataobj), mat, name)


def from_array(values: Array, mat: Floats, name: str) -> HeldImage:
    """`mat` maps voxels, counted from 1, to millimetres."""
    if values.dtype.kind not in "biuf" or not values.size or np.ma.is_masked(values):
        raise InputError(f"{name} must hold real numbers.\nUse NaN for a value that is missing.")
    if values.dtype.kind == "b":
        values = values.view(np.uint8)
    elif values.dtype.kind == "f" and values.itemsize not in (4, 8):  # the kernels know no others
        values = values.astype(float)
    axes = (*values.shape, 1, 1, 1, 1)
    voxels = np.asarray(values).reshape((math.prod(axes[:3]), -1), order="F")
    return HeldImage(
        path=Path(name),
        header_path=Path(name),
        data_path=Path(name),
        side_path=None,
        dtype=voxels.dtype,
        type_code=0,  # NIfTI's for an unknown type
        offset=0,
        shape=axes[:3],
        count=voxels.shape[1],
        series_length=axes[3],
        mats=mat[None],
        slope=1.0,
        intercept=0.0,
        description="",
        warnings=(),
        voxels=voxels,
    )
