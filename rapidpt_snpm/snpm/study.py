"""Find and open the scans that a design file names, and check them against what it says of them."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..matfile import Value
from ..scans.images import ImageFile
from ..scans.locate import Finder
from ..scans.study import SAME_PLACE, Study
from ..scans.volume import Volume
from .design import Design
from .moved import CHECKSUMS, checksums, description_differs, find_mask, find_scans
from .variables import Variables

ZEROS_MISSING = "RapidPTZerosMissing"  # a variable that extends the implicit mask to floating-point scans
_PROPORTIONAL = 2  # SnPM's iGloNorm for scaling each scan by its global
_SAME_SCALE = 1e-5  # relative; a header holds its scale factors as float32
_FOLDED_SURFACE = (27307, 1, 6)  # FreeSurfer's way to store fsaverage's vertices, which NiBabel unfolds to one axis


def study_variables(study: Study) -> dict[str, Value]:
    """What a new design needs beside SnPM's variables for `open_study` to give this study again."""
    variables: dict[str, Value] = {CHECKSUMS: checksums(study)}
    if study.nonzero and not study.is_whole_numbered:
        variables[ZEROS_MISSING] = 1.0
    return variables


def open_study(design: Design, data_dir: Path | None) -> Study:
    finder = Finder(design.path.parent, data_dir)
    files, warnings = find_scans(design, finder)
    volumes = []
    for scan, (file, stored) in enumerate(zip(files, design.volumes, strict=True)):
        _check_shape(file, design.volumes[0].shape, f"scan {scan + 1} of {len(files)}")
        volumes.append(_as_found(stored, file))
    warnings += dict.fromkeys(warning for file in files for warning in file.warnings)
    warnings += _changes(design, files, volumes)

    mask = None
    if design.mask:
        mask, mask_warnings = find_mask(design, finder, files[0].path)
        warnings += mask_warnings
    study = Study(files=files, volumes=volumes, floors=design.floors, nonzero=False, mask=mask, warnings=warnings)
    zeros_are_missing = study.is_whole_numbered or ZEROS_MISSING in design.variables
    return replace(study, nonzero=design.implicit_mask and zeros_are_missing)


def _check_shape(file: ImageFile, shape: tuple[int, ...], what: str) -> None:
    is_unfolded = file.shape == _FOLDED_SURFACE and shape == (math.prod(_FOLDED_SURFACE), 1, 1)
    if file.shape != shape and not is_unfolded:
        raise InputError(
            f"{what}, {file.path}, has the shape {file.shape}, not the design's {shape}.\n"
            "Put the original scan back, or reslice all scans to one grid and specify the design again."
        )


def _as_found(stored: Volume, file: ImageFile) -> Volume:
    """The design's volume in the file that was found, with the scaling that applies to its raw values."""
    found = file.volume(file.number_of(stored.index))
    volume = replace(stored, name=found.name, number=found.number, index=found.index)
    if stored.unpacked_scaling is None:
        return volume
    slope, intercept = stored.unpacked_scaling
    return replace(
        volume,
        slope=file.slope * slope,
        intercept=file.intercept * slope + intercept,
        unpacked_scaling=stored.unpacked_scaling if file.compressed else None,
    )


def _changes(design: Design, files: list[ImageFile], volumes: list[Volume]) -> list[str]:
    """Warnings of headers that are no longer what they were when the design was specified."""
    reoriented, rescaled, replaced = [], [], []
    gains = _gains(design)
    for scan, (file, volume, stored) in enumerate(zip(files, volumes, design.volumes, strict=True)):
        if np.abs(file.mat_of(volume.number) - volume.mat).max() > SAME_PLACE:
            reoriented.append(file)
        if gains is not None and stored.unpacked_scaling is None and not _same_scale(file, volume, gains[scan]):
            rescaled.append(file)
        if description_differs(file, stored):
            replaced.append(file)

    warnings = []
    if reoriented:
        warnings.append(
            f"the header of {_first_of(reoriented)} places it elsewhere than the design file does. The results follow "
            "the design file; if the images were reoriented, specify the design again."
        )
    if rescaled:
        warnings.append(
            f"the header of {_first_of(rescaled)} has another scale factor than the design file. The results follow "
            "the design file, as SnPM's would. If the scan was saved again they are wrong: specify the design again."
        )
    if replaced:
        warnings.append(
            f'the header of {_first_of(replaced)} now describes it as "{replaced[0].description}", which it did not '
            "when the design was specified. Check that it is still the scan that you meant."
        )
    return warnings


def _first_of(files: list[ImageFile]) -> str:
    others = len({file.path for file in files}) - 1
    return f"{files[0].path} (like {others} more)" if others else str(files[0].path)


def _gains(design: Design) -> Floats | None:
    """By what Specify multiplied each header's scale factors, or None if the design does not tell."""
    cfg = Variables(design.path, design.variables)
    scans = len(design.volumes)
    try:
        grand_mean = cfg.number("GM", 0.0)
        gains = np.full(scans, cfg.number("GMscale") if grand_mean else 1.0)
        if cfg.number("iGloNorm", 1.0) == _PROPORTIONAL:
            with np.errstate(all="ignore"):
                gains *= grand_mean / cfg.vector("GX", scans)
    except InputError:
        return None
    return gains if np.isfinite(gains).all() else None


def _same_scale(file: ImageFile, volume: Volume, gain: float) -> bool:
    pairs = (file.slope, volume.slope), (file.intercept, volume.intercept)
    return all(math.isclose(now * gain, stored, rel_tol=_SAME_SCALE) for now, stored in pairs)
