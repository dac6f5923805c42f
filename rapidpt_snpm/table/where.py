"""Pick a table's rows by their values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arguments import shown
from ..base.arrays import Bools
from ..base.errors import InputError
from .cells import Table, key, missing_among, quoted
from .factors import factor
from .names import column_name, name_list, naming

_FORM = "Write COLUMN=VALUE, with commas between several values, or COLUMN!=VALUE."


@dataclass
class _Condition:
    column: str
    values: list[str]
    excludes: bool = False


def columns_picking(where: Any) -> list[str]:
    """The first column of each condition, by which a file's header can be found."""
    if isinstance(where, Mapping):
        return [column_name("where", column) for column in where]
    return [_condition(text).column for text in name_list("where", where)]


def select_rows(table: Table, where: Sequence[str] | Mapping[str, Any] | str | None) -> Table:
    """The rows that meet every condition. No other column is looked at, so the rest may have missing values."""
    conditions = _conditions(table, where)
    if not conditions:
        return table
    keep = np.ones(len(table.rows), bool)
    notes = []
    with naming({"where": [condition.column for condition in conditions]}):
        for condition in conditions:
            meets, unknown = _rows_meeting(table, condition)
            keep &= meets
            if unknown:
                fate = "kept" if condition.excludes else "left out"
                notes.append(f'Note: rows with no value in "{condition.column}" are {fate}: {unknown:,} of them.')
    if not keep.any():
        raise InputError(
            f"no row of {table.name} meets all the conditions of where.\n"
            "To allow several values of one column, write COLUMN=A,B."
        )
    kept = np.flatnonzero(keep).tolist()
    return replace(
        table,
        rows=[table.rows[at] for at in kept],
        places=[table.places[at] for at in kept],
        notes=(*table.notes, f"Note: --where keeps {len(kept):,} of {len(keep):,} rows.", *notes),
        whole=table.whole or table,
        kept=tuple(table.kept[at] if table.whole else at for at in kept),
    )


def _conditions(table: Table, where: Any) -> list[_Condition]:
    if isinstance(where, Mapping):
        return [_Condition(column_name("where", column), _values(values)) for column, values in where.items()]
    return [condition for text in name_list("where", where) for condition in _split(table, text)]


def _values(values: Any) -> list[str]:
    found = [str(values)] if isinstance(values, bool | np.bool_) else name_list("where", values)
    if not found:
        raise InputError(f"where must give each column a value or a list of values, not {shown(values)}.")
    return found


def _condition(text: str) -> _Condition:
    left, equals, value = text.partition("=")
    left = left.strip()
    column = left.removesuffix("!").strip().strip("`")
    if not equals or not column or left.endswith(("<", ">")):
        raise InputError(f"where cannot read {shown(text)}.\n{_FORM}")
    return _Condition(column, [value.removeprefix("=")], excludes=left.endswith("!"))


def _split(table: Table, text: str) -> list[_Condition]:
    """A comma starts another value, or another condition as in "site=Oslo,sex=F", unless a value holds it."""
    whole = _condition(text)
    if table.has(whole.column) and key(whole.values[0]) in {key(c.raw) for c in table.cells(table.find(whole.column))}:
        return [whole]
    first, *pieces = whole.values[0].split(",")
    conditions = [replace(whole, values=[first])]
    for piece in pieces:
        if "=" in piece:
            conditions.append(_condition(piece))
        else:
            conditions[-1].values.append(piece)
    return conditions


def _rows_meeting(table: Table, condition: _Condition) -> tuple[Bools, int]:
    """Also how many rows have no value in its column."""
    found = factor(table.cells(table.find(condition.column)), named=condition.values, match_case=table.match_case)
    places = []
    for value in condition.values:
        place = found.place(value)
        if place is None:
            place = found.place(value.strip().strip("\"'"))
        if place is None or not (key(value) or condition.excludes):
            raise InputError(
                f'where: no row of {table.name} has "{value.strip()}" in the column "{found.name}".\n'
                f"It has {quoted(filter(None, found.levels))}."
            )
        places.append(place)
    missing = missing_among({key(level) for level in found.levels}, meant=table.not_missing)
    unknown = [at for at, level in enumerate(found.levels) if key(level) in missing and at not in places]
    return np.isin(found.codes, places, invert=condition.excludes), int(found.sizes[unknown].sum())
