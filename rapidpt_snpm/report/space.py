"""What a grid's size and place mean for a report: from a mouse's brain to a human one in MNI space."""

import math

import numpy as np

from ..base.arrays import Floats
from ..scans.grid import Grid

# Millimetres.
HUMAN_PEAK_DISTANCE = 8.0  # as in SPM and SnPM
_HUMAN_FIELD = 100  # a field of view at least this wide holds a human head, however fine its voxels
_HUMAN_VOXEL = 1  # and voxels at least this large are taken to be of one, however few
_MNI_BOX = np.array([[-98, -134, -90], [98, 98, 116]])  # holds the grids of SPM, FSL, CAT and fMRIPrep
_MNI_CENTRE = np.array([0, -18, 12])  # of those grids; a scanner's own is centred near 0
_MNI_CENTRE_SLACK = np.array([8, 10, 20])  # they differ most in how much of the cerebellum they hold
_MNI_SMALLEST_FIELD = np.array([130, 160, 100])  # a little less than the cerebrum

_PEAK_VOXELS = 4  # what the human distance comes to in the usual 2 mm voxels
_SHARE_IN_BOX = 0.95
_TILT = 1e-3  # of a voxel's edge; less is the rounding of a header
_SIZE_DIGITS = 6  # headers hold sizes in single precision


def _finest_edge(grid: Grid) -> float:
    """A lone slice's thickness says nothing of the detail in it."""
    edges = grid.voxel_sizes[np.array(grid.shape) > 1]
    finest = edges.min() if len(edges) else grid.voxel_sizes.min()
    return float(f"{finest:.{_SIZE_DIGITS}g}")


def voxel_volume(grid: Grid) -> float:
    """In cubic millimetres. The triple product is the determinant, and exact for edges at right angles."""
    first, second, third = grid.mat[:3, :3].T
    return abs(float(np.cross(first, second) @ third))


def decimals(grid: Grid) -> int:
    """Enough to give a place to within half a voxel."""
    finest = float(f"{grid.voxel_sizes.min():.{_SIZE_DIGITS}g}")
    return max(0, math.ceil(-math.log10(finest)))


def peak_distance(grid: Grid) -> float:
    """Millimetres by which two listed peaks of a cluster must lie apart."""
    finest = _finest_edge(grid)
    if finest >= _HUMAN_VOXEL or np.median(grid.voxel_sizes * grid.shape) >= _HUMAN_FIELD:
        return HUMAN_PEAK_DISTANCE
    return _PEAK_VOXELS * finest


def is_upright(affine: Floats) -> bool:
    """Whether each axis of a grid runs along x, y or z, in any order."""
    edges = np.abs(affine[:3, :3])
    return bool(np.count_nonzero(edges > _TILT * edges.max(axis=0)) == 3)


def is_plausibly_mni(grid: Grid) -> bool:
    """Whether the grid has the size, the place and the tilt of those that scans are normalised to."""
    edges = grid.affine[:3, :3]
    field = np.abs(edges) @ grid.shape
    centre = edges @ ((np.array(grid.shape) - 1) / 2) + grid.affine[:3, 3]
    low, high = _MNI_BOX
    in_box = ((low <= grid.millimetres.T) & (high >= grid.millimetres.T)).all(axis=1)
    return bool(
        is_upright(grid.affine)
        and min(grid.shape) > 1
        and (field >= _MNI_SMALLEST_FIELD).all()
        and (np.abs(centre - _MNI_CENTRE) <= _MNI_CENTRE_SLACK).all()
        and in_box.mean() > _SHARE_IN_BOX
    )
