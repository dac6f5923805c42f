"""A volume whose maps are saved in the format, and the order of axes, in which its scans came."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import nibabel
import numpy as np

from ..base.arrays import Array, Bools, Floats
from .grid import Grid
from .images import FROM_ONE

KIND = "volume"
_SUFFIXES = (".nii.gz", ".nii", ".mgz", ".mgh")
_REVERSED = [2, 1, 0, 3]  # the columns of an affine, for a volume with its axes in the opposite order
_DESCRIPTION_BYTES = 79  # in a NIfTI header, before the closing zero


@dataclass(frozen=True)
class MapGrid(Grid):
    suffix: str = _SUFFIXES[0]
    is_reversed: bool = False  # whether the grid's axes are those of the maps in the opposite order

    point_name = ("voxel", "voxels")
    extent_unit = "voxels"

    @classmethod
    def like(cls, grid: Grid, scan_name: str) -> Self:
        """Maps get the suffix of this scan. A pair of .hdr and .img becomes one .nii."""
        suffix = next((suffix for suffix in _SUFFIXES if scan_name.lower().endswith(suffix)), None)
        if suffix is None:
            suffix = ".nii" if scan_name.lower().endswith((".img", ".hdr")) else ".nii.gz"
        return cls(grid.shape, grid.mat, grid.places, suffix=suffix)

    @classmethod
    def of_mask(cls, mask: Bools, affine: Floats) -> Self:
        """The true voxels of a mask in C order, which is Fortran order with the axes reversed."""
        return cls(mask.shape[::-1], affine[:, _REVERSED] @ FROM_ONE, np.flatnonzero(mask), is_reversed=True)

    def image(self, values: Array, outside: float) -> Any:
        image = super().image(values, outside)
        if self.is_reversed:
            image = type(image)(np.asarray(image.dataobj).T, self.affine[:, _REVERSED])
            image.header.set_xyzt_units("mm")
        if self.suffix.startswith(".mg"):
            return nibabel.MGHImage(np.asarray(image.dataobj, np.float32), image.affine)
        return image

    def save(self, folder: Path, stem: str, values: Array, outside: float, name: str) -> list[Path]:
        with np.errstate(over="ignore"):
            image = self.image(values.astype(np.float32), outside)
        image.set_data_dtype(np.float32)
        if "descrip" in image.header:
            image.header["descrip"] = name.encode("ascii", "replace")[:_DESCRIPTION_BYTES]
            image.header.set_qform(image.affine, "aligned")
        path = folder / f"{stem}{self.suffix}"
        nibabel.save(image, path)
        return [path]

    def stored(self) -> tuple[dict[str, Array], dict[str, Any]]:
        """Plain arrays, and a description for JSON, from which `from_stored` makes it again."""
        description = {"kind": KIND, "shape": list(self.shape), "suffix": self.suffix, "reversed": self.is_reversed}
        return {"mat": self.mat, "places": self.places}, description

    @classmethod
    def from_stored(cls, arrays: Mapping[str, Array], description: Mapping[str, Any]) -> Self:
        if description["suffix"] not in _SUFFIXES:
            raise ValueError(description["suffix"])
        return cls(
            shape=tuple(description["shape"]),
            mat=arrays["mat"],
            places=arrays["places"],
            suffix=description["suffix"],
            is_reversed=description["reversed"],
        )
