"""A linear model from matrices: FSL's files, bare numbers in text, or arrays."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arguments import PathLike
from ..base.arrays import Floats
from ..base.errors import InputError
from . import doubts
from .block_files import read_blocks, read_groups
from .cells import key, listed, quoted
from .columns import span
from .estimable import check_estimable, holds_constant
from .matrix import Matrix, as_matrix, read_matrix
from .model import Contrast, Model

__all__ = [
    "Matrix",
    "check_estimable",
    "model_from_arrays",
    "model_from_files",
    "read_blocks",
    "read_groups",
    "read_matrix",
    "with_intercept",
]

_MOST_COLUMNS_SHOWN = 12
_MOST_VALUES_COUNTED = 3  # as in a column of -1, 0 and 1
_MOST_WEIGHTS_SHOWN = 6


def model_from_files(
    design: PathLike, t_contrasts: PathLike, f_tests: PathLike | None = None, *, has_blocks: bool = False
) -> Model:
    """A t test for each row of `t_contrasts`, and then an F test for each row of `f_tests`, which picks among them."""
    matrix = read_matrix(design, "design")
    rows = read_matrix(t_contrasts, "t_contrasts")
    contrasts = _t_tests(rows, matrix)
    if f_tests is not None:
        contrasts += _f_tests(read_matrix(f_tests, "f_tests"), contrasts)
    model = _model(matrix, contrasts, has_blocks)
    return replace(model, warnings=model.warnings + doubts.counts_columns(rows) + doubts.rest_on_rounding(model))


def model_from_arrays(design: Any, contrast: Any, *, has_blocks: bool = False) -> Model:
    """A contrast is a vector for t, a matrix for F, or a dict of named ones. A file's rows are each a t test."""
    matrix = as_matrix("design", design)
    if isinstance(contrast, str | os.PathLike):
        return _model(matrix, _t_tests(read_matrix(contrast, "contrast"), matrix), has_blocks)
    if isinstance(contrast, Mapping):
        if not contrast:
            raise InputError("contrast is an empty dict.\nGive at least one contrast.")
        contrasts = [
            _contrast(str(name), as_matrix(f'contrast "{name}"', rows), matrix) for name, rows in contrast.items()
        ]
    else:
        contrasts = [_contrast("", as_matrix("contrast", contrast), matrix)]
    model = _model(matrix, contrasts, has_blocks)
    return replace(
        model, warnings=model.warnings + [text for found in model.contrasts for text in doubts.mirrored_rows(found)]
    )


def with_intercept(model: Model) -> Model:
    """With a last column of ones that no contrast weighs, unless the columns already make a constant."""
    if holds_constant(model.matrix):
        return replace(model, description=[*model.description, ("Intercept", "not added: the design already has one")])
    return replace(
        model,
        matrix=np.column_stack([model.matrix, np.ones(len(model.matrix))]),
        columns=[*model.columns, "intercept"],
        contrasts=[replace(found, weights=np.pad(found.weights, ((0, 0), (0, 1)))) for found in model.contrasts],
        description=[*model.description, ("Intercept", "added as the last column")],
    )


def _column_names(design: Matrix) -> list[str]:
    titles = design.titles or [""] * design.values.shape[1]
    return [title or f"column {at + 1}" for at, title in enumerate(titles)]


def _weights(contrast: Matrix, design: Matrix) -> Floats:
    """If both name the same columns, the weights follow the names."""
    weights, columns = contrast.values, design.values.shape[1]
    if weights.shape[1] != columns:
        remedy = "Write each contrast as a row." if len(weights) == columns else "Give each column a weight, if only 0."
        raise InputError(
            f"{contrast.source} has {weights.shape[1]} weights in a row, but {design.source} has {columns} columns.\n"
            + remedy
        )
    places = {key(title): at for at, title in enumerate(contrast.titles)}
    titles = [key(title) for title in design.titles]
    if len(places) == columns and places.keys() == set(titles):
        return weights[:, [places[title] for title in titles]]
    return weights


