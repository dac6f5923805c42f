"""Excel's xlsx workbooks."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..base import limits
from ..base.errors import InputError, import_extra
from .cell_formats import as_shown
from .cells import Table, key, listed, quoted
from .sheets import TITLE_ROWS, Header, Row, check_rows, find_header, split_at_header, too_large

# What openpyxl and the libraries under it raise for a file that they cannot read.
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, LookupError, ValueError, TypeError, SyntaxError)
_SHEET_PART = re.compile(r"xl/worksheets/[^/]+\.xml")
# openpyxl's streaming reader neither counts rows quickly nor says which are hidden, so we search the sheet's XML.
_ROW_TAG = re.compile(rb"<(?:\w+:)?row\b([^>]*)>")
_VALUE_TAG = re.compile(rb"<(?:\w+:)?[vt](?: [^>/]*)?>[^<]")
_ROW_NUMBER = re.compile(rb"""\br=["'](\d+)""")
_HIDDEN = re.compile(rb"""\bhidden=["'](?:1|true)|\bht=["']0(?:\.0*)?["']""")
_MOST_ROWS_NAMED = 10


def read_workbook(path: Path, data: bytes, wanted: Sequence[str], sheet: str | None) -> Table:
    openpyxl = import_extra("openpyxl", "xlsx", "reading an Excel file")
    try:
        # The warnings are about styles and other parts that we do not read.
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            _check_size(path, archive)
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            chosen, header = _choose_sheet(path, book.worksheets, wanted, sheet)
            return _read_sheet(path, chosen, header, xml=archive.read(chosen._worksheet_path))
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged, or is not an xlsx workbook.\nSave it again as xlsx or CSV.") from error


def _check_size(path: Path, archive: zipfile.ZipFile) -> None:
    """Before openpyxl starts, which takes long on a workbook that has no sheet short enough."""
    if sum(member.file_size for member in archive.infolist()) > limits.TABLE_BYTES:
        raise too_large(path)
    lengths = (_rows_below_widest(archive.read(name)) for name in archive.namelist() if _SHEET_PART.fullmatch(name))
    check_rows(str(path), min(filter(None, lengths), default=0))


def _filled_rows(xml: bytes) -> Iterator[tuple[int, int]]:
    """Where each row that has a value starts and ends."""
    starts = [tag.end() for tag in _ROW_TAG.finditer(xml)]
    for start, end in zip(starts, [*starts[1:], len(xml)], strict=False):
        if _VALUE_TAG.search(xml, start, end):
            yield start, end


def _rows_below_widest(xml: bytes) -> int:
    """The number of scans, if the header is the widest of the first rows."""
    rows = list(_filled_rows(xml))
    widths = [len(_VALUE_TAG.findall(xml, start, end)) for start, end in rows[:TITLE_ROWS]]
    return len(rows) - widths.index(max(widths)) - 1 if rows else 0


def _choose_sheet(path: Path, sheets: list[Any], wanted: Sequence[str], name: str | None) -> tuple[Any, Header]:
    named = [sheet for sheet in sheets if name is None or key(sheet.title) == key(name)]
    if not named:
        raise InputError(f'{path} has no sheet "{name}".\nIts sheets are {quoted(sheet.title for sheet in sheets)}.')
    headers = {sheet: find_header(_rows(path, sheet), wanted) for sheet in named}
    names = len({key(column) for column in wanted})
    complete = [sheet.title for sheet in named if headers[sheet].names_found == names and headers[sheet].cells_filled]
    if len(complete) > 1:
        raise InputError(f"{path} has these columns on the sheets {listed(complete)}.\nChoose one with --sheet.")
    best = max(named, key=headers.__getitem__)
    return best, headers[best]


def _read_sheet(path: Path, sheet: Any, header: Header, xml: bytes) -> Table:
    check_rows(str(path), sum(1 for _ in _filled_rows(xml)) - header.place - 1)
    struck: set[int] = set()
    titles, rows = split_at_header(str(path), _rows(path, sheet, struck), header)
    used = {number for number, _ in rows}
    notes = [
        f"Note: the sheet has rows that are {state}, and they are used like any other: {_row_list(numbers & used)}. "
        "Delete a row to leave its scan out."
        for state, numbers in (("hidden or filtered out", _hidden_rows(xml)), ("struck through", struck))
        if numbers & used
    ]
    return Table(
        name=str(path),
        header=titles,
        rows=[values for _, values in rows],
        places=[f"row {number}" for number, _ in rows],
        notes=tuple(notes),
    )


def _row_list(numbers: set[int]) -> str:
    label = "row" if len(numbers) == 1 else f"{len(numbers):,} in all, rows"
    return f"{label} {listed(map(str, sorted(numbers)), _MOST_ROWS_NAMED)}"


def _rows(path: Path, sheet: Any, struck: set[int] | None = None) -> Iterator[Row]:
    """Each row's values as they are shown. The numbers of rows that are struck through are added to `struck`."""
    sheet.reset_dimensions()  # some programs state a size that leaves rows out
    count = 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        count += len(cells) + 1
        if count > limits.VALUES:
            raise too_large(path)
        if struck is not None and any(cell.value is not None and _is_struck(cell) for cell in cells):
            struck.add(number)
        yield number, [None if cell.value is None else as_shown(cell.value, _number_format(cell)) for cell in cells]


def _is_struck(cell: Any) -> bool:
    try:
        return bool(cell.has_style and cell.font.strike)
    except IndexError:  # some programs refer to a style that they do not write
        return False


def _number_format(cell: Any) -> str | None:
    try:
        return cell.number_format if cell.has_style else None
    except IndexError:
        return None


def _hidden_rows(xml: bytes) -> set[int]:
    hidden, number = set(), 0
    for attributes in _ROW_TAG.findall(xml):
        stated = _ROW_NUMBER.search(attributes)
        number = int(stated[1]) if stated else number + 1
        if _HIDDEN.search(attributes):
            hidden.add(number)
    return hidden
