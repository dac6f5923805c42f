"""A grid laid out for drawing. Its voxels are never resampled, so that none is lost, whatever the affine."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from nibabel import orientations
from nibabel.affines import apply_affine, from_matvec

from ..base.arrays import Floats, Ints
from ..scans.grid import Grid

Box = tuple[range, ...]  # of voxels, along each axis


@dataclass(frozen=True)
class Frame:
    """The box around the analysed voxels, with its axes turned to run most nearly right, forward and up."""

    affine: Floats
    shape: tuple[int, ...]
    positions: Ints  # (3, voxels)

    @classmethod
    def around(cls, grid: Grid) -> "Frame":
        orientation = orientations.io_orientation(grid.affine)
        affine = grid.affine @ orientations.inv_ornt_aff(orientation, grid.shape)
        positions = np.empty((3, len(grid.places)), np.int64)
        for (axis, direction), along, length in zip(orientation, grid.positions(), grid.shape, strict=True):
            positions[int(axis)] = along if direction > 0 else length - 1 - along
        corner = positions.min(axis=1)
        positions -= corner[:, None]
        return cls(
            affine=affine @ from_matvec(np.eye(3), corner),
            shape=tuple((positions.max(axis=1) + 1).tolist()),
            positions=positions,
        )

    @property
    def voxel_sizes(self) -> Floats:
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def box(self) -> Box:
        return tuple(range(length) for length in self.shape)

    def volume(self, values: Floats) -> Floats:
        """NaN outside the mask."""
        volume = np.full(self.shape, np.nan)
        volume[tuple(self.positions)] = values
        return volume

    def voxel_at(self, millimetres: Floats) -> Ints:
        return np.asarray(np.rint(apply_affine(np.linalg.inv(self.affine), millimetres)), np.int64)

    def box_with(self, affine: Floats, shape: tuple[int, ...], most: float) -> Box:
        """The box, widened towards another image's on each side by at most `most` times its own longest edge."""
        corners = np.array(list(itertools.product(*((0, length - 1) for length in shape))))
        voxels = apply_affine(np.linalg.inv(self.affine) @ affine, corners)
        reaches = most * (self.voxel_sizes * self.shape).max() / self.voxel_sizes
        box = []
        for along, length, reach in zip(voxels.T, self.shape, reaches, strict=True):
            first = np.clip(along.min(), -reach, 0)
            last = np.clip(along.max(), length - 1, length - 1 + reach)
            box.append(range(round(first), round(last) + 1))
        return tuple(box)


def strongest(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    """The value furthest from 0 along some axes, with its sign. NaN counts only where there is nothing else."""
    highest = np.asarray(np.fmax.reduce(values, axis=axis))
    lowest = np.asarray(np.fmin.reduce(values, axis=axis))
    return np.where(-lowest > highest, lowest, highest)


def pooled(plane: Floats, most: tuple[float, float]) -> tuple[Floats, tuple[int, int]]:
    """A plane with at most so many cells along each axis, each the strongest of a block; and the block's shape."""
    block = (math.ceil(plane.shape[0] / most[0]), math.ceil(plane.shape[1] / most[1]))
    padding = [(0, -length % step) for length, step in zip(plane.shape, block, strict=True)]
    padded = np.pad(plane, padding, constant_values=np.nan)
    blocks = padded.reshape(len(padded) // block[0], block[0], -1, block[1])
    return strongest(blocks, axis=(1, 3)), block
