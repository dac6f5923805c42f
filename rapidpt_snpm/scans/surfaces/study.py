"""A study's scans on surfaces, with its meshes and its mask."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arrays import Array, Bools, Floats, Ints, cut
from ...base.errors import InputError
from ..source import Findings
from .cifti import CiftiForm
from .files import read_meshes
from .maps import Expected
from .matching import Offer, assign
from .meshes import Mesh
from .overlays import read_areas, read_mask
from .series import Series, arrange
from .space import SurfaceSpace
from .structures import LEFT, RIGHT, Structure, with_spans
from .survey import Seen, Survey, sparse_scans, zero_means_missing

_MOST_NAMED = 5  # scans in a message


@dataclass(frozen=True, eq=False)
class SurfaceStudy:
    """`Scans` whose points are vertices, grayordinates or parcels."""

    series: list[Series]  # side by side
    chosen: Ints  # the scans to analyse, among all that the files hold, ascending
    space: SurfaceSpace  # of the points that the explicit mask leaves
    implicit_mask: bool | None  # whether a 0 means that there is no value; None to judge by the values
    paths: set[Path]
    warnings: list[str]

    @property
    def count(self) -> int:
        return len(self.chosen)

    @property
    def size(self) -> int:
        return self.space.size

    @property
    def names(self) -> list[str]:
        sides = [series.names for series in self.series]
        return [" + ".join(names[scan] for names in sides) for scan in self.chosen]

    @property
    def dtype(self) -> np.dtype[Any]:
        types = {file.dtype for series in self.series for file in series.files}
        return np.dtype(np.float32 if np.result_type(np.float32, *types).itemsize == 4 else np.float64)

    @property
    def scaling(self) -> Floats:
        """The readers have applied it."""
        return np.tile([1.0, 0.0], (self.count, 1))

    @property
    def resident(self) -> None:
        return None

    def check_neighbours(self) -> None:
        """Refuse clusters and TFCE where they cannot be formed, before any scan is read."""
        self.space.check_neighbours()

    def raw(self, span: range) -> Iterator[tuple[int, Array]]:
        dtype = self.dtype
        runs = []
        start = 0
        for series in self.series:
            within = range(max(span.start - start, 0), min(span.stop - start, series.size))
            if within:
                runs.append(series.runs(within))
            start += series.size
        is_chosen = np.isin(np.arange(self.series[0].count), self.chosen)
        wanted = (parts for *parts, keep in zip(*runs, is_chosen, strict=True) if keep)
        for scan, parts in enumerate(wanted):
            yield scan, np.concatenate(parts, dtype=dtype)

    def survey(self, span: range) -> Survey:
        first, stop = np.searchsorted(self.space.places, [span.start, span.stop])
        return Survey(self.raw(span), span, candidates=self.space.places[first:stop])

    def conclude(self, findings: Sequence[Findings]) -> tuple[SurfaceSpace, list[str]]:
        seen = [run for run in findings if isinstance(run, Seen)]
        places = np.concatenate([run.places for run in seen])
        has_zero = np.concatenate([run.has_zero for run in seen])
        one, several = self.space.point_name
        warnings = list(self.warnings)
        gaps = self._gaps(sparse_scans(seen), several)
        if gaps:
            warnings.append(f"{gaps}. Look at each, and leave out any whose processing failed.")
        if patchy := sum(run.patchy for run in seen):
            warnings.append(f"{_counted(patchy, one, several)} left out for lack of a value in some of the scans.")
        drops_zeros = zero_means_missing(seen) if self.implicit_mask is None else self.implicit_mask
        if drops_zeros and has_zero.any():
            places = places[~has_zero]
            if self.implicit_mask is None:
                warnings.append(
                    f"{_counted(has_zero.sum(), one, several)} left out for being 0 in some of the scans. These maps "
                    "are never negative, so a 0 is taken for the medial wall or a missing value. If it is a "
                    "measurement, use --no-implicit-mask (in Python, implicit_mask=False)."
                )
        if not len(places) and gaps:
            raise InputError(f"the mask is empty: {gaps}.\nLeave out any scan whose processing failed.")
        if not len(places):
            remedy = "If 0 is a measurement, use --no-implicit-mask (in Python, implicit_mask=False)."
            raise InputError(
                f"the mask is empty: no {one} is inside the mask, has a value in every scan, and also varies.\n"
                + (remedy if has_zero.any() else "Check the mask, and that the scans differ and none is blank.")
            )
        areas = self.space.areas[np.searchsorted(self.space.places, places)]
        space = replace(self.space, places=places, areas=areas)
        _check_areas(space)
        return space, warnings

    def _gaps(self, shares: dict[int, float], points: str) -> str:
        if not shares:
            return ""
        names = self.names
        worst = sorted(shares, key=shares.__getitem__, reverse=True)
        listed = ", ".join(f"{names[scan]} ({shares[scan]:.0%})" for scan in worst[:_MOST_NAMED])
        more = f" and {len(worst) - _MOST_NAMED} more" if len(worst) > _MOST_NAMED else ""
        return f"some scans are 0 or NaN at many {points} where the others have values: {listed}{more}"


def open_surfaces(
    items: Any,
    *,
    mask: Any = None,
    surface: Any = None,
    areas: Any = None,
    implicit_mask: bool | None = None,
    rows: int | None = None,
    chosen: Ints | None = None,
) -> SurfaceStudy:
    """Read the headers, the meshes and the mask. `rows` is the number of scans that the design expects.

    `items` is an array of scans × vertices, or a list of paths or images, each of one scan or of many. Both
    hemispheres are a (left, right) pair for each scan, a pair of lists, or one list that has every scan twice.
    `chosen` are the numbers of the scans to analyse, ascending; by default all.
    """
    given = read_meshes(surface)
    sizes = [mesh.size for mesh in given]
    series = arrange(items, Expected(vertices={*sizes, sum(sizes)}, scans=rows))
    _check_count(series, rows)
    meshes = given or _meshes_inside(series)
    structures, matched = _with_meshes(series, meshes)
    paths = {path for each in series for file in each.files for path in file.paths}
    paths.update(path for mesh in meshes for path in mesh.paths)
    warnings = _doubts_of_order(series, meshes)

    inside: Bools = np.ones(sum(structure.size for structure in structures), bool)
    if mask is not None:
        inside, mask_paths, mask_warnings = read_mask(mask, structures)
        paths.update(mask_paths)
        warnings += mask_warnings
    if areas is None:
        point_areas = _areas_of_meshes(structures, matched)
        warnings += _doubts_of_shape(matched)
    elif not meshes:
        raise InputError("areas are used only with a mesh.\nGive that too, with --surface (in Python, surface=).")
    else:
        point_areas, area_paths = read_areas(areas, structures)
        paths.update(area_paths)

    places: Ints = np.flatnonzero(inside)
    scans = np.arange(series[0].count) if chosen is None else np.asarray(chosen)
    forms = [each.files[0].form for each in series]
    space = SurfaceSpace(structures, matched, forms, places=places, areas=point_areas[places])
    return SurfaceStudy(series, scans, space, implicit_mask=implicit_mask, paths=paths, warnings=warnings)


def _counted(count: int, one: str, several: str) -> str:
    return f"1 {one} is" if count == 1 else f"{count:,} {several} are"


def _check_count(series: list[Series], rows: int | None) -> None:
    files = series[0].files
    if rows in (None, series[0].count):
        return
    cause = f"the design has {rows} rows, but there are {series[0].count} scans"
    of_many = next((file for file in files if file.count > 1), None)
    if of_many:
        cause += f": {of_many.label} holds {of_many.count} maps of {of_many.size:,} points"
    raise InputError(f"{cause}.\nGive one map for each row, or one of each hemisphere.")


def _meshes_inside(series: list[Series]) -> list[Mesh]:
    """Those of the first scan, if its files hold their own."""
    readers = [each.files[0].mesh for each in series]
    meshes = [read() for read in readers if read]
    return meshes[0].halves() if len(series) == len(meshes) == 1 else meshes


def _with_meshes(series: list[Series], meshes: list[Mesh]) -> tuple[list[Structure], list[Mesh | None]]:
    """The scans' structures, with what the meshes tell of them, and the mesh of each."""
    structures = [structure for each in series for structure in each.structures]
    is_one_surface = len(structures) == 1 and not isinstance(series[0].files[0].form, CiftiForm)
    if is_one_surface and len(meshes) == 2 and structures[0].size == meshes[0].size + meshes[1].size:
        structures = _two_halves(meshes)
    chosen = assign(structures, [Offer(mesh.label, mesh.name, mesh.size) for mesh in meshes])
    matched = [meshes[chosen[at]] if at in chosen else None for at in range(len(structures))]
    named = [
        replace(structure, name=structure.name or mesh.name) if mesh else structure
        for structure, mesh in zip(structures, matched, strict=True)
    ]
    return named, matched


