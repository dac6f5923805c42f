"""design(): from a table of scans to a design file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arguments import PathLike, as_path, check_count
from ..base.errors import InputError
from ..base.limits import check_relabellings
from ..snpm.design import NAME
from .cfg_file import design_variables
from .covariates import Covariates
from .layouts import Layout
from .names import check_reading, name_list, naming
from .place import write_design
from .processing import Processing
from .read import open_table
from .request import Request
from .scans import name_cells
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
    not_missing: Sequence[str] = (),
    match_case: bool = False,
) -> Specified:
    """Write `out/SnPMcfg.mat` from a table with a row a scan. With no options it is a one-sample test.

    Parameters
    ----------
    table
        A CSV, TSV or xlsx file, a data frame, or a dict of columns.
    images
        The column of file names, a pattern of columns such as "{participant_id}/con.nii", or one 4-D image whose
        volumes are the rows, in order.
    group, levels
        A column of two groups, or more for an ANOVA. The test is the first level minus the second:
        as they come in the table, or as `levels` orders them.
    paired
        With `group`, the column of subjects. Without, a second column of images, to subtract from `images`.
    regressor
        A numeric column of interest.
    covariates, categorical
        Columns of no interest. Text or pandas' Categorical makes a covariate a factor; `categorical` always does.
    mask, absolute_threshold, relative_threshold
        An image, a value, or a share of each scan's global, that a voxel must exceed.
    implicit_mask
        Whether a zero means that a value is missing. By default it does if all scans hold whole numbers, unless they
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
    not_missing
        Words such as "NA" that are levels in this table, and not missing values.
    match_case
        Whether levels that differ only in letter case are different levels.

    Examples
    --------
    >>> result = run(design("scans.csv", "file", "results", group="diagnosis", covariates=["age"]))  # doctest: +SKIP
    """
    home = as_path("out", out)
    data_dir = None if data_dir is None else as_path("data_dir", data_dir)
    request = Request.checked(
        images=images,
        group=group,
        levels=levels,
        paired=paired,
        regressor=regressor,
        covariates=covariates,
        categorical=categorical,
        globals=globals,
    )
    if normalise is None:
        normalise = "proportional" if request.globals else "none"
    processing = Processing(
        absolute_threshold=absolute_threshold,
        relative_threshold=relative_threshold,
        implicit_mask=implicit_mask,
        normalisation=normalise,
        variance_smoothing=variance_smoothing,
        cluster_threshold=cluster_threshold,
    )
    check_count("permutations", 0 if permutations is None else permutations, 2)
    check_count("seed", seed, 0)
    check_reading(encoding=encoding, sheet=sheet, decimal=decimal, match_case=match_case)
    source, beside = open_table(
        table,
        wanted=[name for names in request.columns.values() for name in names],
        encoding=encoding,
        sheet=sheet,
        not_missing=name_list("not_missing", not_missing),
        match_case=match_case,
    )

    with naming(request.columns):
        cells = name_cells(source, request.images)
        if request.second_images:
            cells += name_cells(source, request.second_images)
        _check_permutations(permutations, len(cells))
        layout = request.layout(source, count=int(permutations), rng=np.random.default_rng(seed), decimal=decimal)
        nuisance = request.nuisance(source, layout, decimal)
        opened = table_study(
            source,
            cells,
            processing,
            beside=beside,
            data_dir=data_dir,
            mask=mask,
            globals_column=request.globals,
            decimal=decimal,
        )
    if opened.global_covariate:
        name, values = opened.global_covariate
        nuisance.add_numbers(name, values, kind="global")

    description = _describe(layout, nuisance) + opened.description
    variables = design_variables(layout, nuisance, opened.study, description) | opened.variables
    notes = [*source.notes, *(f"Note: {note}" for note in layout.notes), *nuisance.notes, *opened.notes]
    if aside := write_design(home, variables, opened.study):
        notes.append(f"The earlier design, with any results, is now in {aside}.")
    return Specified(path=home / NAME, description=description, notes=notes)


def _check_permutations(count: int, scans: int) -> None:
    check_relabellings(1, scans)
    try:
        check_relabellings(count, scans)
    except InputError as error:
        raise InputError(f"permutations: {error}") from error


def _describe(layout: Layout, nuisance: Covariates) -> list[tuple[str, str]]:
    lines = [("Design", f"{layout.title}, {len(layout.tested)} scans"), *layout.description]
    if len(layout.effects) == 2:
        lines.append(("Direction", f"positive: {layout.effects[0]}; negative: {layout.effects[1]}"))
    if nuisance.descriptions:
        lines.append(("Covariates", "; ".join(nuisance.descriptions)))
    count = len(layout.relabellings)
    how = "all that exist" if layout.exhaustive else "drawn without repeats"
    lines.append(("Relabellings", f"{count:,}, {how}; the smallest possible P is {layout.least_reaching / count:.3g}"))
    return lines
