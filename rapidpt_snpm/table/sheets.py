"""From a file's rows to a table: finding the header, and keeping to the limits."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..base import limits
from ..base.errors import InputError
from .cells import key, text_of, tidy

Row = tuple[int, Sequence[Any]]  # its number, and its values
TITLE_ROWS = 100  # searched for the header


class Header(NamedTuple):
    """How much a row is like the header. The greatest is the best."""

    names_found: int
    cells_filled: int
    earliness: int  # minus its place among the rows that are not empty

    @property
    def place(self) -> int:
        return -self.earliness


def is_filled(values: Sequence[Any]) -> bool:
    return any(tidy(text_of(value)) for value in values)


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if is_filled(row[1]))


def find_header(rows: Iterable[Row], wanted: Sequence[str]) -> Header:
    """The first row that has most of the `wanted` names. Only the first rows are read."""
    names = {key(name) for name in wanted}
    best = Header(names_found=0, cells_filled=0, earliness=0)
    for at, (_, values) in enumerate(itertools.islice(filled(rows), TITLE_ROWS)):
        titles = [key(text_of(value)) for value in values]
        width = 1 + sum(map(bool, titles[1:]))  # R and pandas give the first column no title
        best = max(best, Header(names_found=len(names.intersection(titles)), cells_filled=width, earliness=-at))
    return best


def split_at_header(name: str, rows: Iterable[Row], header: Header) -> tuple[list[str], list[Row]]:
    """The columns' titles, and the rows below them that are not empty."""
    remaining = itertools.islice(filled(rows), header.place, None)
    first = next(remaining, None)
    if first is None:
        raise InputError(f"{name} is empty.\nGive a table with a header, and a row for each scan.")
    return [tidy(text_of(title)) for title in first[1]], within_limit(name, remaining)


def within_limit(name: str, rows: Iterable[Row]) -> list[Row]:
    kept = list(itertools.islice(rows, limits.SCANS + 1))
    check_rows(name, len(kept))
    if not kept:
        raise InputError(f"{name} has no rows below its header.\nAdd a row for each scan.")
    return kept


def check_rows(name: str, count: int) -> None:
    if count > limits.SCANS:
        raise InputError(f"{name} has more rows than the limit of {limits.SCANS:,} scans.\nKeep only the rows to test.")


def too_large(path: Path) -> InputError:
    return InputError(
        f"{path} holds more than a table's limit of {limits.TABLE_BYTES // 2**20} MiB or {limits.VALUES:,} cells.\n"
        "Remove what the design does not use."
    )
