"""A mesh: its edges, its areas, its side, and whether its shape is the brain's."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from .structures import LEFT, RIGHT, UNNAMED

_MOSTLY = 0.9  # share of a hemisphere's vertices on its own side of x = 0; in fsaverage it is over 0.99
_ROUND = 0.01  # spread of a sphere's radii over their mean; a cortex has 0.3
_THIN = 1e-3  # a flat mesh's depth over its width
# A sphere's area over that of a mesh of the same volume. fsaverage has 0.35 to 0.4, and 0.79 when inflated.
_SMOOTH = 0.7
_HEMISPHERE_MM2 = 40_000  # a smaller mesh may be of something that is smooth by nature


@dataclass(frozen=True, eq=False)
class Mesh:
    coordinates: Floats  # (vertices, 3), in millimetres
    triangles: Ints  # (triangles, 3), from 0
    name: str = UNNAMED  # of its structure
    label: str = "the mesh"  # for messages
    geometry: str = ""  # GIfTI's GeometricType
    paths: tuple[Path, ...] = ()

    @classmethod
    def checked(cls, coordinates: Any, triangles: Any, *, label: str, name: str = UNNAMED, **fields: Any) -> "Mesh":
        coordinates, triangles = np.asarray(coordinates), np.asarray(triangles)
        for array in (coordinates, triangles):
            if array.dtype.kind not in "iuf" or array.ndim != 2 or array.shape[1] != 3 or not len(array):
                raise InputError(
                    f"{label} is not a mesh.\nA mesh has vertices × 3 coordinates and triangles × 3 corners."
                )
        if not np.isfinite(coordinates).all():
            raise InputError(f"{label} has vertices whose coordinates are not numbers.\nRestore it from a copy.")
        if not ((triangles >= 0) & (triangles < len(coordinates)) & (triangles == np.floor(triangles))).all():
            raise InputError(
                f"the triangles of {label} name vertices that it does not have.\n"
                f"They must be numbered from 0 to {len(coordinates) - 1:,}."
            )
        mesh = cls(coordinates.astype(float), triangles.astype(np.int32), name=name, label=label, **fields)
        return mesh if name else replace(mesh, name=mesh._side())

    @property
    def size(self) -> int:
        return len(self.coordinates)

    def edges(self) -> Ints:
        """(edges, 2), with repeats."""
        return self.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)

    def normals(self) -> Floats:
        """(triangles, 3). Each is as long as its triangle's area."""
        first, second, third = self.coordinates[self.triangles.T]
        return np.cross(second - first, third - first) / 2

    def areas(self) -> Floats:
        """A vertex has a third of each triangle that it belongs to."""
        thirds = np.linalg.norm(self.normals(), axis=1) / 3
        return np.bincount(self.triangles.ravel(), np.repeat(thirds, 3), self.size).astype(float)

    def halves(self) -> list["Mesh"]:
        """The left and the right hemisphere, in the order of their vertices, if it holds both. Otherwise itself."""
        half = self.size // 2
        in_second = self.triangles >= half
        is_second = in_second.all(axis=1)
        if (in_second.any(axis=1) != is_second).any() or is_second.all() or not is_second.any():
            return [self]
        first = replace(self, coordinates=self.coordinates[:half], triangles=self.triangles[~is_second])
        second = replace(self, coordinates=self.coordinates[half:], triangles=self.triangles[is_second] - half)
        if (first._side(), second._side()) == (RIGHT, LEFT):
            return [replace(first, name=RIGHT), replace(second, name=LEFT)]
        if self.name and first._side() == second._side():
            return [self]
        return [replace(first, name=LEFT), replace(second, name=RIGHT)]

    def distortion(self) -> str:
        """ "a sphere", "inflated" or "flat". Empty for a mesh whose areas may be those of the cortex."""
        used = self.coordinates[np.unique(self.triangles)]
        centred = used - used.mean(axis=0)
        radii = np.linalg.norm(centred, axis=1)
        widths = np.linalg.svd(centred, compute_uv=False)
        geometry = self.geometry.lower()
        if geometry.startswith("spher") or radii.std() < _ROUND * radii.mean():
            return "a sphere"
        if geometry == "flat" or widths[-1] < _THIN * widths[0]:
            return "flat"
        named_inflated = any(re.search("inflated|(?<![a-z])infl(?![a-z])", path.name.lower()) for path in self.paths)
        if "inflated" in geometry or named_inflated or (geometry != "anatomical" and self._is_smooth()):
            return "inflated"
        return ""

    @property
    def is_closed(self) -> bool:
        """By Euler's formula."""
        return len(self.triangles) == 2 * self.size - 4

    def _is_smooth(self) -> bool:
        normals = self.normals()
        area = np.linalg.norm(normals, axis=1).sum()
        volume = (normals * self.coordinates[self.triangles[:, 0]]).sum() / 3
        area_of_sphere = np.cbrt(36 * np.pi * volume**2)
        return bool(self.is_closed and area > _HEMISPHERE_MM2 and area_of_sphere > _SMOOTH * area)

    def _side(self) -> str:
        """A patch may have been moved anywhere, so only a whole hemisphere is judged."""
        x = self.coordinates[:, 0]
        if self.is_closed and np.mean(x < 0) > _MOSTLY:
            return LEFT
        if self.is_closed and np.mean(x > 0) > _MOSTLY:
            return RIGHT
        return UNNAMED
