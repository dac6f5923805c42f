"""Where the analysed vertices, grayordinates or parcels lie, and maps of values at them."""

import itertools
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Array, Floats, Ints
from ...base.errors import InputError
from ...engine.spatial.neighbourhood import AXES_MOVED, Graph, Lattice, Region
from ...engine.spatial.thresholded import TwoKinds
from .cifti import CiftiForm
from .folded import FoldedForm
from .freesurfer import MorphometryForm
from .gifti import GiftiForm
from .maps import Form
from .meshes import Mesh
from .structures import PARCELS, SURFACE, VOLUME, Structure, with_spans

KIND = "surfaces"
NO_VERTEX = -1  # in a table, for a voxel
_FORMS: dict[str, Any] = {form.kind: form for form in (GiftiForm, CiftiForm, FoldedForm, MorphometryForm)}
_CLUSTER_NEIGHBOURS = 18  # of a voxel, as in SnPM


@dataclass(frozen=True)
class Piece:
    """The analysed points of one structure."""

    structure: Structure
    mesh: Mesh | None
    span: range  # among the analysed points
    points: Ints  # among the structure's

    @property
    def indices(self) -> Ints:
        return self.structure.indices[self.points]

    def millimetres(self) -> Floats:
        """(3, points). NaN without a mesh."""
        affine = self.structure.affine
        if affine is not None:
            return affine[:3, :3] @ self.structure.voxels(self.points) + affine[:3, 3:]
        return self.mesh.coordinates[self.indices].T if self.mesh else np.full((3, len(self.points)), np.nan)


@dataclass(frozen=True, eq=False)
class SurfaceSpace:
    """A `Space` of one or more structures."""

    structures: Sequence[Structure]
    meshes: Sequence[Mesh | None]  # for each structure
    forms: Sequence[Form]  # for each file of a map
    places: Ints
    areas: Floats  # of the analysed points, in mm²; NaN for one that is not on a mesh

    @property
    def size(self) -> int:
        """Points in a scan."""
        return sum(structure.size for structure in self.structures)

    @cached_property
    def pieces(self) -> list[Piece]:
        """A structure with no analysed point has none."""
        pieces = []
        for (structure, span), mesh in zip(with_spans(self.structures), self.meshes, strict=True):
            first, stop = np.searchsorted(self.places, [span.start, span.stop]).tolist()
            if first < stop:
                pieces.append(Piece(structure, mesh, range(first, stop), self.places[first:stop] - span.start))
        return pieces

    @property
    def kinds(self) -> set[str]:
        return {piece.structure.kind for piece in self.pieces}

    @property
    def point_name(self) -> tuple[str, str]:
        """For one, and for several."""
        if self.kinds == {SURFACE}:
            return "vertex", "vertices"
        return ("parcel", "parcels") if PARCELS in self.kinds else ("grayordinate", "grayordinates")

    @property
    def extent_unit(self) -> str:
        units = {SURFACE: "mm²", VOLUME: "voxels", PARCELS: "parcels"}
        return " or ".join(unit for kind, unit in units.items() if kind in self.kinds)

    @property
    def facts(self) -> list[Any]:
        facts: list[Any] = [self.places.astype(np.int64), self.areas]
        for structure, mesh in zip(self.structures, self.meshes, strict=True):
            facts += [structure.key, structure.shape, structure.indices.astype(np.int64), structure.affine]
            facts.append(mesh.triangles if mesh else None)
        return facts

    @property
    def in_volume(self) -> Array:
        """Which of the analysed points are voxels."""
        return np.concatenate([np.full(len(piece.span), piece.structure.kind == VOLUME) for piece in self.pieces])

    @cached_property
    def millimetres(self) -> Floats:
        """(3, points). NaN without a mesh."""
        return np.concatenate([piece.millimetres() for piece in self.pieces], axis=1)

    def check_neighbours(self) -> None:
        for piece in self.pieces:
            if piece.structure.kind == PARCELS:
                raise InputError(
                    "parcels have no neighbours, so clusters and TFCE do not apply to them.\n"
                    "Leave those out, or analyse the dense files from which the parcels were made."
                )
            if piece.structure.kind == SURFACE and not piece.mesh:
                raise InputError(
                    f"clusters and TFCE need a mesh, and none was given for the {piece.structure.title}.\n"
                    "Give it with --surface (in Python, surface=), such as a midthickness.surf.gii or lh.white."
                )

    def neighbourhood(self) -> Graph:
        """Structures never join. A vertex counts as its area, and a voxel as 1."""
        self.check_neighbours()
        return self.known_neighbourhood()

    def known_neighbourhood(self) -> Graph:
        """In which a parcel, or a vertex without a mesh, has no neighbours and weighs NaN."""
        edges = [piece.span.start + self._edges(piece) for piece in self.pieces]
        in_volume = self.in_volume
        weights = np.where(in_volume, 1.0, self.areas)
        if len(self.kinds) > 1:
            return TwoKinds(np.concatenate(edges), weights, kinds=in_volume.astype(np.int64))
        return Graph(np.concatenate(edges), weights)

    def regions(self, connectivity: int) -> list[Region]:
        self.check_neighbours()
        regions = []
        for piece in self.pieces:
            affine = piece.structure.affine
            if affine is None:
                graph = Graph(self._edges(piece), self.areas[piece.span.start : piece.span.stop])
                regions.append(Region(piece.span, graph, is_surface=True))
            else:
                volume = abs(float(np.linalg.det(affine[:3, :3])))
                voxels = piece.structure.voxels(piece.points)
                regions.append(Region(piece.span, Lattice(voxels, axes_moved=AXES_MOVED[connectivity], weight=volume)))
        return regions

    def _edges(self, piece: Piece) -> Ints:
        """Between its analysed points, numbered from 0."""
        if piece.structure.kind == VOLUME:
            return _voxel_edges(piece.structure.voxels(piece.points))
        if not piece.mesh:
            return np.empty((0, 2), np.int64)
        numbers = np.full(piece.mesh.size, -1)
        numbers[piece.indices] = np.arange(len(piece.span))
        edges = numbers[piece.mesh.edges()]
        return edges[(edges >= 0).all(axis=1)]

    def locate(self, points: Ints) -> dict[str, Array]:
        if PARCELS in self.kinds:
            return {"parcel": np.array(self.structures[0].parcels)[self.places[points]]}
        titles = np.array([piece.structure.title for piece in self.pieces])
        numbers = np.searchsorted([piece.span.stop for piece in self.pieces], points, side="right")
        indices = np.concatenate([piece.indices for piece in self.pieces])
        return {
            "structure": titles[numbers],
            "vertex": np.where(self.in_volume, NO_VERTEX, indices)[points],
            **dict(zip("xyz", self.millimetres[:, points], strict=True)),
        }

    def image(self, values: Array, outside: float, name: str = "") -> Any:
        """In the format of the scans: the left and the right image, where a scan was two files."""
        images = [form.image(part, structure, name) for form, part, structure in self._files(values, outside)]
        return images[0] if len(images) == 1 else tuple(images)

    def save(self, folder: Path, stem: str, values: Array, outside: float, name: str) -> list[Path]:
        paths = []
        marks = ["_hemi-L", "_hemi-R"] if len(self.forms) > 1 else [""]
        for (form, part, structure), mark in zip(self._files(values, outside), marks, strict=True):
            paths.append(folder / f"{stem}{mark}{form.suffix}")
            form.write(paths[-1], part, structure, name)
        return paths

    def _files(self, values: Array, outside: float) -> Iterator[tuple[Form, Array, str]]:
        """Each file's form, its values, and its structure if it has just one."""
        whole = np.full(self.size, outside, np.float32)
        with np.errstate(over="ignore"):
            whole[self.places] = values
        start = 0
        for at, form in enumerate(self.forms):
            structure = self.structures[at].name if len(self.forms) == len(self.structures) else ""
            yield form, whole[start : start + form.size], structure
            start += form.size

    def stored(self) -> tuple[dict[str, Array], dict[str, Any]]:
        """Plain arrays, and a description for JSON, from which `load_space` makes it again."""
        forms = [{"kind": form.kind, **asdict(form)} for form in self.forms]  # type: ignore[call-overload]
        # A CIFTI form lists every point, which would drown the description.
        arrays = {"places": self.places, "areas": self.areas, "forms": np.frombuffer(json.dumps(forms).encode(), "u1")}
        described = []
        for at, (structure, mesh) in enumerate(zip(self.structures, self.meshes, strict=True)):
            described.append({"name": structure.name, "kind": structure.kind, "shape": list(structure.shape)})
            arrays[f"indices_{at}"] = structure.indices
            if structure.affine is not None:
                arrays[f"affine_{at}"] = structure.affine
            if structure.parcels:
                arrays[f"parcels_{at}"] = np.array(structure.parcels)
            if mesh:
                arrays[f"coordinates_{at}"] = mesh.coordinates
                arrays[f"triangles_{at}"] = mesh.triangles
        return arrays, {"kind": KIND, "structures": described}


