"""Masks and areas: one value for each point of the scans, from one file or from one for each surface."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...base.arguments import as_path
from ...base.arrays import Bools, Floats, Ints
from ...base.errors import InputError
from .cifti import CiftiForm
from .files import is_path, open_maps
from .freesurfer import read_label
from .hemispheres import side_of_name
from .maps import Expected
from .matching import Offer, assign, picked, places_in
from .structures import LEFT, RIGHT, SURFACE, Structure, with_spans


@dataclass(frozen=True)
class Overlay:
    values: Floats  # NaN where none was given
    paths: list[Path]
    uncovered: list[Structure]  # those for which no file was given


def read_mask(mask: Any, structures: Sequence[Structure]) -> tuple[Bools, list[Path], list[str]]:
    """Which points are inside, the files that were read, and any warning."""
    overlay = _read(mask, "mask", structures)
    inside = (overlay.values > 0) & (overlay.values < np.inf)
    if not inside.any():
        raise InputError("the mask is empty: it is above 0 at none of the scans' points.\nGive another mask.")
    titles = ", ".join(structure.title for structure in overlay.uncovered)
    return inside, overlay.paths, [f"no mask was given for the {titles}, so that is left out."] if titles else []


def read_areas(areas: Any, structures: Sequence[Structure]) -> tuple[Floats, list[Path]]:
    """NaN where none was given."""
    overlay = _read(areas, "areas", structures)
    if (overlay.values < 0).any() or not (overlay.values > 0).any():
        raise InputError("areas has values below 0, or none above.\nGive the area of each vertex, in mm².")
    return overlay.values, overlay.paths


def _read(given: Any, argument: str, structures: Sequence[Structure]) -> Overlay:
    is_list = isinstance(given, list | tuple) and len(given) > 0
    if is_list and all(isinstance(item, int | float | np.number | np.bool_) for item in given):
        given, is_list = np.array(given), False
    items = list(given) if is_list else [given]
    size = sum(structure.size for structure in structures)
    expected = Expected(vertices={size, *(structure.shape[0] for structure in structures)}, scans=1)
    offers: list[Offer] = []
    contents: list[Any] = []
    paths: list[Path] = []
    for item in items:
        if argument == "mask" and is_path(item) and Path(item).suffix.lower() == ".label":
            path = as_path(argument, item)
            offers.append(Offer(str(path), side_of_name(path.name), vertices=None))
            contents.append(read_label(path))
            paths.append(path)
            continue
        maps = open_maps(item, argument, expected)
        if maps.count != 1:
            raise InputError(f"{maps.label} holds {maps.count} maps, but {argument} takes one.\nGive a file with one.")
        [raw] = maps.read(range(maps.size))
        values = np.array(raw, float)
        paths += maps.paths
        if isinstance(maps.form, CiftiForm):
            if len(items) > 1:
                raise InputError(f"{maps.label} is CIFTI, which covers every structure.\nGive it alone as {argument}.")
            return Overlay(picked(values, _places_in_cifti(structures, maps.structures, maps.label)), paths, [])
        if len(items) == 1 and maps.size == size and _covers_all(item, structures):
            return Overlay(values, paths, [])
        offers.append(Offer(maps.label, maps.structures[0].name, maps.size))
        contents.append(values)
    values, uncovered = _by_surface(structures, offers, contents, argument)
    return Overlay(values, paths, uncovered)


def _covers_all(item: Any, structures: Sequence[Structure]) -> bool:
    """An array with a value for each point, or a file of both hemispheres."""
    is_whole = all(structure.kind == SURFACE and structure.size == structure.shape[0] for structure in structures)
    return isinstance(item, np.ndarray) or (len(structures) > 1 and is_whole)


def _places_in_cifti(structures: Sequence[Structure], held: Sequence[Structure], label: str) -> Ints:
    if not {structure.key for structure in structures} & {structure.key for structure in held}:
        raise InputError(
            f"{label} has none of the scans' structures ({', '.join(each.title for each in structures)}).\n"
            "Give a file in the format of the scans."
        )
    return places_in(structures, held, label)


def _by_surface(
    structures: Sequence[Structure], offers: list[Offer], contents: list[Any], argument: str
) -> tuple[Floats, list[Structure]]:
    chosen = assign(structures, offers)
    values = np.full(sum(structure.size for structure in structures), np.nan)
    uncovered = []
    for at, (structure, span) in enumerate(with_spans(structures)):
        if at in chosen:
            offer, content = offers[chosen[at]], contents[chosen[at]]
            whole = _of_label(content, structure, offer.label) if offer.vertices is None else content
            values[span] = whole[structure.indices]
        elif structure.kind == SURFACE and structure.name in (LEFT, RIGHT):
            raise InputError(f"{argument} has nothing for the {structure.title}.\nGive a file for each hemisphere.")
        else:
            uncovered.append(structure)
    return values, uncovered


def _of_label(vertices: Ints, structure: Structure, label: str) -> Floats:
    [size] = structure.shape
    if vertices.max() >= size:
        raise InputError(
            f"{label} lists vertex {vertices.max():,}, but the {structure.title} of the scans has only {size:,} "
            "vertices.\nGive the label for the mesh to which the scans were resampled."
        )
    whole = np.zeros(size)
    whole[vertices] = 1
    return whole
