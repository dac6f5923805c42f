"""Tables as people save them: delimited text, xlsx, or a data frame."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..base import limits
from ..base.arguments import as_path
from ..base.errors import InputError
from .cells import Table
from .delimited import read_delimited
from .frames import from_frame
from .sheets import too_large
from .workbook import read_workbook

_OLD_OFFICE_FILE = b"\xd0\xcf\x11\xe0"
_ZIP_FILE = b"PK\3\4"


def open_table(
    source: Any,
    wanted: Sequence[str],
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    not_missing: Sequence[str] = (),
    match_case: bool = False,
) -> tuple[Table, Path]:
    """The table in a file, a data frame or a dict of columns, and the folder that its file names start from."""
    if isinstance(source, str | os.PathLike):
        path = as_path("table", source)
        table, folder = read_table(path, wanted, encoding, sheet), path.parent
    else:
        table, folder = from_frame(source), Path.cwd()
    return replace(table, not_missing=tuple(not_missing), match_case=bool(match_case)), folder


def read_table(path: Path, wanted: Sequence[str], encoding: str | None = None, sheet: str | None = None) -> Table:
    """The header is the first row that has the `wanted` columns."""
    data = read_bytes(path, "the table", remedy="Give a CSV, TSV or xlsx file.")
    if data.startswith(_OLD_OFFICE_FILE):
        raise InputError(f"{path} is an old or password-protected Excel file.\nSave it as plain xlsx or CSV.")
    if data.startswith(_ZIP_FILE):
        return read_workbook(path, data, wanted, sheet)
    return read_delimited(path, data, wanted, encoding)


def read_bytes(path: Path, role: str, remedy: str) -> bytes:
    try:
        with path.open("rb") as file:
            if os.fstat(file.fileno()).st_size > limits.TABLE_BYTES:
                raise too_large(path)
            return file.read()
    except OSError as error:
        raise InputError(f"cannot open {role} {path}: {error.strerror}.\n{remedy}") from error
