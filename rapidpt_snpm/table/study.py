"""A table's scans with their mask and globals, ready for a design file."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base.arguments import PathLike
from ..base.arrays import Floats
from ..matfile import Value
from ..scans.study import Study
from .cells import Cell, Table
from .columns import numbers
from .processing import Processing
from .scans import Scan, mean_globals, open_mask, open_scans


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
    scans = open_scans(cells, data_dir or beside)
    globals_name, values = _globals(table, globals_column, scans, processing, decimal)
    explicit = None if mask is None else open_mask(os.path.expanduser(mask), [Path.cwd(), beside])
    volumes = processing.scale([scan.volume for scan in scans], values)
    study = Study([scan.file for scan in scans], volumes, np.empty(0), False, explicit)
    description = [("Mask", explicit[1].name)] if explicit else []
    notes = []
    if any(file.compressed for file in [*study.files, *(explicit or ())[:1]]):
        notes.append("Note: compressed images work with rapidpt-snpm, but SnPM itself cannot read them.")
    is_covariate = processing.normalisation == "ancova"
    return TableStudy(
        study=study,
        variables=processing.variables(len(scans), values),
        global_covariate=(globals_name or "", values) if is_covariate and values is not None else None,
        description=description + processing.description(globals_name),
        notes=notes,
    )


def _globals(
    table: Table, column: str | None, scans: list[Scan], processing: Processing, decimal: str | None
) -> tuple[str | None, Floats | None]:
    if column:
        cells = table.column(column)
        name, values = cells[0].column, numbers(table, cells, decimal)
    elif processing.relative_threshold is not None or processing.normalisation != "none":
        name, values, cells = "mean voxel value", mean_globals(scans), [scan.cell for scan in scans]
    else:
        return None, None
    if processing.normalisation == "proportional" and values.min() <= 0:
        raise cells[values.argmin()].error(
            f"a global of {values.min():g} cannot scale a scan", "Use --normalise ancova."
        )
    return name, values
