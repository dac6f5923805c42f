"""GIfTI: values at vertices, meshes, or both in one file."""

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from nibabel.gifti import GiftiDataArray, GiftiImage, GiftiMetaData
from nibabel.nifti1 import intent_codes
from nibabel.openers import ImageOpener

from ...base import limits
from ...base.arrays import Array, Ints, cut
from ...base.errors import InputError
from .gifti_arrays import DataArray, list_arrays
from .hemispheres import STRUCTURE_KEY, gifti_name, side_of_name, structure_of_metadata
from .maps import OF_ONE_SCAN, Expected, Maps, check_real, reading
from .meshes import Mesh
from .structures import Structure

_FORMAT = "a GIfTI file"
_NOT_VALUES = ("POINTSET", "TRIANGLE", "NODE_INDEX", "VECTOR", "RGB_VECTOR", "RGBA_VECTOR")


@dataclass(frozen=True)
class GiftiForm:
    kind: ClassVar[str] = "gifti"
    size: int
    metadata: dict[str, str] = field(default_factory=dict)
    suffix: str = ".func.gii"  # Workbench tells a file's kind by its name

    def image(self, values: Array, structure: str, name: str) -> GiftiImage:
        metadata = self.metadata | ({STRUCTURE_KEY: gifti_name(structure)} if structure else {})
        array = GiftiDataArray(values, intent="NIFTI_INTENT_NONE", meta=GiftiMetaData(Name=name))
        array.coordsys = None  # only coordinates have one
        return GiftiImage(meta=GiftiMetaData(metadata), darrays=[array])

    def write(self, path: Path, values: Array, structure: str, name: str) -> None:
        path.write_bytes(self.image(values, structure, name).to_bytes())


@dataclass(frozen=True, eq=False)
class Gifti:
    """A file, or an image in memory."""

    label: str
    metadata: dict[str, str]
    arrays: list[DataArray]
    path: Path | None = None
    file_name: str = ""

    @classmethod
    def open(cls, path: Path) -> "Gifti":
        with reading(path, _FORMAT):
            metadata, arrays = list_arrays(path)
        return cls(str(path), metadata, arrays, path=path, file_name=path.name)

    @classmethod
    def of_image(cls, image: GiftiImage, label: str) -> "Gifti":
        arrays = []
        for array in image.darrays:
            held = np.asarray(array.data)
            intent = str(intent_codes.niistring[array.intent]).removeprefix("NIFTI_INTENT_")
            arrays.append(DataArray(intent, held.shape, held.dtype, metadata=dict(array.meta), held=held))
        name = image.get_filename() or ""
        return cls(name or label, dict(image.meta), arrays, file_name=Path(name).name)

    @property
    def paths(self) -> tuple[Path, ...]:
        paths = [self.path, *(array.external for array in self.arrays)]
        return tuple(dict.fromkeys(path for path in paths if path))

    @property
    def structure(self) -> str:
        stated = structure_of_metadata(self.metadata, *(array.metadata for array in self.arrays))
        return stated or side_of_name(self.file_name)

    def mesh(self) -> Mesh:
        points, triangles = self._first("POINTSET"), self._first("TRIANGLE")
        if not (points and triangles):
            raise InputError(
                f"{self.label} is not a mesh: it has no vertices and triangles.\n"
                "Give the surface on which the values lie, such as a midthickness.surf.gii."
            )
        coordinates, corners = self._read([points, triangles])
        return Mesh.checked(
            coordinates,
            corners,
            label=self.label,
            name=self.structure,
            geometry=points.metadata.get("GeometricType", self.metadata.get("GeometricType", "")),
            paths=self.paths,
        )

    def maps(self, expected: Expected) -> Maps:
        points = self._first("POINTSET")
        arrays = self._values()
        if points:
            expected = Expected(vertices=points.shape[:1], scans=expected.scans)
        shapes = [_as_matrix(array.shape) for array in arrays]
        axes = [expected.vertex_axis(shape) for shape in shapes]
        lengths = {shape[axis] for shape, axis in zip(shapes, axes, strict=True)}
        if len(lengths) > 1:
            raise InputError(
                f"the arrays of {self.label} have different lengths, from {min(lengths):,} to {max(lengths):,}.\n"
                "Give a file that has one number for each vertex in every array."
            )
        listed, size = self._listed_vertices(lengths.pop(), expected)
        kept = {key: text for key, text in self.metadata.items() if key not in OF_ONE_SCAN}
        return Maps(
            label=self.label,
            structures=(Structure.surface(self.structure, size),),
            count=sum(shape[1 - axis] for shape, axis in zip(shapes, axes, strict=True)),
            dtype=np.result_type(*{array.dtype for array in arrays}),
            form=GiftiForm(size, kept),
            read=partial(self._runs, axes, listed, size),
            paths=self.paths,
            mesh=self.mesh if points and self._first("TRIANGLE") else None,
            holds_labels=any(array.intent == "LABEL" for array in arrays),
        )

    def _first(self, intent: str) -> DataArray | None:
        return next((array for array in self.arrays if array.intent == intent), None)

    def _values(self) -> list[DataArray]:
        arrays = [array for array in self.arrays if array.intent not in _NOT_VALUES and 0 not in array.shape]
        if not arrays and self._first("POINTSET"):
            raise mesh_is_no_data(self.label)
        if not arrays or any(len(_as_matrix(array.shape)) > 2 for array in arrays):
            raise InputError(f"{self.label} holds no map.\nGive a file with one number for each vertex.")
        for array in arrays:
            check_real(array.dtype, self.label)
        return arrays

    def _listed_vertices(self, length: int, expected: Expected) -> tuple[Ints | None, int]:
        """The vertex of each value, in a file that lists them, and how many vertices the mesh has."""
        index = self._first("NODE_INDEX")
        if not index:
            return None, length
        [numbers] = self._read([index])
        listed = numbers.ravel().astype(np.int64)
        if len(listed) != length or listed.min() < 0 or listed.max() >= limits.GRID_VOXELS:
            raise InputError(f"the list of vertices in {self.label} does not fit its values.\nRestore it from a copy.")
        needed = int(listed.max()) + 1
        return listed, min((size for size in expected.vertices if size >= needed), default=needed)

    def _read(self, arrays: list[DataArray]) -> Iterator[Array]:
        with reading(self.label, _FORMAT), ImageOpener(str(self.path)) if self.path else nullcontext() as file:
            for array in arrays:
                yield array.read(file)

    def _runs(self, axes: list[int], listed: Ints | None, size: int, span: range) -> Iterator[Array]:
        for numbers, axis in zip(self._read(self._values()), axes, strict=True):
            matrix = numbers.reshape(_as_matrix(numbers.shape))
            for values in matrix if axis else matrix.T:
                yield _spread(values, listed, size)[cut(span)]


def mesh_is_no_data(label: Any) -> InputError:
    return InputError(
        f"{label} is a mesh, and holds no values.\n"
        "Give it as the surface (--surface), and here a file with a value for each vertex, such as a .func.gii."
    )


def _as_matrix(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Without its axes of one item, but with two axes at least."""
    sizes = [size for size in shape if size != 1]
    return (*sizes, *[1] * (2 - len(sizes)))


def _spread(values: Array, listed: Ints | None, size: int) -> Array:
    if listed is None:
        return values
    whole = np.full(size, np.nan)
    whole[listed] = values
    return whole
