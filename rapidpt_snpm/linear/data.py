"""From what a user gives as the data to scans, in the order of the design's rows. A list is never sorted."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from nibabel.filebasedimages import FileBasedImage
from nibabel.spatialimages import SpatialImage

from ..base.arguments import PathLike, as_path, check_flag, shown
from ..base.arrays import Array, Bools, Floats, Ints
from ..base.errors import InputError
from ..base.given import real_array, scans_by_points
from ..scans.arrays import ArrayScans
from ..scans.grid import Grid
from ..scans.held import from_image
from ..scans.images import FROM_ONE, ImageFile
from ..scans.map_grid import MapGrid
from ..scans.opening import Mention, choose_mask, open_scans
from ..scans.source import Scans, Space
from ..scans.study import Study
from ..scans.surfaces import is_surface_data, open_surfaces
from ..scans.volume import split_index
from ..table.names import naming
from ..table.scan_list import read_scan_list
from ..table.scans import columns_in, mentions, name_cells
from .request import Rows, Specification

_LIST_SUFFIXES = (".txt", ".lst", ".list", ".csv", ".tsv")


@dataclass(frozen=True)
class Data:
    scans: Scans
    names: list[str]  # of each scan; empty for an array
    paths: set[Path]  # every file that is read
    is_listed: bool = False  # whether only their order ties the scans to the design's rows

    def for_maps(self, space: Space) -> Space:
        """The space of a result, made to give maps in the format of the scans."""
        if isinstance(self.scans, Study) and isinstance(space, Grid):
            return MapGrid.like(space, self.scans.files[0].path.name)
        return space


@dataclass(frozen=True)
class DataRequest:
    """The arguments of `glm` that give the scans, as they were given."""

    data: Any
    mask: Any
    implicit_mask: bool | None
    surface: Any
    areas: Any
    data_dir: PathLike | None

    @property
    def possible_columns(self) -> list[str]:
        """What may name a table's column of scans, or a pattern of columns; two such are two hemispheres."""
        several = self.data if isinstance(self.data, list | tuple) and len(self.data) <= 2 else [self.data]
        if not all(isinstance(name, str) and not _is_file(name) for name in several):
            return []
        return list(several)

    def open(self, specification: Specification, *, is_spatial: bool) -> Data:
        """Only headers are read. `is_spatial` says that the points must have neighbours."""
        if self.implicit_mask is not None:
            check_flag("implicit_mask", self.implicit_mask)
        rows = specification.rows
        expected = len(rows.whole.rows) if rows else len(specification.model.matrix)
        if rows and self.possible_columns:
            data = self._named_in(rows)
        else:
            data = self._given(expected, chosen=rows.numbers if rows else None)
        if is_spatial and hasattr(data.scans, "check_neighbours"):
            data.scans.check_neighbours()
        return data

    def _named_in(self, rows: Rows) -> Data:
        columns = self.possible_columns
        data_dir = None if self.data_dir is None else as_path("data_dir", self.data_dir)
        home = data_dir or rows.folder
        beside_table = [home / name for name in columns if not rows.whole.has(name)]
        if len(beside_table) == len(columns) and all(map(os.path.isfile, beside_table)):  # files with a scan a row
            return replace(self, data=beside_table)._given(len(rows.whole.rows), rows.numbers)
        with naming({"images": [column for name in columns for column in columns_in(name)]}):
            named = [mentions(name_cells(rows.chosen, name), home) for name in columns]
        paths = [[_path_of(mention, home) for mention in column] for column in named]
        if len(named) > 1 or (paths[0][0].is_file() and is_surface_data(paths[0], self.surface)):
            items = list(zip(*paths, strict=True)) if len(paths) > 1 else paths[0]
            return self._surfaces(items, len(rows.chosen.rows), chosen=None)
        if len({mention.name for mention in named[0]}) == 1 and named[0][0].index is None:
            # One 4-D image, whose volumes are the rows of the whole table.
            return self._volumes(named[0][:1], rows.folder, len(rows.whole.rows), chosen=rows.numbers)
        return self._volumes(named[0], rows.folder, len(rows.chosen.rows), chosen=None)

    def _given(self, expected: int, chosen: Ints | None) -> Data:
        data, home = self.data, Path.cwd()
        if isinstance(data, str | os.PathLike) and os.fspath(data).lower().endswith(_LIST_SUFFIXES):
            listing = as_path("data", data)
            home = listing.parent
            data = read_scan_list(listing, expected)
        items = _as_items(data)
        if items is None:
            return self._array(expected, chosen)
        folder = home if self.data_dir is None else as_path("data_dir", self.data_dir)
        located = [_located(item, folder) for item in items]
        if is_surface_data(located, self.surface):
            found = self._surfaces(located, expected, chosen)
        else:
            found = self._volumes(items, home, expected, chosen)
        return replace(found, is_listed=len(items) > 1)

    def _surfaces(self, items: Any, expected: int, chosen: Ints | None) -> Data:
        study = open_surfaces(
            items,
            mask=self.mask,
            surface=self.surface,
            areas=self.areas,
            implicit_mask=self.implicit_mask,
            rows=expected,
            chosen=chosen,
        )
        return Data(study, names=list(study.names), paths=set(study.paths))

    def _volumes(self, items: list[Any], home: Path, expected: int, chosen: Ints | None) -> Data:
        self._refuse_areas()
        if chosen is not None and len(items) == expected > 1 and len(set(map(_identity, items))) > 1:
            items = [items[row] for row in chosen]  # the other rows' files need not exist
            expected, chosen = len(items), None
        study = open_scans(
            items,
            home=home,
            data_dir=None if self.data_dir is None else as_path("data_dir", self.data_dir),
            mask=self.mask,
            implicit_mask=self.implicit_mask,
        )
        _check_count(study.count, expected)
        if chosen is not None:
            files, volumes = ([whole[row] for row in chosen] for whole in (study.files, study.volumes))
            study = replace(study, files=files, volumes=volumes, floors=study.floors[chosen])
        pairs = zip(study.files, study.volumes, strict=True)
        names = [volume.label if file.count > 1 else volume.name for file, volume in pairs]
        return Data(study, names=names, paths=study.paths)

    def _array(self, expected: int, chosen: Ints | None) -> Data:
        array = real_array("data", self.data)
        if array.ndim > 2:
            raise InputError(
                f"data must be scans × points, but its shape is {array.shape}.\n"
                "Make a 4-D volume a NiBabel image, with the scans along its last axis."
            )
        array = scans_by_points("data", array)
        if self.surface is not None:
            return replace(self._surfaces(array, expected, chosen), names=[])
        self._refuse_areas()
        _check_count(len(array), expected)
        if chosen is not None and len(chosen) < len(array):
            array = array[chosen]
        space = None if self.mask is None else _space_of_mask(self.mask, points=array.shape[1])
        return Data(ArrayScans([array], space), names=[], paths=set())

    def _refuse_areas(self) -> None:
        if self.areas is not None:
            raise InputError("areas are those of a mesh's vertices, and these scans are on no mesh.\nLeave them out.")


