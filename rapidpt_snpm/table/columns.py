"""Whether a column holds numbers, and what they are."""

import math
import re

import numpy as np

from ..base.arrays import Floats
from .cells import Cell, Table, key, listed
from .numerals import DECIMAL_MARKS, readings

_STARTS_AS_NUMBER = re.compile(r"[-+(<>$€£ ]*\d")
_MOST_LABELS = 10  # more different values such as "34 y" are measurements with a unit, not labels such as "3T"


def _readings(cell: Cell) -> dict[str, float]:
    if cell.number is None:
        return readings(key(cell.raw))
    return dict.fromkeys(DECIMAL_MARKS, cell.number) if math.isfinite(cell.number) else {}


def _start_as_numbers(cells: list[Cell]) -> bool:
    return all(_STARTS_AS_NUMBER.match(cell.text) for cell in cells)


def is_numeric(table: Table, name: str) -> bool:
    """Whether a column was meant as numbers, even if some cells are not."""
    if table.find(name) in table.factors:
        return False
    cells = table.column(name)
    if any(map(_readings, cells)):
        return True
    different = len({key(cell.raw) for cell in cells})
    are_labels = different <= min(_MOST_LABELS, len(cells) / 2)
    return _start_as_numbers(cells) and not are_labels


def notes_on_units(name: str, levels: list[str]) -> list[str]:
    """For a column that was taken for a factor, but may be numbers with a unit."""
    if not all(_STARTS_AS_NUMBER.match(level) and not readings(key(level)) for level in levels):
        return []
    return [f'"{name}" is taken as a factor with the levels {listed(levels)}. For one slope, write plain numbers.']


def numbers(table: Table, cells: list[Cell], decimal: str | None) -> Floats:
    ways = [_readings(cell) for cell in cells]
    for cell, found in zip(cells, ways, strict=True):
        if not found:
            raise cell.error(
                f'"{cell.text}" is not a number',
                "Correct it. If this covariate is a factor, give it with --categorical.",
            )
    mark = decimal or _decimal_mark(table, cells, ways)
    for cell, found in zip(cells, ways, strict=True):
        if mark not in found:
            raise cell.error(
                f'"{cell.text}" is not a number with "{mark}" as its decimal mark', "Use one decimal mark throughout."
            )
    return np.array([found[mark] for found in ways])


def span(values: Floats) -> str:
    """The range of a column, which lets its user see how the numbers were read."""
    return f"from {values.min():.7g} to {values.max():.7g}"


def _decimal_mark(table: Table, cells: list[Cell], ways: list[dict[str, float]]) -> str:
    """From the column, or else the rest of the table, or else the delimiter."""
    for found in ways:
        if len(found) == 1:
            return next(iter(found))
    doubtful = next((cell for cell, found in zip(cells, ways, strict=True) if found["."] != found[","]), None)
    if doubtful is None:
        return "."
    elsewhere = table.decimal_marks
    if len(elsewhere) == 1:
        return next(iter(elsewhere))
    usual = "," if table.delimiter == ";" else "."
    if not elsewhere and usual in doubtful.text:
        return usual
    values = _readings(doubtful)
    raise doubtful.error(
        f'"{doubtful.text}" may be {values["."]:g} or {values[","]:g}',
        "Name the decimal mark: --decimal . or --decimal ,",
    )
