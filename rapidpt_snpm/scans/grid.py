"""Where the analysed voxels lie, and images of values at them."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from ..base.arrays import Array, Floats, Ints
from ..engine.spatial.neighbourhood import AXES_MOVED, Lattice, Region
from .images import FROM_ONE

_LONGEST_AXIS = 2**15 - 1  # in a NIfTI-1 header
_DESCRIPTION_BYTES = 79  # in a header, before the closing zero


@dataclass(frozen=True)
class Grid:
    shape: tuple[int, ...]
    mat: Floats  # from voxels, counted from 1, to millimetres
    places: Ints  # of the analysed voxels, ascending, in Fortran order

    @property
    def affine(self) -> Floats:
        """The same map for voxels counted from 0."""
        return self.mat @ np.linalg.inv(FROM_ONE)

    @property
    def voxel_sizes(self) -> Floats:
        return np.linalg.norm(self.mat[:3, :3], axis=0)

    @property
    def facts(self) -> list[Any]:
        return [self.shape, self.mat, self.places.astype(np.int64)]

    def neighbourhood(self) -> Lattice:
        """Voxels join by a face or an edge, as in SnPM, and each counts as 1."""
        return Lattice(self.positions())

    def regions(self, connectivity: int) -> list[Region]:
        volume = abs(float(np.linalg.det(self.mat[:3, :3])))
        lattice = Lattice(self.positions(), axes_moved=AXES_MOVED[connectivity], weight=volume)
        return [Region(range(len(self.places)), lattice)]

    def locate(self, points: Ints) -> dict[str, Array]:
        return dict(zip("xyz", self.millimetres[:, points], strict=True))

    def positions(self) -> Ints:
        """(3, voxels), from 0."""
        return np.array(np.unravel_index(self.places, self.shape, order="F"), np.int32)

    @cached_property
    def millimetres(self) -> Floats:
        """(3, voxels). Inference matches these bit for bit between files, so they are computed once."""
        x, y, z = self.positions() + 1
        return np.array([row[0] * x + row[1] * y + row[2] * z + row[3] for row in self.mat[:3]])

    def _volume(self, values: Array, outside: float) -> Floats:
        volume = np.full(math.prod(self.shape), outside, float)
        volume[self.places] = values
        return volume

    def image(self, values: Array, outside: float) -> nibabel.Nifti1Image:
        kind = nibabel.Nifti2Image if self._needs_nifti2 else nibabel.Nifti1Image
        image = kind(self._volume(values, outside).reshape(self.shape, order="F"), self.affine)
        image.header.set_xyzt_units("mm")
        return image

    @property
    def _needs_nifti2(self) -> bool:
        return max(self.shape) > _LONGEST_AXIS

    @cached_property
    def _header(self) -> Any:
        header = nibabel.nifti2.Nifti2PairHeader() if self._needs_nifti2 else nibabel.nifti1.Nifti1PairHeader()
        header.set_data_shape(self.shape)
        header.set_data_dtype(np.float64)
        header.set_qform(self.affine, "aligned")
        header.set_sform(self.affine, "aligned")
        header.set_slope_inter(1, 0)
        header.set_xyzt_units("mm")
        return header

    def write(self, stem: Path, values: Array, description: str) -> Path:
        """As SnPM does: a float64 .hdr and .img pair, NaN outside the mask. Returns the .img file."""
        header = self._header.copy()  # several threads may be writing
        header["descrip"] = description.encode()[:_DESCRIPTION_BYTES]
        stem.with_suffix(".hdr").write_bytes(header.binaryblock)
        voxel_file = stem.with_suffix(".img")
        voxel_file.write_bytes(self._volume(values, np.nan).data)
        return voxel_file
