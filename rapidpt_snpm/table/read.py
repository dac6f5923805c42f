"""Tables as people save them: delimited text, xlsx, or a data frame."""

import codecs
import csv
import io
import numbers
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..base import limits
from ..base.errors import InputError, import_extra
from .cells import Cell, Table, key, tidy

_Rows = list[tuple[int, Sequence[Any]]]  # row numbers, and the rows that are not empty
_TITLE_ROWS = 100  # searched for the header
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF8: "utf-8-sig"}
_MARKS |= {codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}


@dataclass(frozen=True)
class _Reading:
    """One way to read a file: a sheet, or a delimiter."""

    label: str
    rows: _Rows

    def header(self, wanted: Sequence[str]) -> tuple[int, int, int]:
        """Wanted names found, cells filled, and minus the place of the row that is most like the header."""
        names, scores = {key(name) for name in wanted}, [(0, 0, 0)]
        for at, (_, row) in enumerate(self.rows[:_TITLE_ROWS]):
            titles = [title for value in row if (title := key(_text(value)))]
            scores.append((len(names.intersection(titles)), len(titles), -at))
        return max(scores)


def read_table(path: Path, wanted: Sequence[str], encoding: str | None, sheet: str | None) -> Table:
    """The header is the first row that has the `wanted` columns."""
    try:
        if path.stat().st_size > limits.TABLE_BYTES:
            raise _too_large(path)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot open {path}: {error.strerror}.\nGive a CSV, TSV or xlsx file.") from error
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or password-protected Excel file.\nSave it as plain xlsx or CSV.")
    if data.startswith(b"PK\3\4"):
        sheets = [found for found in _sheets(path, data) if sheet is None or key(found.label) == key(sheet)]
        if not sheets:
            raise InputError(f'{path} has no sheet "{sheet}".\nCheck its name.')
        complete = [found.label for found in sheets if found.header(wanted)[0] == len({*map(key, wanted)})]
        if len(complete) > 1:
            raise InputError(f"{path} has these columns on the sheets {', '.join(complete)}.\nChoose one with --sheet.")
        return _table(str(path), max(sheets, key=lambda found: found.header(wanted)), wanted)
    text, notes = _decode(path, data, encoding)
    reading = max((_split(path, text, delimiter) for delimiter in ",\t;|"), key=lambda found: found.header(wanted))
    return _table(str(path), reading, wanted, reading.label, notes)


def from_frame(frame: Any) -> Table:
    """From a data frame, or a dict of columns."""
    try:
        names = list(frame.columns if hasattr(frame, "columns") else frame.keys())
        values = (
            frame.itertuples(index=False)
            if hasattr(frame, "itertuples")
            else zip(*(frame[n] for n in names), strict=True)
        )
        rows = _filled(enumerate(values))
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError("table must be a path, a data frame, or a dict of columns of equal length.") from error
    return _build("the table", [tidy(str(name)) for name in names], rows, "row {} (counting from 0)")


def _text(value: Any) -> str:
    return "" if value is None or (isinstance(value, float) and value != value) else str(value)


def _filled(rows: Iterator[tuple[int, Sequence[Any]]]) -> _Rows:
    return [(number, row) for number, row in rows if any(tidy(_text(value)) for value in row)]


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path} holds more than a table's limit of {limits.TABLE_BYTES // 2**20} MiB.\n"
        "Remove what the design does not use."
    )


def _table(
    name: str, reading: _Reading, wanted: Sequence[str], delimiter: str = "", notes: tuple[str, ...] = ()
) -> Table:
    if not reading.rows:
        raise InputError(f"{name} is empty.\nGive a table with a header, and a row for each scan.")
    at = -reading.header(wanted)[2]
    table = _build(
        name, [tidy(_text(title)) for title in reading.rows[at][1]], reading.rows[at + 1 :], "row {}", bool(delimiter)
    )
    return Table(name, table.header, table.rows, delimiter, notes)


def _build(name: str, header: list[str], rows: _Rows, place: str, strict: bool = False) -> Table:
    if not rows:
        raise InputError(f"{name} has no rows below its header.\nAdd a row for each scan.")
    cells = []
    for number, row in rows:
        if strict and any(tidy(extra) for extra in row[len(header) :]):
            raise InputError(
                f"{name}, {place.format(number)}: there are {len(row)} cells, but the header has {len(header)}.\n"
                "Put quotes round any value that holds the separator."
            )
        cells.append(
            [
                Cell(name, place.format(number), title, _text(value), _number(value))
                for title, value in zip(header, [*row, *[None] * len(header)], strict=False)
            ]
        )
    return Table(name, header, cells)


def _number(value: Any) -> float | None:
    return float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else None


def _decode(path: Path, data: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if not marked and b"\0" in data[:64]:
        marked = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    named = marked or encoding
    unknown = InputError(f"{path} is not a table in a known encoding.\nSave it as CSV UTF-8, or give --encoding.")
    try:
        text = data.decode(named or "utf-8", "strict" if named else "surrogateescape")
        # What is not UTF-8 is taken as Windows-1252, byte by byte, since a table may have been pasted together.
        text, guessed = re.subn("[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252"), text)
    except LookupError as error:
        raise InputError(f"{encoding!r} is not an encoding.\nGive one such as utf-8 or cp1250.") from error
    except UnicodeError as error:
        raise unknown from error
    if "\0" in text.rstrip("\0"):
        raise unknown
    note = "Note: the table is not UTF-8, and was read as Western European. If names look wrong, give --encoding."
    return text.rstrip("\0\x1a"), (note,) if guessed else ()


def _split(path: Path, text: str, delimiter: str) -> _Reading:
    text = re.sub(r"\r\r\n", "\n", text)
    try:
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
        return _Reading(delimiter, _filled(enumerate(rows, 1)))
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}.\nLook for a quote that is never closed.") from error


def _sheets(path: Path, data: bytes) -> list[_Reading]:
    openpyxl = import_extra("openpyxl", "xlsx", "reading an Excel file")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.TABLE_BYTES:
                raise _too_large(path)
        with warnings.catch_warnings(action="ignore"):  # about styles and other parts that we do not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return [_Reading(sheet.title, _filled(_sheet_rows(path, sheet))) for sheet in book.worksheets]
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        EOFError,
        LookupError,
        ValueError,
        TypeError,
        SyntaxError,
    ) as error:
        raise InputError(f"{path} is damaged, or is not an xlsx workbook.\nSave it again as xlsx or CSV.") from error


def _sheet_rows(path: Path, sheet: Any) -> Iterator[tuple[int, Sequence[Any]]]:
    sheet.reset_dimensions()  # some programs state a size that leaves rows out
    cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if (cells := cells + len(row) + 1) > limits.VALUES:
            raise _too_large(path)
        yield number, row
