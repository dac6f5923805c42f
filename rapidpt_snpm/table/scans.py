"""Which scans a table names: in a column, by a pattern of columns, or as the volumes of one image."""

import os
import re
from dataclasses import replace
from pathlib import Path

from ..base.errors import InputError
from ..scans.images import IMAGE_NAME, ImageFile
from ..scans.locate import Finder
from ..scans.opening import Mention
from .cells import Cell, Table, key

_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")


class _SeriesCell(Cell):
    """Stands for a row's volume of a 4-D image that was given in place of a column."""

    @property
    def place(self) -> str:
        return self.row


def columns_in(images: str) -> list[str]:
    """`images` is a column, a pattern such as "{participant_id}/con.nii", or a 4-D image."""
    return _PLACEHOLDER.findall(images) or ([] if IMAGE_NAME.fullmatch(images) else [images])


def name_cells(table: Table, images: str) -> list[Cell]:
    """A cell a row, with the name of its scan."""
    if _PLACEHOLDER.search(images):
        return _filled_in(table, images)
    if IMAGE_NAME.fullmatch(images) and key(images) not in map(key, table.header):
        return [_SeriesCell(table.name, place, images, images) for place in table.places]
    return table.column(images)


def mentions(cells: list[Cell], home: Path) -> list[Mention]:
    """`home` is the folder to which the names are relative."""
    series_names = [cell.raw for cell in cells if isinstance(cell, _SeriesCell)]
    series = {name: _find_series(name, series_names.count(name), home) for name in dict.fromkeys(series_names)}
    found = []
    for cell in cells:
        if isinstance(cell, _SeriesCell):
            found.append(Mention(series[cell.raw], cell.place, cell.table))
        else:  # Windows' "Copy as path" adds quotes
            found.append(Mention(cell.raw.strip().strip('"'), cell.place, cell.table, tidied=cell.text.strip('"')))
    return found


def _filled_in(table: Table, pattern: str) -> list[Cell]:
    columns = {name: table.column(name) for name in columns_in(pattern)}

    def filled(row: int) -> str:
        return _PLACEHOLDER.sub(lambda found: columns[found[1]][row].text, pattern)

    first_column = next(iter(columns.values()))
    return [replace(cell, raw=filled(row)) for row, cell in enumerate(first_column)]


def _find_series(name: str, rows: int, home: Path) -> str:
    """It was typed as an argument, so it may also be relative to the current folder."""
    expanded = os.path.expanduser(name)
    found = [path for folder in (home, Path.cwd()) if (path := Finder(folder, None).literal(expanded))]
    if not found:
        raise InputError(
            f'"{name}" is neither a column of the table nor an image in {home} or the current folder.\nCheck its name.'
        )
    if not found[0].samefile(found[-1]):
        raise InputError(f'"{name}" could be {found[0]} or {found[-1]}.\nGive its whole path.')
    count = ImageFile.open(found[0]).count
    if count != rows:
        raise InputError(
            f"{found[0]} has {count} volume{'s' * (count != 1)}, and the table has {rows} rows for it.\n"
            f'Give a row for each volume, in their order, or a column of names such as "{found[0].name},2".'
        )
    return str(found[0])
