"""An explicit mask, which may lie on another grid than the scans."""

import math

import numpy as np

from ..base.arrays import Bools, Ints, cut, pieces
from .images import ImageFile
from .volume import Volume

Mask = tuple[ImageFile, Volume]
_AT_ONCE = 2**16  # voxels whose coordinates are held together
_ROUNDING = 1e-9  # of a voxel, so that a place half way between two always goes to the higher


class MaskSampler:
    """As SnPM reads a mask: a voxel of the scans is inside if the mask's nearest voxel is positive and finite."""

    def __init__(self, mask: Mask, scan: Volume) -> None:
        file, volume = mask
        values = file.values(volume.number)
        self._positive = (values > 0) & (values < np.inf)
        self._mask_shape = volume.shape
        self._scan_shape = scan.shape
        self._mapping = np.linalg.solve(volume.mat, scan.mat)[:3]  # between voxels counted from 1

    @property
    def rough_size(self) -> float:
        """About how many voxels of the scans are inside."""
        size = np.count_nonzero(self._positive) / abs(float(np.linalg.det(self._mapping[:, :3])))
        return min(float(size), math.prod(self._scan_shape))

    def within(self, places: Ints) -> Ints:
        """Those of some places on the scans' grid that are inside."""
        inside = np.zeros(len(places), bool)
        for some in map(cut, pieces(range(len(places)), _AT_ONCE)):
            inside[some] = self._are_inside(places[some])
        return places[inside]

    def _are_inside(self, places: Ints) -> Bools:
        voxels = np.array(np.unravel_index(places, self._scan_shape, order="F")) + 1
        in_mask = self._mapping[:, :3] @ voxels + self._mapping[:, 3:]
        nearest = np.floor(in_mask - 0.5 + _ROUNDING).astype(np.int64)  # counted from 0
        on_grid = ((nearest >= 0) & (nearest < np.array(self._mask_shape)[:, None])).all(axis=0)
        mask_places = np.ravel_multi_index(tuple(nearest), self._mask_shape, mode="clip", order="F")
        return on_grid & self._positive[mask_places]
