"""Whether files that bear the names of a design's scans and mask, in another folder, are the ones that it means.

A design made from a table holds checksums, which settle it. For SnPM's designs there are only the headers'
descriptions and the folders' names, so where those leave a doubt the user is told.
"""

import itertools
import zlib
from pathlib import Path

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..scans.images import ImageFile
from ..scans.locate import Finder, folder_of
from ..scans.mask import Mask
from ..scans.opening import choose_mask
from ..scans.study import Study
from ..scans.volume import Volume, split_index
from .design import Design

CHECKSUMS = "RapidPTChecksums"  # a variable with those of the first scan and of any mask. One rule finds all scans.
_FIRST_SCAN, _MASK = 0, 1


def checksums(study: Study) -> Floats:
    images = [(study.files[0], study.volumes[0])]
    if study.mask:
        images.append(study.mask)
    return np.array([[_checksum(file, volume.number) for file, volume in images]], float)


def description_differs(file: ImageFile, stored: Volume) -> bool:
    """Only letters and digits of ASCII count, because MATLAB and Octave decode other bytes differently."""
    now, then = ([c for c in text if c.isascii() and c.isalnum()] for text in (file.description, stored.description))
    return bool(now and then) and now != then


def find_scans(design: Design, finder: Finder) -> tuple[list[ImageFile], list[str]]:
    """A file for each scan, and any warning."""
    first = design.volumes[0]
    expected = _stored_checksum(design, _FIRST_SCAN)
    unlike: list[list[ImageFile]] = []  # sets with the right names that seem to be other scans
    for paths in finder.scans([volume.name for volume in design.volumes]):
        if any(paths[0] == files[0].path for files in unlike):
            continue
        opened = {path: ImageFile.open(path) for path in dict.fromkeys(paths)}
        files = [opened[path] for path in paths]
        if paths[0] == finder.literal(first.name):
            return files, []
        if expected is not None:
            if _checksum(files[0], files[0].number_of(first.index)) == expected:
                return files, []
        elif not any(map(description_differs, files, design.volumes)):
            is_plain = finder.data_dir or finder.keeps_its_folders(first.name, paths[0])
            return files, [] if is_plain else [_taken_by_name(first.name, paths[0])]
        unlike.append(files)

    files = unlike[0]
    difference = "its values differ" if expected is not None else "their headers describe them differently"
    if not finder.data_dir and not finder.keeps_its_folders(first.name, files[0].path):
        raise InputError(
            f"the scans are not all where the design has them, as in {folder_of(first.name)}. "
            f"{files[0].path} and others have the same names, but {difference}.\n"
            "Give the folder that holds the design's scans with --data-dir."
        )
    return files, [
        f"{files[0].path} and others were taken for the design's scans, such as {first.name}, but {difference}. "
        "Check that they are the scans that you meant."
    ]


def find_mask(design: Design, finder: Finder, first_path: Path) -> tuple[Mask, list[str]]:
    """The mask, and any warnings. `first_path` is where the first scan was found."""
    name, index = split_index(design.mask)
    expected = _stored_checksum(design, _MASK)
    in_place = finder.literal(name)
    with_scans = finder.moved_with(name, design.volumes[0].name, first_path)
    likely = [path for path in (with_scans, in_place) if path]
    unlike: list[Path] = []
    for path in itertools.chain(likely, finder.namesakes(name)):
        mask, warnings = choose_mask(ImageFile.open(path), index)
        if path == in_place or (expected is not None and _checksum(mask[0], mask[1].number) == expected):
            return mask, warnings
        if expected is None:
            if path not in likely and not finder.keeps_its_folders(name, path):
                warnings.append(
                    f"the mask {name} is not there, so {path} was used for its name. Check that it is right."
                )
            return mask, warnings
        unlike.append(path)

    if not unlike:
        raise finder.missing("the mask", name)
    if not with_scans:
        raise InputError(
            f"the mask {name} is not there. {unlike[0]} has the same name, but its values differ.\n"
            "Put the mask back, or specify the design again with the one that you want."
        )
    mask, warnings = choose_mask(ImageFile.open(with_scans), index)
    return mask, [
        *warnings,
        f"{with_scans} was taken for the mask {name}, but its values differ. Check that it is right.",
    ]


def _taken_by_name(name: str, path: Path) -> str:
    return (
        f"the scans are not all where the design has them, so others of the same names were used: {path} for {name}, "
        "and so on. Check that they are the same scans. If they are, --data-dir with their folder ends this warning."
    )


def _checksum(file: ImageFile, number: int) -> int:
    """Of the values, so that it survives compression and a change of format."""
    values = file.values(number)
    return zlib.crc32(np.where(np.isnan(values), np.inf, values).astype("<f8").data)  # NaN has many bit patterns


def _stored_checksum(design: Design, which: int) -> float | None:
    stored = design.variables.get(CHECKSUMS)
    if not isinstance(stored, np.ndarray) or stored.dtype.kind not in "iuf" or stored.size <= which:
        return None
    return float(stored.flat[which])
