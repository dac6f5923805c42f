"""One matrix of numbers, from a file or from Python."""

import os
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.arguments import PathLike, as_path, shown
from ..base.arrays import Floats
from ..base.errors import InputError
from .cells import quoted
from .grids import is_word, read_grid

_CONTRAST_NAME = re.compile(r"contrastname(\d+)")


@dataclass(frozen=True)
class Matrix:
    source: str  # the file or the argument, for messages
    values: Floats  # (rows, columns)
    titles: list[str] = field(default_factory=list)  # of the columns, if they have any
    labels: list[str] = field(default_factory=list)  # of the rows, likewise; a contrast's may be empty


def read_matrix(path: PathLike, argument: str = "design") -> Matrix:
    """A VEST file, or bare numbers with or without a header row and a first column of labels."""
    grid = read_grid(as_path(argument, path), argument)
    if grid.starts_with_words():
        grid = grid.with_header()
    first_column = [row[0] for row in grid.rows]
    are_labels = all(map(is_word, first_column)) and len(set(first_column)) == len(first_column)
    if are_labels and len(grid.rows[0]) > 1 and not grid.keys and not grid.labels:
        grid = grid.with_labels()
    values = grid.numbers()
    names = {int(found[1]): name for title, name in grid.keys.items() if (found := _CONTRAST_NAME.fullmatch(title))}
    labels = [names.get(row + 1, "") for row in range(len(values))] if names else grid.labels
    return Matrix(source=str(grid.path), values=values, titles=grid.titles, labels=labels)


def as_matrix(argument: str, given: Any) -> Matrix:
    """A vector is a column of a design, and a row of a contrast."""
    if isinstance(given, str | os.PathLike):
        return read_matrix(given, argument)
    values = _as_numbers(argument, given)
    titles = getattr(given, "columns", [])
    if values.ndim < 2 and argument == "design":
        values = values.reshape(-1, 1)
    elif values.ndim < 2:
        values = values.reshape(1, -1)
        titles = given.index if hasattr(given, "iloc") else []
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise InputError(
            f"{argument} has a missing or infinite value in row {row}, column {column} (counting from 0).\nFill it in."
        )
    has_titles = any(isinstance(title, str) for title in titles)
    return Matrix(source=argument, values=values, titles=[str(title) for title in titles] if has_titles else [])


def _as_numbers(argument: str, given: Any) -> Floats:
    wrong = f"{argument} must be a vector or a matrix of real numbers, not {shown(given)}."
    if hasattr(given, "itertuples"):
        text = [str(title) for title, column in given.items() if column.dtype.kind not in "biuf"]
        if text:
            raise InputError(
                f"{argument} has columns that are not numbers: {quoted(text)}.\n"
                "To build the design from a table, give a formula as model."
            )
        given = given.to_numpy(dtype=float, na_value=np.nan)
    try:
        values = np.ma.asarray(given)
        if values.dtype.kind not in "biufO" or given is None:
            raise TypeError("not real numbers")
        numbers = np.array(np.ma.filled(values.astype(float), np.nan))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(wrong) from error
    if numbers.ndim > 2 or not numbers.size:
        raise InputError(f"{argument} must be a vector or a matrix, but its shape is {numbers.shape}.")
    return numbers
