"""Text files that hold a matrix: FSL's VEST format, or bare values. They are known by their content."""

import csv
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from .cells import key, missing_among, tidy
from .delimited import decode
from .numerals import DECIMAL_MARKS, readings
from .read import read_bytes

_AS_TEXT = "Save the matrix as text, with a line for each row."
_OTHER_FORMATS = {
    b"MATLAB ": "a MATLAB data file, and not FSL's text file of the same name",
    b"Octave-1-": "an Octave data file, and not FSL's text file of the same name",
    b"# Created by Octave": "an Octave data file, and not FSL's text file of the same name",
    b"\x89HDF": "an HDF5 file",
    b"PK\3\4": "a workbook or an archive",
    b"\xd0\xcf\x11\xe0": "an old Excel file",
    b"\x93NUMPY": "a NumPy file",
    b"\x1f\x8b": "a compressed file",
}
_LINE_END = re.compile(r"\r*\n|\r")
_KEY = re.compile(r"/([A-Za-z]+\d*)(?:\s+(.*))?")
_COMMENT_SIGNS = ("#", "%")
_SPACE_BETWEEN_NUMBERS = re.compile(r"\d\s+[-+−.]?\d")
_COMMA_OUTSIDE_NUMBER = re.compile(r"\D,|,\D")
_WORD = re.compile(r'"([^"]*)"|(\S+)')


@dataclass(frozen=True)
class Grid:
    path: Path
    rows: list[list[str]]
    lines: list[int]  # on which each row stands
    keys: dict[str, str] = field(default_factory=dict)  # VEST's, in lower case
    titles: list[str] = field(default_factory=list)  # of the columns
    labels: list[str] = field(default_factory=list)  # of the rows

    def with_header(self) -> "Grid":
        """The first row as titles. R and pandas write a first column of row labels, and give it no title."""
        titles, *rows = self.rows
        grid = replace(self, rows=rows, lines=self.lines[1:], titles=titles)
        if not rows:
            raise InputError(f"{self.path} has no numbers below its first line.\n{_AS_TEXT}")
        if len(titles) > 1 and not titles[0]:
            return grid.with_labels()
        first_column = [row[0] for row in rows]
        counts_rows = any(first_column == [str(at + start) for at in range(len(rows))] for start in (0, 1))
        if len(titles) == len(rows[0]) - 1 and counts_rows:
            return replace(grid, titles=["", *titles]).with_labels()
        if not any(map(is_word, titles)):  # so it was a row of numbers that lacks one
            return self
        return grid if len(titles) == len(rows[0]) else replace(grid, titles=[])

    def with_labels(self) -> "Grid":
        """The first column as the labels of the rows."""
        rows = [row[1:] for row in self.rows]
        return replace(self, rows=rows, titles=self.titles[1:], labels=[row[0] for row in self.rows])

    def starts_with_words(self) -> bool:
        """Whether the first row is a header, and not numbers with a slip among them, or behind a label."""
        first, *others = self.rows
        if self.keys:
            return False
        if others and len(first) > 1 and not first[0]:
            return True
        counts_columns = len(first) > 1 and first == [str(at) for at in range(len(first))]  # as pandas does
        if others and len(first) == len(others[0]) - 1 and (counts_columns or any(map(is_word, first))):
            return True
        has_labels = len(first) > 1 and all(is_word(row[0]) for row in others or [first])
        cells = first[1:] if has_labels else first
        return 2 * sum(map(is_word, cells)) > len(cells)

    def check_shape(self) -> None:
        for line, row in zip(self.lines, self.rows, strict=True):
            if len(row) != len(self.rows[0]):
                raise InputError(
                    f"{self.path}, line {line}: it has {len(row)} values, but line {self.lines[0]} has "
                    f"{len(self.rows[0])}.\nGive every row a value for each column."
                )
        self._check_stated(("NumWaves",), len(self.rows[0]), "columns")
        self._check_stated(("NumContrasts", "NumPoints"), len(self.rows), "rows")

    def _check_stated(self, names: tuple[str, ...], found: int, what: str) -> None:
        stated = {name: self.keys[name.lower()] for name in names if self.keys.get(name.lower())}
        if stated and not any(readings(key(text.split()[0])).get(".") == found for text in stated.values()):
            name, text = next(iter(stated.items()))
            raise InputError(
                f"{self.path} says /{name} {text}, but its numbers have {found} {what}.\nCorrect whichever is wrong."
            )

    def numbers(self) -> Floats:
        self.check_shape()
        ways = {text: readings(key(text)) for text in {text for row in self.rows for text in row}}
        marks = [mark for mark in DECIMAL_MARKS if all(mark in found for found in ways.values())]
        if not marks:
            unread = {text for text, found in ways.items() if not found}
            if unread:
                raise self.error(unread, "is not a number", "Correct it. A matrix has numbers only, and none missing.")
            with_comma = {text for text, found in ways.items() if "." not in found}
            raise self.error(with_comma, "has a decimal comma, and others a point", "Use one decimal mark throughout.")
        doubtful = {text for text in ways if "," in text}
        if len(marks) > 1 and doubtful:
            raise self.error(doubtful, "may have a decimal comma or a thousands separator", "Use decimal points only.")
        return np.array([[ways[text][marks[0]] for text in row] for row in self.rows])

    def error(self, texts: set[str], cause: str, remedy: str) -> InputError:
        """About the first cell that is one of these."""
        line, at, text = next(
            (line, at, text)
            for line, row in zip(self.lines, self.rows, strict=True)
            for at, text in enumerate(row, 1 + bool(self.labels))
            if text in texts
        )
        problem = f'"{text[:40]}" {cause}' if text else "the cell is empty"
        return InputError(f"{self.path}, line {line}, column {at}: {problem}.\n{remedy}")


