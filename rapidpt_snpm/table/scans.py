"""From a column of file names to checked images."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..scans.images import ImageFile
from ..scans.locate import Finder, split_path
from ..scans.study import SAME_PLACE
from ..scans.volume import Volume, split_number
from .cells import Cell, Table, tidy

_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")


@dataclass(frozen=True)
class Scan:
    cell: Cell
    file: ImageFile
    volume: Volume


def columns_in(images: str) -> list[str]:
    """`images` is a column, or a pattern such as "{participant_id}/con.nii"."""
    return _PLACEHOLDER.findall(images) or [images]


def name_cells(table: Table, images: str) -> list[Cell]:
    if not _PLACEHOLDER.search(images):
        return table.column(images)
    columns = {name: table.column(name) for name in columns_in(images)}

    def filled(row: int) -> str:
        return _PLACEHOLDER.sub(lambda found: columns[found[1]][row].text, images)

    return [replace(cell, raw=filled(row)) for row, cell in enumerate(next(iter(columns.values())))]


def open_scans(cells: list[Cell], home: Path) -> list[Scan]:
    """Names are relative to `home`. All scans must differ, and share one grid."""
    finder, scans = Finder(home, None), list[Scan]()
    files: dict[Path, ImageFile] = {}
    seen: dict[tuple[int, int, int], Cell] = {}
    for cell in cells:
        name, number = split_number(cell.raw.strip().strip('"'))
        spellings = dict.fromkeys([name, tidy(name), split_number(cell.text)[0]])
        path = next(filter(None, (finder.literal(n) or finder.under(home, split_path(n)) for n in spellings)), None)
        if path is None:
            raise cell.error(f'there is no image "{tidy(name)}"', f"Correct the name. It is taken relative to {home}.")
        if path not in files:
            files[path] = ImageFile.open(path.resolve() if ".." in path.parts else path)
        file = files[path]
        if file.count > 1 and not re.search(r",\s*\d+$", cell.text.strip('"')):
            raise cell.error(f"{path.name} has {file.count} volumes", f'Say which, as in "{path.name},3".')
        status = file.data_path.stat()
        if (first := seen.setdefault((status.st_dev, status.st_ino or hash(path), number), cell)) is not cell:
            raise cell.error(f'the scan "{cell.text}" is already in {first.place}', "List each scan once.")
        scans.append(Scan(cell, file, file.volume(number)))
        if file.shape != scans[0].file.shape or np.abs(file.mat - scans[0].file.mat).max() > SAME_PLACE:
            raise cell.error(
                f"{path.name} is not on the grid of {scans[0].file.path.name}: its size, origin or orientation differs",
                "Reslice all scans to one grid.",
            )
    return scans


def mean_globals(scans: list[Scan]) -> Floats:
    """SPM's global: the mean of the voxels above an eighth of the mean of all."""
    means = np.empty(len(scans))
    for at, scan in enumerate(scans):
        values = scan.file.values(scan.volume.number)
        values = values[np.isfinite(values)]
        if not len(values) or not (high := values[values > values.mean() / 8]).size:
            raise scan.cell.error("this image has no global mean for a relative threshold", "Use a mask instead.")
        means[at] = high.mean()
    return means


def open_mask(name: str, homes: list[Path]) -> tuple[ImageFile, Volume]:
    name, number = split_number(name)
    path = next((home / name for home in homes if (home / name).is_file()), None)
    if path is None:
        raise InputError(f"the mask {name} is neither in the current folder nor beside the table.\nCheck its name.")
    file = ImageFile.open(path.resolve() if ".." in path.parts else path)
    return file, file.volume(number)