def _contrast(name: str, given: Matrix, design: Matrix) -> Contrast:
    weights = _weights(given, design)
    if not weights.any():
        raise InputError(f"{given.source} is all zeros, so there is nothing to test.\nGive it a weight.")
    columns = _column_names(design)
    if len(weights) == 1:
        return Contrast(name=name or "t", weights=weights, is_f=False, effects=_directions(weights[0], columns))
    weighed = listed((columns[at] for at in np.flatnonzero(weights.any(axis=0))), _MOST_WEIGHTS_SHOWN)
    return Contrast(name=name or "F", weights=weights, is_f=True, effects=(f"any tested effect of {weighed}",))


def _t_tests(rows: Matrix, design: Matrix) -> list[Contrast]:
    weights = _weights(rows, design)
    contrasts = []
    for at, name in enumerate(rows.labels or [""] * len(weights)):
        row = Matrix(source=f"row {at + 1} of {rows.source}", values=weights[at : at + 1])
        contrasts.append(_contrast(name or f"t{at + 1}", row, design))
    return contrasts


def _f_tests(picks: Matrix, t_tests: list[Contrast]) -> list[Contrast]:
    if picks.values.shape[1] != len(t_tests):
        raise InputError(
            f"{picks.source} has {picks.values.shape[1]} columns, but there are {len(t_tests)} t contrasts.\n"
            "Give it a column for each t contrast, with 1 for those that an F test takes."
        )
    contrasts = []
    for at, row in enumerate(picks.values):
        if not np.isin(row, (0, 1)).all() or not row.any():
            raise InputError(
                f"row {at + 1} of {picks.source} does not pick t contrasts.\n"
                "Write 1 for each t contrast that the F test takes, and 0 for the others."
            )
        picked = [t_tests[column] for column in np.flatnonzero(row)]
        contrasts.append(
            Contrast(
                name=(picks.labels[at] if picks.labels else "") or f"F{at + 1}",
                weights=np.vstack([found.weights for found in picked]),
                is_f=True,
                effects=(f"either sign of any of {quoted(found.name for found in picked)}",),
            )
        )
    return contrasts


def _directions(weights: Floats, columns: list[str]) -> tuple[str, str]:
    """The positive weights against the negative ones."""

    def side(part: Floats) -> str:
        terms = [columns[at] if part[at] == 1 else f"{part[at]:g} × {columns[at]}" for at in np.flatnonzero(part > 0)]
        rest = ["..."] if len(terms) > _MOST_WEIGHTS_SHOWN else []
        return " + ".join(terms[:_MOST_WEIGHTS_SHOWN] + rest)

    above, below = side(weights), side(-weights)
    if not below:
        return f"{above} > 0", f"{above} < 0"
    if not above:
        return f"{below} < 0", f"{below} > 0"
    return f"{above} > {below}", f"{below} > {above}"


def _model(design: Matrix, contrasts: list[Contrast], has_blocks: bool) -> Model:
    columns = _column_names(design)
    rows = len(design.values)
    description = [("Design matrix", f"{rows:,} rows, {len(columns):,} column{'s' * (len(columns) > 1)}")]
    for name, values in zip(columns[:_MOST_COLUMNS_SHOWN], design.values.T, strict=False):
        description.append(("Column", f"{name}: {_contents(values)}"))
    if len(columns) > _MOST_COLUMNS_SHOWN:
        description.append(("Column", f"and {len(columns) - _MOST_COLUMNS_SHOWN:,} more"))
    warnings = doubts.lone_values(design.values, columns) + doubts.identifiers(design)
    return Model(
        matrix=design.values,
        columns=columns,
        contrasts=_distinctly_named(contrasts),
        description=description,
        warnings=warnings if has_blocks else warnings + doubts.subject_columns(design.values),
    )


def _distinctly_named(contrasts: list[Contrast]) -> list[Contrast]:
    """A name that is taken gets the contrast's number."""
    named: dict[str, Contrast] = {}
    for number, contrast in enumerate(contrasts, 1):
        name = contrast.name
        while name in named:
            name = f"{name} ({number})"
        named[name] = replace(contrast, name=name)
    return list(named.values())


def _contents(column: Floats) -> str:
    values, counts = np.unique(column, return_counts=True)
    if len(values) > _MOST_VALUES_COUNTED:
        return span(column)
    return ", ".join(f"{value + 0.0:g} ({count})" for value, count in zip(values, counts, strict=True))
