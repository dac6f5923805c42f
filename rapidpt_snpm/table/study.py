"""A table's scans with their mask and globals, ready for a design file."""

import os
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..base.arguments import PathLike, as_path
from ..base.arrays import Floats
from ..base.errors import RapidPTWarning
from ..matfile import Value
from ..scans.locate import is_absolute
from ..scans.opening import Mention, open_scans
from ..scans.study import Study
from ..scans.volume import split_index
from ..snpm.study import study_variables
from .cells import Cell, Table
from .columns import numbers
from .processing import Globals, Processing
from .scans import mentions

_GLOBAL_CUT = 8  # SPM's global is the mean of the voxels above an eighth of the mean of all


@dataclass(frozen=True)
class TableStudy:
    study: Study
    variables: dict[str, Value]  # SnPM's, for masks, globals, smoothing and clusters
    global_covariate: tuple[str, Floats] | None  # its name and values, for ANCOVA
    description: list[tuple[str, str]]
    notes: list[str]


def table_study(
    table: Table,
    cells: list[Cell],
    processing: Processing,
    *,
    beside: Path,
    data_dir: Path | None,
    mask: PathLike | None,
    globals_column: str | None,
    decimal: str | None,
) -> TableStudy:
    """`cells` name the scans, and `beside` is the table's folder."""
    if mask is not None:
        as_path("mask", mask)  # a design file can only name its mask
    names = mentions(cells, data_dir or beside)
    study = open_scans(names, home=beside, data_dir=data_dir, mask=mask, implicit_mask=processing.implicit_mask)
    for message in study.warnings:  # the design file settles these matters, so its run will not repeat them
        warnings.warn(message, RapidPTWarning, stacklevel=3)

    globals_ = None
    if globals_column:
        global_cells = table.column(globals_column)
        globals_ = Globals(global_cells[0].column, numbers(table, global_cells, decimal))
        processing.check_globals(globals_, global_cells)
    elif processing.needs_globals:
        globals_ = Globals("mean voxel value", _mean_globals(study, names))
        processing.check_globals(globals_, cells)

    description = _image_lines(study, names)
    if study.mask:
        file, volume = study.mask
        description.append(("Mask", volume.label if file.count > 1 else volume.name))
    is_covariate = processing.normalisation == "ancova"
    return TableStudy(
        study=replace(study, volumes=processing.scale(study.volumes, globals_)),
        variables=processing.variables(study, globals_) | study_variables(study),
        global_covariate=(globals_.name, globals_.values) if globals_ and is_covariate else None,
        description=description + processing.description(study, globals_),
        notes=_notes(study),
    )


def _mean_globals(study: Study, names: list[Mention]) -> Floats:
    means = np.empty(len(names))
    for scan, values in study.values():
        values = values[np.isfinite(values)]
        high = values[values > values.mean() / _GLOBAL_CUT] if len(values) else values
        if not len(high):
            raise names[scan].error(
                "this image has no global mean for a relative threshold or for scaling",
                "Check that it is not empty, or use a mask instead.",
            )
        means[scan] = high.mean()
    return means


def _image_lines(study: Study, names: list[Mention]) -> list[tuple[str, str]]:
    """Says where volumes were matched to rows by their order, and where another computer's paths led."""
    in_order = Counter(
        file.path for file, mention in zip(study.files, names, strict=True) if file.count > 1 and mention.index is None
    )
    lines = [("Images", f"the {count} volumes of {path}, in the order of the rows") for path, count in in_order.items()]
    name, _ = split_index(names[0].name)
    if is_absolute(name) and not os.path.exists(name):
        lines.append(("Images", f"{study.files[0].path} for {name}, and so on"))
    return lines


def _notes(study: Study) -> list[str]:
    notes = [f"Warning: {message}" for message in study.warnings]
    files = [*study.files, study.mask[0]] if study.mask else study.files
    if any(file.is_mgh for file in files):
        notes.append("Note: FreeSurfer's images work with rapidpt-snpm, but SnPM itself cannot read them.")
    elif any(file.compressed for file in files):
        notes.append("Note: compressed images work with rapidpt-snpm, but SnPM itself cannot read them.")
    if study.nonzero and not study.is_whole_numbered:
        notes.append("Note: SnPM's own Compute would not apply the implicit mask to floating-point scans.")
    return notes
