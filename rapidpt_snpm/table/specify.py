"""design(): from a table of scans to a design file."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arguments import PathLike, as_path, check_count
from ..base.errors import InputError
from ..base.limits import check_relabellings
from ..snpm.design import NAME
from . import layouts
from .cells import Table
from .cfg_file import design_variables
from .columns import DECIMAL_MARKS, Factor, factor, numbers
from .covariates import Covariates
from .place import write_design
from .processing import Processing
from .read import from_frame, read_table
from .scans import columns_in, name_cells
from .study import table_study

PERMUTATIONS = 5000  # SnPM's default


@dataclass(frozen=True)
class Specified:
    """A design file and what was understood. It serves as a path, so `run(design(...))` works."""

    path: Path
    description: list[tuple[str, str]]
    notes: list[str]

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        width = max(len(label) for label, _ in self.description) + 2
        return "\n".join([*(f"{label:{width}}{text}" for label, text in self.description), *self.notes])


def design(
    table: Any,
    images: str,
    out: PathLike,
    *,
    group: str | None = None,
    levels: Sequence[str] | None = None,
    paired: str | None = None,
    regressor: str | None = None,
    covariates: Sequence[str] = (),
    categorical: Sequence[str] = (),
    mask: PathLike | None = None,
    absolute_threshold: float | None = None,
    relative_threshold: float | None = None,
    implicit_mask: bool | None = None,
    globals: str | None = None,
    normalise: str | None = None,
    permutations: int = PERMUTATIONS,
    seed: int = 0,
    variance_smoothing: float | Sequence[float] | None = None,
    cluster_threshold: float | str | None = None,
    data_dir: PathLike | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Specified:
    """Write `out/SnPMcfg.mat` from a table with a row a scan. With no options it is a one-sample test.

    Parameters
    ----------
    table
        A CSV, TSV or xlsx file, a data frame, or a dict of columns.
    images
        The column of file names, or a pattern of columns such as "{participant_id}/con.nii".
    group, levels
        A column of two groups, or more for an ANOVA. The test is the first level minus the second:
        as they come in the table, or as `levels` orders them.
    paired
        With `group`, the column of subjects. Without, a second column of images, to subtract from `images`.
    regressor
        A numeric column of interest.
    covariates, categorical
        Columns of no interest. Text makes a covariate categorical; those in `categorical` always are.
    mask, absolute_threshold, relative_threshold
        An image, a value, or a share of each scan's global, that a voxel must exceed.
    implicit_mask
        Whether a zero in a scan of whole numbers means that a value is missing. By default it does, unless the scans
        are binary, as lesion maps are.
    globals, normalise
        A column of global values, and their use: "proportional" (the default), "ancova" or "none".
    permutations, seed
        How many relabellings to draw. If no more exist, all are used once.
    variance_smoothing
        FWHM in mm, one or three, for a pseudo-t.
    cluster_threshold
        A P value, a statistic above 1, or "later".
    data_dir
        What image names are relative to; by default the table's folder, or the current one for a data frame.
    encoding, sheet, decimal
        For a file that does not make them plain.

    Examples
    --------
    >>> result = run(design("scans.csv", "file", "results", group="diagnosis", covariates=["age"]))  # doctest: +SKIP
    """
    home, covariates, categorical, levels = as_path("out", out), _list(covariates), _list(categorical), _list(levels)
    normalisation = normalise or ("proportional" if globals else "none")
    processing = Processing(
        absolute_threshold=absolute_threshold,
        relative_threshold=relative_threshold,
        implicit_mask=implicit_mask,
        normalisation=normalisation,
        variance_smoothing=variance_smoothing,
        cluster_threshold=cluster_threshold,
    )
    _check(group, levels, paired, regressor, permutations, seed, decimal)
    if isinstance(table, str | os.PathLike):
        wanted = [*columns_in(images), *columns_in(paired or ""), group, regressor, globals, *covariates, *categorical]
        beside = as_path("table", table).parent
        sheet_read = read_table(as_path("table", table), [name for name in wanted if name], encoding, sheet)
    else:
        beside, sheet_read = Path.cwd(), from_frame(table)
    wide = paired is not None and group is None
    cells = name_cells(sheet_read, images) + (name_cells(sheet_read, paired) if paired and wide else [])
    if wide and (covariates or categorical or globals):
        raise InputError(
            "covariates and globals need a row for each scan.\nList the scans so, with --group and --paired."
        )
    check_relabellings(permutations, len(cells))
    rng = np.random.default_rng(seed)
    layout = _layout(sheet_read, images, group, levels, paired, regressor, decimal, permutations, rng)
    nuisance = Covariates(layout)
    for name in dict.fromkeys([*covariates, *categorical]):
        nuisance.add_column(sheet_read, sheet_read.column(name), name in categorical, decimal)

    opened = table_study(
        sheet_read,
        cells,
        processing,
        beside=beside,
        data_dir=None if data_dir is None else as_path("data_dir", data_dir),
        mask=mask,
        globals_column=globals,
        decimal=decimal,
    )
    if opened.global_covariate:
        name, values = opened.global_covariate
        nuisance.add(name, values[:, None], "global")

    study = opened.study
    description = _describe(layout, nuisance) + opened.description
    variables = design_variables(layout, nuisance.columns, study, description) | opened.variables
    notes = [*sheet_read.notes, *nuisance.notes, *opened.notes]
    if aside := write_design(home, variables, study):
        notes.append(f"The earlier design and its results are now in {aside}.")
    return Specified(home / NAME, description, notes)


def _list(names: Any) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else [str(name) for name in names]


def _check(group: Any, levels: Any, paired: Any, regressor: Any, permutations: int, seed: int, decimal: Any) -> None:
    check_count("permutations", permutations or 0, 2)
    check_count("seed", seed, 0)
    if regressor and (group or paired):
        raise InputError("a design tests either a regressor or groups.\nGive the other column as a covariate.")
    if levels and not group:
        raise InputError("--levels orders the levels of --group.\nGive that column too.")
    if decimal not in (None, *DECIMAL_MARKS):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}.')


def _layout(
    table: Table,
    images: str,
    group: str | None,
    levels: list[str],
    paired: str | None,
    regressor: str | None,
    decimal: str | None,
    count: int,
    rng: np.random.Generator,
) -> layouts.Layout:
    rows = len(table.rows)
    if regressor:
        cells = table.column(regressor)
        layout = layouts.regression(cells[0].column, numbers(table, cells, decimal), count, rng)
    elif group:
        cells = table.column(group)
        found = layouts.ordered(factor(cells), levels, cells)
        subjects = table.column(paired) if paired else []
        layout = (
            layouts.paired(found, factor(subjects), subjects, count, rng)
            if paired
            else layouts.groups(found, cells, count, rng)
        )
    elif paired:
        names = [name if "{" in name else table.column(name)[0].column for name in (images, paired)]
        subject = Factor("", [""] * rows, np.tile(np.arange(rows), 2))
        layout = layouts.paired(Factor("", names, np.repeat([0, 1], rows)), subject, [], count, rng)
    else:
        layout = layouts.one_sample(rows, count, rng)
    columns = [layout.tested] if layout.blocks is None else [layout.tested, layout.blocks]
    if len(layout.tested) < 8 and np.linalg.matrix_rank(np.hstack(columns)) >= len(layout.tested):
        raise InputError(f"{len(layout.tested)} scans leave this design no residual degrees of freedom.\nAdd scans.")
    return layout


def _describe(layout: layouts.Layout, nuisance: Covariates) -> list[tuple[str, str]]:
    count = len(layout.relabellings)
    lines = [("Design", f"{layout.title}, {len(layout.tested)} scans"), *layout.description]
    if len(layout.effects) == 2:
        lines.append(("Direction", f"positive: {layout.effects[0]}; negative: {layout.effects[1]}"))
    if nuisance.descriptions:
        lines.append(("Covariates", "; ".join(nuisance.descriptions)))
    how = "all that exist" if count == layout.possible else "drawn without repeats"
    return [
        *lines,
        ("Relabellings", f"{count:,}, {how}; the smallest possible P is {layout.least_reaching / count:.3g}"),
    ]
