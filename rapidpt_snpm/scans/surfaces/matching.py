"""Which mesh, mask or scan goes with which structure, and which of its points with which."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, Ints
from ...base.errors import InputError
from .structures import LEFT, PARCELS, RIGHT, SURFACE, VOLUME, Structure, title_of, with_spans

ABSENT = -1
_SAME_PLACE = 1e-3  # millimetres by which two grids may differ


@dataclass(frozen=True)
class Offer:
    """A mesh, or a file of one surface."""

    label: str
    name: str  # of its structure, if it tells
    vertices: int | None  # a label does not tell


def assign(structures: Sequence[Structure], offers: Sequence[Offer]) -> dict[int, int]:
    """The offer for each surface that has one, by their numbers. Names decide, and then the order: left first."""
    free = [at for at, structure in enumerate(structures) if structure.kind == SURFACE]
    free.sort(key=lambda at: {LEFT: 0, RIGHT: 1}.get(structures[at].name, 2))
    chosen: dict[int, int] = {}
    unplaced = []
    for number, offer in enumerate(offers):
        same = [at for at in free if offer.name and structures[at].name == offer.name]
        if same and same[0] in chosen:
            raise InputError(
                f"{offers[chosen[same[0]]].label} and {offer.label} are both of the {title_of(offer.name)}.\n"
                "Give one for each hemisphere."
            )
        if same:
            chosen[same[0]] = number
        else:
            unplaced.append(number)
    for number in unplaced:
        offer = offers[number]
        left_over = [at for at in free if at not in chosen]
        possible = [at for at in left_over if not (offer.name and structures[at].name)]
        fitting = [at for at in possible if structures[at].shape == (offer.vertices,)]
        if possible:
            chosen[(fitting or possible)[0]] = number
        elif left_over or not free or not offer.name or not all(structures[at].name for at in free):
            raise _no_place(offer, [structures[at] for at in left_over])
    for at, number in chosen.items():
        _check_vertices(structures[at], offers[number])
    return chosen


def _no_place(offer: Offer, left_over: list[Structure]) -> InputError:
    if left_over:
        return InputError(
            f"{offer.label} is of the {title_of(offer.name)}, but the scans need one of the {left_over[0].title}.\n"
            f"Give the file for the {left_over[0].title}."
        )
    return InputError(
        f"the scans have no surface left for {offer.label}.\nGive one file for each surface that they have."
    )


def _check_vertices(structure: Structure, offer: Offer) -> None:
    if offer.vertices not in (None, structure.shape[0]):
        raise InputError(
            f"{offer.label} has {offer.vertices:,} vertices, but the {structure.title} of the scans has "
            f"{structure.shape[0]:,}.\nGive the file for the mesh to which the scans were resampled."
        )


def places_in(wanted: Sequence[Structure], held: Sequence[Structure], label: str) -> Ints:
    """Where each wanted point is among those that a file holds, or ABSENT."""
    by_key = {structure.key: (structure, span) for structure, span in with_spans(held)}
    places = []
    for structure in wanted:
        found = np.full(structure.size, ABSENT)
        if structure.key in by_key:
            other, span = by_key[structure.key]
            found = _find(structure, other, label)
            found[found != ABSENT] += span.start
        places.append(found)
    return np.concatenate(places)


def picked(values: Array, places: Ints) -> Array:
    """NaN where a place is ABSENT."""
    return np.where(places == ABSENT, np.float32(np.nan), values[places])


def _find(wanted: Structure, held: Structure, label: str) -> Ints:
    if wanted.kind == PARCELS:
        if wanted.parcels == held.parcels:
            return np.arange(wanted.size)
        numbers = {name: at for at, name in enumerate(held.parcels)}
        if set(numbers) != set(wanted.parcels) or len(numbers) != held.size:
            raise InputError(f"{label} has other parcels than the first scan.\nUse one parcellation for every file.")
        return np.array([numbers[name] for name in wanted.parcels])
    if wanted.kind == VOLUME:
        assert wanted.affine is not None and held.affine is not None
        if wanted.shape != held.shape or np.abs(wanted.affine - held.affine).max() > _SAME_PLACE:
            raise InputError(
                f"the voxels of {label} lie on another grid than those of the first scan.\n"
                "Resample it with wb_command -cifti-resample."
            )
    else:
        _check_vertices(wanted, Offer(label, held.name, held.shape[0]))
    order = np.argsort(held.indices)
    nearest = order[np.searchsorted(held.indices, wanted.indices, sorter=order).clip(max=held.size - 1)]
    return np.where(held.indices[nearest] == wanted.indices, nearest, ABSENT)
