"""What a column means: numbers in either decimal convention, or the levels of a factor."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints
from .cells import Cell, Table, key

DECIMAL_MARKS = (".", ",")


def _readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark that can explain it."""
    if cell.number is not None:
        return dict.fromkeys(DECIMAL_MARKS, cell.number) if math.isfinite(cell.number) else {}
    text, found = key(cell.raw).replace("−", "-").replace("–", "-"), {}
    for mark, other in (".,", ",."):
        whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)"
        if re.fullmatch(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d{{1,3}})?", text, re.ASCII):
            found[mark] = float(re.sub(f"[{other} ']", "", text).replace(mark, "."))
    return {mark: value for mark, value in found.items() if math.isfinite(value)}


def looks_numeric(cells: list[Cell]) -> bool:
    """Whether a column was meant as numbers, even if some cells are not."""
    return any(map(_readings, cells)) or all(re.match(r"[-+(<>$€£ ]*\d", cell.text) for cell in cells)


def numbers(table: Table, cells: list[Cell], decimal: str | None) -> Floats:
    readings = [_readings(cell) for cell in cells]
    for cell, found in zip(cells, readings, strict=True):
        if not found:
            raise cell.error(
                f'"{cell.text}" is not a number',
                "Correct it. If this covariate is a factor, give it with --categorical.",
            )
    mark = decimal or _decimal_mark(table, cells, readings)
    for cell, found in zip(cells, readings, strict=True):
        if mark not in found:
            raise cell.error(
                f'"{cell.text}" is not a number with "{mark}" as its decimal mark', "Use one decimal mark throughout."
            )
    return np.array([found[mark] for found in readings])


def _decimal_mark(table: Table, cells: list[Cell], readings: list[dict[str, float]]) -> str:
    """From the column, or else the rest of the table, or else the delimiter."""
    if telling := [found for found in readings if len(found) == 1]:
        return next(iter(telling[0]))
    doubtful = next((cell for cell, found in zip(cells, readings, strict=True) if found["."] != found[","]), None)
    if doubtful is None:
        return "."
    elsewhere = {mark for row in table.rows for cell in row if len(found := _readings(cell)) == 1 for mark in found}
    usual = "," if table.delimiter == ";" else "."
    if len(elsewhere) == 1:
        return elsewhere.pop()
    if not elsewhere and usual in doubtful.text:
        return usual
    raise doubtful.error(
        f'"{doubtful.text}" may be {_readings(doubtful)["."]:g} or {_readings(doubtful)[","]:g}',
        "Name the decimal mark: --decimal . or --decimal ,",
    )


@dataclass(frozen=True)
class Factor:
    name: str
    levels: list[str]  # as first spelled, in order of appearance
    codes: Ints

    def place(self, level: str) -> int | None:
        keys = [level_key(name) for name in self.levels]
        return keys.index(level_key(level)) if level_key(level) in keys else None


def level_key(text: str) -> str:
    """Letter case and spaces do not make a new level, nor does 1.0 for 1."""
    return re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", key(text))


def factor(cells: list[Cell]) -> Factor:
    places: dict[str, int] = {}
    codes = np.array([places.setdefault(level_key(cell.raw), len(places)) for cell in cells])
    return Factor(cells[0].column, [cells[at].text for at in np.unique(codes, return_index=True)[1]], codes)
