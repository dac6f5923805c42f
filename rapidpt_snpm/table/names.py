"""Checks of the arguments that name a table's columns and levels. Each failure names the argument."""

import numbers
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from ..base.arguments import check_flag, shown
from ..base.errors import InputError
from .cells import NoSuchColumnError, key
from .numerals import DECIMAL_MARKS


def column_name(argument: str, value: Any) -> str:
    """A data frame's columns may be named by whole numbers."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str):
        raise InputError(
            f"{argument} must be the name of a column, not {shown(value)}.\n"
            "Put the values in the table, and give the name of their column."
        )
    if not key(value):
        raise InputError(f"{argument} is empty.\nGive the name of a column. In a script, look for an unset variable.")
    return str(value)


def optional_column(argument: str, value: Any) -> str | None:
    return None if value is None or value is False else column_name(argument, value)


def name_list(argument: str, values: Any) -> list[str]:
    """From one name, or any collection of names or numbers."""
    if values is None:
        return []
    if isinstance(values, str | numbers.Real) and not isinstance(values, bool):
        values = [values]
    wrong = InputError(f"{argument} must be a name or a list of names, not {shown(values)}.")
    if isinstance(values, bytes | bytearray) or not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        raise wrong
    items = list(values)
    for item in items:
        is_collection = isinstance(item, Iterable) and not isinstance(item, str)
        if item is None or is_collection or (isinstance(item, float) and item != item):
            raise wrong
        if not key(str(item)):
            raise InputError(f"{argument} has an empty name.\nLeave it out. In a script, look for an unset variable.")
    return [str(item) for item in items]


def check_reading(*, encoding: Any, sheet: Any, decimal: Any, match_case: Any) -> None:
    """The arguments that say how to read a table."""
    if encoding is not None and not (isinstance(encoding, str) and encoding.isprintable()):
        raise InputError(f"encoding must be a name such as utf-8 or cp1250, not {shown(encoding)}.")
    if sheet is not None and not isinstance(sheet, str):
        raise InputError(f"sheet must be the name of a sheet, not {shown(sheet)}.")
    if decimal is not None and not (isinstance(decimal, str) and decimal in DECIMAL_MARKS):
        raise InputError(f'decimal must be "." or ",", not {shown(decimal)}.')
    check_flag("match_case", match_case)


@contextmanager
def naming(columns: Mapping[str, Sequence[str]]) -> Iterator[None]:
    """Add the argument to the message about a column that is not there. `columns` has those of each argument."""
    try:
        yield
    except NoSuchColumnError as error:
        for argument, names in columns.items():
            if error.column in names:
                raise InputError(f"{argument}: {error}") from error
        raise
