"""From what the user listed to a series of files, or to one series for each hemisphere."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...base.arrays import Array, Ints, cut
from ...base.errors import InputError
from .cifti import CiftiForm
from .files import open_maps
from .hemispheres import without_side
from .maps import Expected, Maps
from .matching import picked, places_in
from .structures import LEFT, RIGHT, UNNAMED, Structure


@dataclass(frozen=True, eq=False)
class Series:
    """Files whose maps, one after another, are the same points of every scan."""

    files: list[Maps]
    structures: tuple[Structure, ...]
    orders: list[Ints | None]  # where each file has the points, if not where the first has them

    @classmethod
    def of(cls, files: list[Maps]) -> "Series":
        """The first file that names its structures is the model for the rest."""
        model = next((file for file in files if file.structures[0].name), files[0])
        known: dict[tuple[Structure, ...], Ints | None] = {model.structures: None}
        for file in files:
            if file.holds_labels:
                raise InputError(
                    f"{file.label} holds the labels of an atlas, not measurements.\nGive it as the mask, if at all."
                )
            if file.structures not in known:
                known[file.structures] = _order(model, file)
        return cls(files, model.structures, [known[file.structures] for file in files])

    @property
    def count(self) -> int:
        return sum(file.count for file in self.files)

    @property
    def size(self) -> int:
        return sum(structure.size for structure in self.structures)

    @property
    def names(self) -> list[str]:
        """Of the scans. Those of a file of many are numbered from 1."""
        return [
            f"{file.label},{number + 1}" if file.count > 1 else file.label
            for file in self.files
            for number in range(file.count)
        ]

    def runs(self, span: range) -> Iterator[Array]:
        for file, order in zip(self.files, self.orders, strict=True):
            if order is None:
                yield from file.read(span)
            else:
                yield from (picked(values, order[cut(span)]) for values in file.read(range(file.size)))


def _order(model: Maps, file: Maps) -> Ints | None:
    is_cifti = [isinstance(each.form, CiftiForm) for each in (model, file)]
    keys = [{structure.key for structure in each.structures} for each in (model, file)]
    is_unnamed = file.structures[0].name == UNNAMED
    if is_cifti[0] != is_cifti[1]:
        raise InputError(f"{model.label} and {file.label} are not both CIFTI.\nGive every scan in one format.")
    if keys[0] != keys[1] and not is_unnamed:
        raise InputError(
            f"the scans have different structures: {_only_in(model, file)}, and {_only_in(file, model)}.\n"
            "Give every scan the same structures. To analyse both hemispheres, give a left and a right file for each."
        )
    if is_cifti[0]:
        return places_in(model.structures, file.structures, file.label)
    if file.size != model.size:
        raise InputError(
            f"{file.label} has {file.size:,} vertices, but {model.label} has {model.size:,}.\n"
            "Resample every scan to one mesh, such as fsaverage."
        )
    return None


def _only_in(file: Maps, other: Maps) -> str:
    shared = {structure.key for structure in other.structures}
    titles = [structure.title for structure in file.structures if structure.key not in shared]
    return f"{file.label} has the {', '.join(titles)}" if titles else f"{file.label} does not"


def arrange(items: Any, expected: Expected) -> list[Series]:
    """One series, or the left and the right."""
    if isinstance(items, np.ndarray) and items.dtype.kind not in "OU":
        return [Series.of([open_maps(items, "data", expected)])]
    items = list(items) if isinstance(items, list | tuple | np.ndarray) else [items]
    if not items:
        raise InputError("data is empty.\nGive the scans.")
    if all(isinstance(item, list | tuple | np.ndarray) and _is_list(item) for item in items):
        return _both(_columns(items, expected))
    files = [open_maps(item, f"data[{at}]", expected) for at, item in enumerate(items)]
    if sum(file.count for file in files) != 2 * (expected.scans or 0) or isinstance(files[0].form, CiftiForm):
        return [Series.of(files)]
    if len(files) == 2 and files[0].count == files[1].count:
        return _both([[file] for file in _left_first(files)])
    sides = [[file for file in files if _side(file) == side] for side in (LEFT, RIGHT)]
    if any(sum(file.count for file in side) != expected.scans for side in sides):
        return [Series.of(files)]
    _check_pairs(*sides)
    return _both(sides)


def _is_list(item: Any) -> bool:
    return not isinstance(item, np.ndarray) or item.dtype.kind in "OU"


def _columns(items: Sequence[Any], expected: Expected) -> list[list[Maps]]:
    """From a pair for each scan, or a pair of lists."""
    are_pairs = all(len(item) == 2 for item in items)
    if not are_pairs and (len(items) != 2 or len(items[0]) != len(items[1]) or not len(items[0])):
        raise InputError("data must give every scan as a pair: its left and its right hemisphere.")
    opened = [
        [open_maps(each, f"data[{i}][{j}]", expected) for j, each in enumerate(item)] for i, item in enumerate(items)
    ]
    pairs = opened if are_pairs else [list(pair) for pair in zip(*opened, strict=True)]
    return [list(side) for side in zip(*map(_left_first, pairs), strict=True)]


def _side(file: Maps) -> str:
    return file.structures[0].name


def _left_first(pair: list[Maps]) -> list[Maps]:
    first, second = pair
    if any(isinstance(file.form, CiftiForm) for file in pair):
        raise InputError(f"{first.label} and {second.label} are not two hemispheres.\nGive one CIFTI file for a scan.")
    if _side(first) and _side(first) == _side(second):
        raise InputError(
            f"{first.label} and {second.label} are both of the {first.structures[0].title}.\n"
            "Give the left and the right hemisphere of each scan."
        )
    if first.count != second.count:
        raise InputError(
            f"{first.label} holds {first.count} scans, but {second.label} holds {second.count}.\n"
            "Give both hemispheres of every scan."
        )
    return [second, first] if _side(first) == RIGHT or _side(second) == LEFT else pair


def _check_pairs(left: list[Maps], right: list[Maps]) -> None:
    """In one list of both sides, only the order pairs them. Names that say otherwise show a slip."""
    right_names = [without_side(file.label) for file in right]
    known = set(right_names)
    for file, other, name in zip(left, right, right_names, strict=False):
        if without_side(file.label) != name and without_side(file.label) in known:
            raise InputError(
                f"the hemispheres are listed in different orders: {file.label} would go with {other.label}.\n"
                "List the scans in the same order on both sides."
            )


def _both(sides: list[list[Maps]]) -> list[Series]:
    """Files that do not tell their side take it from their place."""
    both = []
    for files, side in zip(sides, (LEFT, RIGHT), strict=True):
        series = Series.of(files)
        [structure] = series.structures
        both.append(replace(series, structures=(replace(structure, name=structure.name or side),)))
    return both
