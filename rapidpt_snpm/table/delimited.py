"""Text tables: their encoding, and what separates their cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..base import limits
from ..base.errors import InputError
from .cells import Table
from .sheets import Row, check_rows, find_header, is_filled, split_at_header

_DELIMITERS = ",\t;|"
_BYTE_ORDER_MARKS = {  # UTF-32's come first, since one of them starts as UTF-16's does
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FIRST_BYTES = 64  # UTF-16 without a mark has zeros among them
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")
_END_MARKS = "\0\x1a"  # padding, and DOS's end of file


def read_delimited(path: Path, data: bytes, wanted: Sequence[str], encoding: str | None) -> Table:
    text, notes = decode(path, data, encoding)
    text = text.replace("\r\r\n", "\n")
    lines = io.StringIO(text, newline="")
    headers = {delimiter: find_header(_rows_until_error(lines, delimiter), wanted) for delimiter in _DELIMITERS}
    delimiter = max(headers, key=headers.__getitem__)
    try:
        if max(text.count("\n"), text.count("\r")) > limits.SCANS:
            check_rows(str(path), _count_rows(lines, delimiter) - headers[delimiter].place - 1)
        titles, rows = split_at_header(str(path), _rows(lines, delimiter), headers[delimiter])
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}.\nLook for a quote that is never closed.") from error
    for number, values in rows:
        if is_filled(values[len(titles) :]):
            raise InputError(
                f"{path}, row {number}: there are {len(values)} cells, but the header has {len(titles)}.\n"
                "Put quotes round any value that holds the separator."
            )
    return Table(
        name=str(path),
        header=titles,
        rows=[values for _, values in rows],
        places=[f"row {number}" for number, _ in rows],
        delimiter=delimiter,
        notes=notes,
    )


def decode(path: Path, data: bytes, encoding: str | None = None) -> tuple[str, tuple[str, ...]]:
    """The text, and a note if its encoding was a guess."""
    named = _evident_encoding(data) or encoding
    unknown = InputError(f"{path} is not a table in a known encoding.\nSave it as CSV UTF-8, or give --encoding.")
    try:
        text = data.decode(named) if named else data.decode("utf-8", "surrogateescape")
        # What is not UTF-8 is taken as Windows-1252, byte by byte, since a table may have been pasted together.
        text, guesses = (text, 0) if text.isascii() else _UNDECODED_BYTE.subn(_as_western_european, text)
    except LookupError as error:
        raise InputError(f"{encoding!r} is not an encoding.\nGive one such as utf-8 or cp1250.") from error
    except UnicodeError as error:
        raise unknown from error
    if "\0" in text.rstrip("\0"):
        raise unknown
    note = "Note: the table is not UTF-8, and was read as Western European. If names look wrong, give --encoding."
    return text.rstrip(_END_MARKS), (note,) if guesses else ()


def _evident_encoding(data: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    if b"\0" not in data[:_FIRST_BYTES]:
        return None
    return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"


def _as_western_european(escaped: re.Match[str]) -> str:
    return escaped[0].encode("utf-8", "surrogateescape").decode("cp1252")


def _rows(lines: io.StringIO, delimiter: str) -> Iterator[Row]:
    lines.seek(0)
    return enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1)


def _rows_until_error(lines: io.StringIO, delimiter: str) -> Iterator[Row]:
    """With the wrong delimiter, a row of many columns is one cell that is too long. That only rules it out."""
    try:
        yield from _rows(lines, delimiter)
    except csv.Error:
        return


def _count_rows(lines: io.StringIO, delimiter: str) -> int:
    """Those that are not empty. No cell is split off, so a long and wide table is refused before it fills memory."""
    lines.seek(0)
    has_value = re.compile(rf'[^\s"{re.escape(delimiter)}]')
    count = 0
    in_quotes = False
    for line in lines:
        if not in_quotes and has_value.search(line):
            count += 1
        in_quotes ^= line.count('"') % 2 == 1
    return count
