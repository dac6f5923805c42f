"""FreeSurfer's own files: morphometry such as lh.thickness, meshes such as lh.white, and labels."""

import struct
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar

import numpy as np
from nibabel import freesurfer

from ...base.arrays import Array, Ints
from ...base.errors import InputError
from .hemispheres import side_of_name
from .maps import Maps, reading
from .meshes import Mesh
from .structures import Structure

# These files have no suffix, so they are known by their first bytes.
MORPHOMETRY_MAGIC = b"\xff\xff\xff"
MESH_MAGIC = b"\xff\xff\xfe"
_HEADER = struct.Struct(">3siii")  # the magic, vertices, triangles, and values at a vertex
_VALUE = np.dtype(">f4")
_MORPHOMETRY = "a FreeSurfer morphometry file"


@dataclass(frozen=True)
class MorphometryForm:
    kind: ClassVar[str] = "morphometry"
    size: int
    triangles: int
    suffix: str = ".curv"

    def image(self, values: Array, structure: str, name: str) -> freesurfer.MGHImage:
        """nibabel has no image of this format, so this is the nearest that FreeSurfer reads."""
        return freesurfer.MGHImage(values.reshape(-1, 1, 1), np.eye(4))

    def write(self, path: Path, values: Array, structure: str, name: str) -> None:
        with path.open("wb") as file:
            freesurfer.write_morph_data(file, values, fnum=self.triangles)


def open_morphometry(path: Path) -> Maps:
    with reading(path, _MORPHOMETRY), path.open("rb") as file:
        _, vertices, triangles, per_vertex = _HEADER.unpack(file.read(_HEADER.size).ljust(_HEADER.size, b"\0"))
        if per_vertex != 1 or not 0 < vertices * _VALUE.itemsize <= path.stat().st_size - _HEADER.size:
            raise EOFError
    return Maps(
        label=str(path),
        structures=(Structure.surface(side_of_name(path.name), vertices),),
        count=1,
        dtype=_VALUE,
        form=MorphometryForm(vertices, triangles),
        read=partial(_run, path),
        paths=(path,),
    )


def _run(path: Path, span: range) -> Iterator[Array]:
    with reading(path, _MORPHOMETRY), path.open("rb") as file:
        file.seek(_HEADER.size + span.start * _VALUE.itemsize)
        yield np.frombuffer(file.read(len(span) * _VALUE.itemsize), _VALUE, len(span))


def read_mesh(path: Path) -> Mesh:
    with reading(path, "a FreeSurfer mesh"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of counts that overflow in a damaged file, which is refused anyway
        coordinates, triangles = freesurfer.read_geometry(path)
    return Mesh.checked(coordinates, triangles, label=str(path), name=side_of_name(path.name), paths=(path,))


def read_label(path: Path) -> Ints:
    """Its vertices: the first column, after a comment and a line with their number."""
    with reading(path, "a FreeSurfer label"):
        lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
        rows = [words for words in map(str.split, lines) if words and not words[0].startswith("#")]
        if rows and not rows[0][0].isdigit():  # a comment without its mark
            del rows[0]
        if len(rows) < 2:
            raise InputError(f"the label {path} is empty.\nGive one that lists the vertices to analyse.")
        vertices = np.array([int(words[0]) for words in rows[1:]], np.int64)
        if len(rows[0]) > 1 or int(rows[0][0]) != len(vertices):
            raise EOFError
    if vertices.min() < 0:
        raise InputError(f"the label {path} marks places in a volume, not vertices.\nGive one drawn on the surface.")
    return vertices