def is_word(text: str) -> bool:
    """Neither a number nor a missing value."""
    return not readings(key(text)) and not missing_among({key(text)})


def read_grid(path: Path, role: str) -> Grid:
    """`role` is what the file was given as, such as "the design"."""
    keys: dict[str, str] = {}
    body: dict[int, str] = {}
    for number, line in enumerate(_LINE_END.split(_read_text(path, role)), 1):
        if found := _KEY.fullmatch(line.strip()):
            name, value = found[1].lower(), found[2] or ""
            if name == "matrix":  # what came before belongs to the keys, as when /PPheights runs over a line
                body = {number: value} if value else {}
            keys[name] = tidy(value)
        elif tidy(line).strip(",; ") and not line.lstrip().startswith(_COMMENT_SIGNS):
            body[number] = line.rstrip()
    if not body:
        raise InputError(f"{path} holds no numbers.\n{_AS_TEXT}")
    try:
        rows = _split(list(body.values()))
    except csv.Error as error:
        raise InputError(f"{path} is not a matrix: {error}.\n{_AS_TEXT}") from error
    return Grid(path=path, rows=rows, lines=list(body), keys=keys)


def _read_text(path: Path, role: str) -> str:
    data = read_bytes(path, role, remedy="Check its name.")
    for start, kind in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{path} is {kind}.\n{_AS_TEXT} In MATLAB or Octave: save('design.txt', 'X', '-ascii').")
    try:
        return decode(path, data)[0]
    except InputError as error:
        raise InputError(f"{path} is not a text file. It may be a MATLAB data file or an image.\n{_AS_TEXT}") from error


def _split(lines: list[str]) -> list[list[str]]:
    """The last line tells the separator, since a header's titles may hold anything."""
    last = _WORD.sub(lambda word: word[2] or "x", lines[-1]).rstrip(";")
    commas_are_decimal = _SPACE_BETWEEN_NUMBERS.search(last) and not _COMMA_OUTSIDE_NUMBER.search(last)
    if ";" in last:
        delimiter = ";"
    elif "," in last and not commas_are_decimal:
        delimiter = ","
    else:
        return [_words(line.rstrip(";")) for line in lines]
    rows = [[tidy(cell) for cell in row] for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)]
    width = max(at + 1 for row in rows for at, cell in enumerate(row) if cell or not at)
    return [row[:width] for row in rows]  # without the empty columns that a spreadsheet adds


def _words(line: str) -> list[str]:
    """Between tabs, words may be one title or label, but numbers are always apart."""
    if "\t" not in line:
        return [quoted or bare for quoted, bare in _WORD.findall(tidy(line))]
    words = []
    for piece in filter(None, map(tidy, line.split("\t"))):
        parts = piece.split()
        words += [piece.strip('"')] if len(parts) == 1 or any(map(is_word, parts)) else parts
    return words
