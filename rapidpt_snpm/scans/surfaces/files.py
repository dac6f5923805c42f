"""Which reader a path, an image or an array goes to."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from nibabel.spatialimages import SpatialImage

from ...base.arguments import as_path, shown
from ...base.errors import InputError
from . import cifti, folded, freesurfer
from .gifti import Gifti, GiftiForm, mesh_is_no_data
from .maps import Expected, Maps, check_real, reader_of, reading
from .meshes import Mesh
from .structures import LEFT, RIGHT, UNNAMED, Structure

_GIFTI_SUFFIXES = (".gii", ".gii.gz")
_CIFTI_KINDS = ("dscalar", "dtseries", "dlabel", "dconn", "pscalar", "ptseries", "pconn")


def is_path(item: Any) -> bool:
    return isinstance(item, str | os.PathLike)


def holds_vertices(item: Any) -> bool:
    """Whether a path or an image is for these readers. One that cannot be read is judged by its name."""
    if isinstance(item, nibabel.GiftiImage | nibabel.Cifti2Image):
        return True
    if isinstance(item, SpatialImage):
        return folded.has_shape_of_vertices(item)
    if not is_path(item):
        return False
    path = as_path("data", item)
    name = path.name.lower()
    if name.endswith((*_GIFTI_SUFFIXES, *(f".{kind}.nii" for kind in _CIFTI_KINDS))):
        return True
    try:
        if name.endswith(folded.SUFFIXES):
            return bool(_cifti_header(path)) or folded.has_shape_of_vertices(folded.load(path))
        is_analyze = name.endswith((".img", ".hdr", ".img.gz", ".hdr.gz"))  # raw voxels may start with any bytes
        return not is_analyze and _magic(path) in (freesurfer.MORPHOMETRY_MAGIC, freesurfer.MESH_MAGIC)
    except InputError:
        return name.startswith(("lh.", "rh."))


def open_maps(item: Any, argument: str, expected: Expected) -> Maps:
    """`argument` names the item in messages, if it has no file name."""
    if isinstance(item, nibabel.GiftiImage):
        return Gifti.of_image(item, argument).maps(expected)
    if isinstance(item, nibabel.Cifti2Image):
        return cifti.cifti_of_image(item, argument)
    if isinstance(item, SpatialImage):
        return _folded(item, argument, expected)
    if isinstance(item, np.ndarray):
        return _of_array(item, argument)
    if not is_path(item):
        raise InputError(f"{argument} must be a path, a nibabel image or a NumPy array, not {shown(item)}.")
    path = as_path(argument, item)
    magic = _magic(path)
    if path.name.lower().endswith(_GIFTI_SUFFIXES):
        return Gifti.open(path).maps(expected)
    if path.name.lower().endswith(folded.SUFFIXES):
        header = _cifti_header(path)
        return cifti.open_cifti(path, *header) if header else _folded(folded.load(path), argument, expected)
    if magic == freesurfer.MORPHOMETRY_MAGIC:
        return freesurfer.open_morphometry(path)
    if magic == freesurfer.MESH_MAGIC:
        raise mesh_is_no_data(path)
    raise InputError(
        f"{path} does not hold a value for each vertex, in a format that can be read.\n"
        "Give GIfTI, CIFTI-2, or FreeSurfer's .mgh, .mgz or morphometry files."
    )


def read_meshes(surface: Any) -> list[Mesh]:
    """Of the argument `surface`. A mesh that holds both hemispheres gives two."""
    if surface is None:
        return []
    surface = getattr(surface, "parts", surface) if not is_path(surface) else surface  # nilearn's PolyMesh
    if isinstance(surface, Mapping):
        sides = {"left": LEFT, "right": RIGHT}
        if not surface or not set(surface) <= set(sides):
            raise InputError(f'the keys of surface must be "left" and "right", not {shown(list(surface))}.')
        return [_named(_mesh(item, f'surface["{key}"]'), sides[key]) for key, item in surface.items()]
    if isinstance(surface, list | tuple) and surface and not _is_two_arrays(surface):
        meshes = [_mesh(item, f"surface[{at}]") for at, item in enumerate(surface)]
    else:
        meshes = [_mesh(surface, "surface")]
    return meshes[0].halves() if len(meshes) == 1 else meshes


def _named(mesh: Mesh, name: str) -> Mesh:
    if mesh.name not in (name, UNNAMED):
        raise InputError(f"{mesh.label} is of the other hemisphere than its key says.\nSwap left and right.")
    return replace(mesh, name=name)


def _is_two_arrays(item: Any) -> bool:
    return isinstance(item, list | tuple) and len(item) == 2 and all(isinstance(part, np.ndarray) for part in item)


def _mesh(item: Any, argument: str) -> Mesh:
    if isinstance(item, nibabel.GiftiImage):
        return Gifti.of_image(item, argument).mesh()
    if hasattr(item, "file_path"):  # nilearn's FileMesh, whose file also tells its side
        item = item.file_path
    if hasattr(item, "coordinates") and hasattr(item, "faces"):
        item = item.coordinates, item.faces
    if _is_two_arrays(item):
        return Mesh.checked(*item, label=argument)
    if not is_path(item):
        raise InputError(
            f"{argument} must be a mesh, not {shown(item)}.\n"
            "Give its path, a GIfTI image, or a pair of arrays: its coordinates and its triangles."
        )
    path = as_path(argument, item)
    magic = _magic(path)
    if path.name.lower().endswith(_GIFTI_SUFFIXES):
        return Gifti.open(path).mesh()
    if magic == freesurfer.MESH_MAGIC:
        return freesurfer.read_mesh(path)
    raise InputError(f"{path} is not a mesh.\nGive a GIfTI surface, or one of FreeSurfer's, such as lh.white.")


def _magic(path: Path) -> bytes:
    with reading(path, "a readable file"), path.open("rb") as file:
        return file.read(len(freesurfer.MESH_MAGIC))


def _cifti_header(path: Path) -> tuple[Any, bytes] | None:
    return cifti.read_header(path) if ".nii" in path.name.lower() else None


def _folded(image: Any, argument: str, expected: Expected) -> Maps:
    maps = folded.folded_maps(image, argument)
    if not folded.has_shape_of_vertices(image) and maps.size not in expected.vertices and 1 not in image.shape[:3]:
        raise InputError(
            f"{maps.label} is a volume of {' × '.join(map(str, image.shape[:3]))} voxels, not values on the mesh.\n"
            "Volumes and surfaces cannot be mixed: project it onto the surface, or analyse volumes without one."
        )
    return maps


def _of_array(array: Any, argument: str) -> Maps:
    check_real(array.dtype, argument)
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(f"{argument} must have a value for each vertex, not the shape {array.shape}.")
    rows = np.atleast_2d(np.ma.filled(array.astype(float), np.nan) if np.ma.isMaskedArray(array) else np.asarray(array))
    count, size = rows.shape
    return Maps(
        label=argument,
        structures=(Structure.surface(UNNAMED, size),),
        count=count,
        dtype=rows.dtype,
        form=GiftiForm(size),
        read=reader_of(rows),
    )