def load_space(arrays: Mapping[str, Array], description: Mapping[str, Any]) -> SurfaceSpace:
    """From what `SurfaceSpace.stored` gave."""
    structures = []
    meshes: list[Mesh | None] = []
    for at, described in enumerate(description["structures"]):
        structure = Structure(
            name=described["name"],
            kind=described["kind"],
            indices=arrays[f"indices_{at}"],
            shape=tuple(described["shape"]),
            affine=arrays.get(f"affine_{at}"),
            parcels=tuple(map(str, arrays.get(f"parcels_{at}", ()))),
        )
        structures.append(structure)
        has_mesh = f"triangles_{at}" in arrays
        meshes.append(
            Mesh(arrays[f"coordinates_{at}"], arrays[f"triangles_{at}"], structure.name) if has_mesh else None
        )
    forms = [_FORMS[fields.pop("kind")](**fields) for fields in json.loads(arrays["forms"].tobytes())]
    return SurfaceSpace(structures, meshes, forms, places=arrays["places"], areas=arrays["areas"])


def _voxel_edges(voxels: Ints) -> Ints:
    """(edges, 2) between voxels, given as (3, voxels), that share a face or an edge."""
    inner = voxels - voxels.min(axis=1, keepdims=True) + 1  # with a margin on every side
    numbers = np.full(inner.max(axis=1) + 2, -1, np.int32)
    numbers[tuple(inner)] = np.arange(voxels.shape[1])
    edges = []
    for move in itertools.product([-1, 0, 1], repeat=3):
        if move > (0, 0, 0) and np.count_nonzero(move) <= AXES_MOVED[_CLUSTER_NEIGHBOURS]:
            others = numbers[tuple(inner + np.array(move)[:, None])]
            edges.append(np.column_stack([np.flatnonzero(others >= 0), others[others >= 0]]))
    return np.concatenate(edges)
