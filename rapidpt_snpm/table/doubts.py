"""Warnings about matrices that can be fitted, but may not be what their user meant."""

import numpy as np

from ..base.arrays import Floats
from .cells import quoted
from .estimable import RowSpace
from .matrix import Matrix
from .model import Contrast, Model
from .subjects import has_few_scans_each, is_subject_title

_TEXT_ROUNDING = 3e-6  # FSL and spreadsheets write six or seven digits
_MOST_COLUMNS_SHOWN = 12
_MOST_CODES = 3  # different values in a column that marks scans: -1, 0 and 1
_MOST_VISITS = 6  # scans in one subject's column


def lone_values(matrix: Floats, columns: list[str]) -> list[str]:
    lone = [columns[at] for at in np.flatnonzero(np.count_nonzero(matrix, axis=0) == 1)]
    if not lone:
        return []
    return [
        f"{quoted(lone, _MOST_COLUMNS_SHOWN)}: nonzero in one scan only, which takes that scan out of the test. "
        "If such a column stands in for a voxelwise covariate, note that those are not supported."
    ]


def identifiers(design: Matrix) -> list[str]:
    return [
        f'the column "{title}" of the design is fitted as one slope. If it only identifies the scans, remove it.'
        for title, values in zip(design.titles, design.values.T, strict=False)
        if is_subject_title(title) and len(np.unique(values)) > _MOST_CODES
    ]


def subject_columns(matrix: Floats) -> list[str]:
    """Columns that each mark a few scans of their own, whether they are 0 and 1, demeaned or sum-coded."""
    marked = np.zeros(len(matrix), bool)
    count = 0
    for column in matrix.T:
        members = column == column.max()
        is_marker = 2 <= members.sum() <= _MOST_VISITS and len(np.unique(column)) <= _MOST_CODES
        if is_marker and members.sum() < len(matrix) / 3 and not marked[members].any():
            marked |= members
            count += 1
    if not has_few_scans_each(count, int(marked.sum())) or marked.mean() < 0.5:
        return []
    return [
        f"{count:,} columns of the design each mark a few scans, as subjects' columns do, but all scans are shuffled "
        "freely. If people were scanned more than once, give each scan's subject as --blocks."
    ]


def mirrored_rows(contrast: Contrast) -> list[str]:
    """FSL's habit of listing both directions means two t tests, but here a matrix is one F test."""
    rows = contrast.weights[contrast.weights.any(axis=1)]
    directions = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    if not np.isclose(directions @ directions.T, -1, rtol=0, atol=1e-12).any():
        return []
    return [
        f'the contrast "{contrast.name}" has a row and its negative. A matrix is one F test, which has no direction. '
        "For t tests, give one row (result.negative is its other tail), or a dict of rows."
    ]


def counts_columns(rows: Matrix) -> list[str]:
    """pandas writes such a header over an array. Of two columns, 0 and 1 are too common a contrast to doubt."""
    first = rows.values[0]
    if len(first) <= 2 or rows.titles or (first != np.arange(len(first))).any():
        return []
    return [f"the first contrast of {rows.source} is 0, 1, 2 and so on. If that is a header, remove it."]


def rest_on_rounding(model: Model) -> list[str]:
    """Columns that repeat each other exactly no longer do once a file has rounded them."""
    space = RowSpace(model.matrix, weakest=_TEXT_ROUNDING)
    return [
        f'the contrast "{contrast.name}" may test only rounding errors: these columns repeat each other to six digits: '
        f"{quoted((model.columns[at] for at in blamed), _MOST_COLUMNS_SHOWN)}. Remove one, or centre them."
        for contrast in model.contrasts
        if len(blamed := space.confounded(contrast.weights))
    ]