def _identity(item: Any) -> Any:
    """Equal for two mentions of one image."""
    return os.fspath(item) if isinstance(item, str | os.PathLike) else id(item)


def _is_file(name: str) -> bool:
    return os.path.isfile(os.path.expanduser(split_index(name)[0]))


def _is_image(item: Any) -> bool:
    return isinstance(item, str | os.PathLike | FileBasedImage)


def _as_items(data: Any) -> list[Any] | None:
    """A list of paths or images, or of pairs of them. None for numbers."""
    if _is_image(data):
        return [data]
    if isinstance(data, set | frozenset | Mapping):
        raise InputError(
            f"data must have an order, that of the design's rows, and {shown(data)} has none.\nGive a list."
        )
    if hasattr(data, "columns") or not isinstance(data, Iterable) or getattr(data, "ndim", 1) == 0:
        return None
    if getattr(getattr(data, "dtype", None), "kind", "O") in "biufc":
        return None
    items = list(data)
    first = items[0] if items else None
    while isinstance(first, list | tuple) and first:
        first = first[0]
    return items if _is_image(first) else None


def _located(item: Any, folder: Path) -> Any:
    if isinstance(item, list | tuple):
        return type(item)(_located(each, folder) for each in item)
    return folder / os.path.expanduser(item) if isinstance(item, str | os.PathLike) else item


def _path_of(mention: Mention, home: Path) -> Path:
    """As it is spelled, or else without stray spaces and with this system's separators."""
    spellings = [mention.name, mention.tidied or mention.name, mention.name.replace("\\", "/")]
    paths = [home / os.path.expanduser(name) for name in spellings]
    return next((path for path in paths if os.path.isfile(path)), paths[0])


def _check_count(scans: int, rows: int) -> None:
    if scans != rows:
        raise InputError(
            f"the design has {rows:,} rows, but the data have {scans:,} scan{'s' * (scans != 1)}.\n"
            "Give a row for each scan, in the same order. An array is scans × points."
        )


def _space_of_mask(mask: Any, points: int) -> MapGrid:
    inside, affine = _read_mask(mask)
    if inside.ndim != 3 or np.count_nonzero(inside) != points:
        raise InputError(
            f"mask must be 3-D, and true at the {points:,} points of data, but it has the shape {inside.shape} and "
            f"{np.count_nonzero(inside):,} true values.\nGive data as scans[:, mask]."
        )
    return MapGrid.of_mask(inside, affine)


def _read_mask(mask: Any) -> tuple[Bools, Floats]:
    """Where it is true, and its affine. The voxels of a plain array are 1 mm wide."""
    values: Array
    if isinstance(mask, SpatialImage):
        file, index = from_image(mask, "mask"), None
    elif isinstance(mask, str | os.PathLike):
        name, index = split_index(os.fspath(mask))
        file = ImageFile.open(as_path("mask", name))
    else:
        return real_array("mask", mask) > 0, np.eye(4)
    (_, volume), _ = choose_mask(file, index)
    values = file.values(volume.number).reshape(file.shape, order="F")
    return values > 0, volume.mat @ np.linalg.inv(FROM_ONE)
