"""Find and open the scans that a design file names."""

from dataclasses import replace
from pathlib import Path

from ..base.errors import InputError
from ..scans.images import ImageFile
from ..scans.locate import Finder
from ..scans.study import Study
from ..scans.volume import split_number
from .design import Design


def open_study(design: Design, data_dir: Path | None) -> Study:
    finder = Finder(design.path.parent, data_dir)
    paths = finder.scans([volume.name for volume in design.volumes])
    opened = {path: ImageFile.open(path) for path in dict.fromkeys(paths)}
    files, shape = [opened[path] for path in paths], design.volumes[0].shape
    for scan, (file, volume) in enumerate(zip(files, design.volumes, strict=True)):
        file.volume(volume.number)
        if file.shape != shape:
            raise InputError(
                f"scan {scan + 1} of {len(files)}, {file.path}, has the shape {file.shape}, not the design's {shape}.\n"
                "Put the original scan back, or reslice all scans to one grid and specify the design again."
            )
    mask = None
    if design.mask:
        name, number = split_number(design.mask)
        file = ImageFile.open(finder.mask(name, design.volumes[0].name, paths[0]))
        mask = file, file.volume(number)
    volumes = [replace(volume, name=str(path)) for volume, path in zip(design.volumes, paths, strict=True)]
    nonzero = design.implicit_mask and all(file.dtype.kind != "f" for file in files)
    return Study(files, volumes, design.floors, nonzero, mask)
