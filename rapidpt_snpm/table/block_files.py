"""Blocks and variance groups, from a file or an array with a row for each scan."""

import os
from typing import Any

import numpy as np

from ..base.arguments import as_path, shown
from ..base.arrays import Array, Ints
from ..base.errors import InputError
from .cells import key, missing_among, text_of, tidy
from .grids import Grid, is_word, read_grid
from .numerals import readings

_LARGEST_EXACT = 2**53  # of the whole numbers that a float holds


def read_blocks(source: Any, scans: int) -> Ints:
    """(scans, levels): one column of blocks, or PALM's tree from its root down to single scans."""
    name, columns = _columns("blocks", source, scans)
    if len(columns) == 1:
        return _codes(name, columns[0])[0][:, None] + 1
    levels = np.column_stack([_tree_level(name, column, at) for at, column in enumerate(columns, 1)])
    if len(np.unique(levels, axis=0)) < scans:
        levels = np.column_stack([levels, np.arange(1, scans + 1)])
    return levels


def read_groups(source: Any, scans: int) -> tuple[Ints, list[str]]:
    """Each scan's variance group from 0, and the groups' names."""
    name, columns = _columns("variance_groups", source, scans)
    if len(columns) > 1:
        raise InputError(f"{name} has {len(columns)} columns.\nGive one, with the group of each scan.")
    return _codes(name, columns[0])


def _columns(argument: str, source: Any, scans: int) -> tuple[str, list[list[str]]]:
    """What to call the source in a message, and its columns as text, without one that only identifies the scans."""
    if isinstance(source, str | os.PathLike):
        grid = _without_header(read_grid(as_path(argument, source), argument), scans)
        grid.check_shape()
        name, rows = f"{argument} ({grid.path})", grid.rows
    else:
        name, rows = argument, _rows_of(argument, source)
    if len(rows) == 1 and len(rows[0]) == scans:
        rows = [[text] for text in rows[0]]
    if len(rows) != scans:
        found = f"{len(rows[0])} values in one row" if len(rows) == 1 else f"{len(rows)} rows"
        raise InputError(f"{name} has {found}, but there are {scans} scans.\nGive a row for each scan, in their order.")

    columns = [list(column) for column in zip(*rows, strict=True)]
    for column in columns:
        missing = missing_among({key(text) for text in column})
        if missing:
            row = next(at for at, text in enumerate(column, 1) if key(text) in missing)
            raise InputError(f"{name} has no value for scan {row} (counting from 1).\nFill it in.")
    while len(columns) > 1 and _identifies(*columns[:2]):
        del columns[0]
    return name, columns


def _identifies(first: list[str], second: list[str]) -> bool:
    """A root is the same for all scans. So a column that differs in every row, or stands before a root, is an ID."""
    different = len(set(first))
    return different == len(first) or (different > 1 and len(set(second)) == 1)


def _without_header(grid: Grid, scans: int) -> Grid:
    first, *others = grid.rows
    if not others or not grid.starts_with_words():
        return grid
    has_text_below = any(is_word(row[-1]) for row in others)
    if not has_text_below:
        return grid.with_header()
    title_recurs = any(row[-1] == first[-1] for row in others)
    return grid.with_header() if len(others) == scans and not title_recurs else grid


def _rows_of(argument: str, source: Any) -> list[list[str]]:
    wrong = InputError(f"{argument} must be a file, or a label or a row of numbers for each scan, not {shown(source)}.")
    try:
        values: Array = np.ma.asarray(source, dtype=object)
    except (TypeError, ValueError) as error:
        raise wrong from error
    if values.ndim not in (1, 2) or not values.size:
        raise wrong
    rows = values.reshape(len(values), -1).tolist()  # masked values become None
    if any(np.ndim(value) for row in rows for value in row if not isinstance(value, str | int | float)):
        raise wrong
    return [[tidy(text_of(value)) for value in row] for row in rows]


def _whole_number(text: str) -> int | None:
    if text.isascii() and text.isdigit() and len(text) < 100:  # an ID may be too long for a float
        return int(text)
    value = readings(key(text)).get(".")
    return int(value) if value is not None and value.is_integer() else None


def _codes(name: str, column: list[str]) -> tuple[Ints, list[str]]:
    """Numbers are in their own order, and words in that of their first use."""
    texts = list(dict.fromkeys(column))
    if any(map(is_word, texts)):
        places = {text: at for at, text in enumerate(texts)}
        return np.array([places[text] for text in column]), texts
    numbers = {}
    for text in texts:
        number = _whole_number(text)
        if number is None:
            raise InputError(f"{name} holds {text}, which is not a whole number.\nLabel with whole numbers or words.")
        numbers[text] = number
    ranks = {number: at for at, number in enumerate(sorted(set(numbers.values())))}
    return np.array([ranks[numbers[text]] for text in column]), [str(number) for number in ranks]


def _tree_level(name: str, column: list[str], place: int) -> Ints:
    numbers = {text: _whole_number(text) for text in dict.fromkeys(column)}
    for text, number in numbers.items():
        if number is None or abs(number) > _LARGEST_EXACT:
            raise InputError(
                f'{name} has several columns, so it is a tree of blocks, but level {place} holds "{text}".\n'
                "Give a tree in positive and negative whole numbers, or one column with each scan's block."
            )
    return np.array([numbers[text] for text in column], np.int64)