def _two_halves(meshes: list[Mesh]) -> list[Structure]:
    """Of a file that holds both hemispheres: the left first, unless one mesh of both has them otherwise."""
    first, second = meshes
    is_right_first = first.name == RIGHT or second.name == LEFT
    left, right = (second, first) if is_right_first else (first, second)
    halves = [Structure.surface(LEFT, left.size), Structure.surface(RIGHT, right.size)]
    return halves[::-1] if is_right_first and first.label == second.label else halves


def _areas_of_meshes(structures: list[Structure], meshes: list[Mesh | None]) -> Floats:
    areas = np.full(sum(structure.size for structure in structures), np.nan)
    for (structure, span), mesh in zip(with_spans(structures), meshes, strict=True):
        if mesh:
            areas[span] = mesh.areas()[structure.indices]
    return areas


def _check_areas(space: SurfaceSpace) -> None:
    for piece in space.pieces:
        if piece.mesh and not np.isfinite(space.areas[cut(piece.span)]).all():
            raise InputError(
                f"areas has no value for some vertices of the {piece.structure.title}.\n"
                "Give the area of every vertex that is analysed."
            )


def _doubts_of_shape(meshes: list[Mesh | None]) -> list[str]:
    shapes = {mesh.label: mesh.distortion() for mesh in meshes if mesh}
    return [
        f"{label} is {shape}, so its areas are not those of the cortex. The test is valid, but clusters and TFCE "
        "weigh some regions too much. Give a midthickness or white surface, or the true areas with --areas."
        for label, shape in shapes.items()
        if shape
    ]


def _doubts_of_order(series: list[Series], meshes: list[Mesh]) -> list[str]:
    files = itertools.chain.from_iterable(each.files for each in series)
    scans_tell = any(file.structures[0].name for file in files)
    if scans_tell or [mesh.name for mesh in meshes] != [RIGHT, LEFT] or meshes[0].label == meshes[1].label:
        return []
    return [
        "the right mesh is listed first, but the scans do not say which hemisphere is which. Their first is taken "
        "for the left. If it is the right, swap them."
    ]
