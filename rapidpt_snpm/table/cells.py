"""A table's cells, and the messages that name them."""

import numbers
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..base.errors import InputError
from .numerals import readings

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad"))
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_STRAIGHT_QUOTES = str.maketrans("\u2018\u2019", "''")
_DASHES = {"-", "--", "–", "—"}
_MISSING = {"", "n/a", "na", "n.a.", "nan", "<na>", "nat", "null", "missing", ".", "?"} | _DASHES
_ERROR_VALUE = re.compile(r"#(n/a|nv|ref!|value!|div/0!|name\?|num!|null!)")
_PLUS_SIGNS = re.compile(r"\++")
_MOST_LISTED = 40  # names in one message


def tidy(text: str) -> str:
    """Without invisible marks, control characters or stray spaces."""
    if not (text.isascii() and text.isprintable()):
        text = _CONTROL.sub(" ", text.translate(_INVISIBLE))
    return " ".join(text.split())


def spelling(text: str) -> str:
    """Equal for two texts that look the same."""
    text = tidy(text)
    return text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_STRAIGHT_QUOTES)


def key(text: str) -> str:
    """Equal for two spellings of the same name."""
    return spelling(text).casefold()


def listed(names: Iterable[str], most: int = _MOST_LISTED) -> str:
    """Names with commas between them. A long list is cut short."""
    names = list(names)
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def quoted(names: Iterable[str], most: int = _MOST_LISTED) -> str:
    return listed((f'"{name}"' for name in names), most)


@dataclass(frozen=True)
class Formatted:
    """A workbook's value that its format shows in a way of its own, as 007 for 7."""

    shown: str
    stored: Any
    number: float  # NaN for a date


def text_of(value: Any) -> str:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Formatted):
        return value.shown
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    is_nan = isinstance(value, float) and value != value
    return "" if value is None or is_nan else str(value)


def _number_of(value: Any) -> float | None:
    if isinstance(value, Formatted):
        return value.number
    if isinstance(value, str | bool) or not isinstance(value, numbers.Real):
        return None
    try:
        return float(value)
    except OverflowError:
        return None


@dataclass(frozen=True, slots=True)
class Cell:
    table: str
    row: str  # as its user would find it: "row 7"
    column: str
    raw: str
    number: float | None = None  # where the table itself says that it is one
    stored: str = ""  # the value behind `raw`, where a workbook's format shows it otherwise

    @property
    def text(self) -> str:
        return unicodedata.normalize("NFC", tidy(self.raw))

    @property
    def place(self) -> str:
        return f'{self.row}, column "{self.column}"'

    def error(self, cause: str, remedy: str) -> InputError:
        return InputError(f"{self.table}, {self.place}: {cause}.\n{remedy}")


class NoSuchColumnError(InputError):
    """A caller that knows which argument named the column can add that."""

    column = ""


@dataclass(frozen=True)
class Table:
    name: str
    header: list[str]
    rows: list[Sequence[Any]]  # plain values; a row may be shorter than the header
    places: list[str]  # of each row, as its user would find it: "row 7"
    delimiter: str = ""  # of a text file
    notes: tuple[str, ...] = ()
    factors: frozenset[int] = frozenset()  # columns that a data frame declares categorical
    not_missing: tuple[str, ...] = ()  # words such as NA that are values here
    match_case: bool = False  # whether letter case tells levels apart
    whole: "Table | None" = None  # the table from which these rows were picked
    kept: tuple[int, ...] = ()  # their places in it

    def find(self, name: str) -> int:
        """A column's place, by its name in any letter case."""
        found = self._places_by_key.get(key(name), [])
        if len(found) > 1:
            found = [at for at in found if self.header[at] == name]
            if len(found) != 1:
                raise InputError(f'{self.name} has more than one column "{name}".\nGive each its own name.')
        if not found:
            titles = quoted(title for title in self.header if title)
            error = NoSuchColumnError(f'{self.name} has no column "{name}".\nIts columns are {titles}.')
            error.column = name
            raise error
        return found[0]

    def has(self, name: str) -> bool:
        return key(name) in self._places_by_key

    def values(self, at: int) -> list[Any]:
        return [row[at] if at < len(row) else None for row in self.rows]

    def cells(self, at: int) -> list[Cell]:
        """The column in this place, empty cells and all."""
        return [
            Cell(
                table=self.name,
                row=place,
                column=self.header[at],
                raw=text_of(value),
                number=_number_of(value),
                stored=str(value.stored) if isinstance(value, Formatted) else "",
            )
            for place, value in zip(self.places, self.values(at), strict=True)
        ]

    def column(self, name: str, levels: Collection[str] = ()) -> list[Cell]:
        """By its name. Every cell has a value; the `levels` that the user named count as values."""
        cells = self.cells(self.find(name))
        keys = {raw: key(raw) for raw in {cell.raw for cell in cells}}
        missing = missing_among(set(keys.values()), meant=[*levels, *self.not_missing])
        for cell in cells:
            if keys[cell.raw] in missing:
                raise _missing_value(cell)
        return cells

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The marks of the numbers that can be read in one way only."""
        if self.whole is not None:
            return self.whole.decimal_marks
        texts = {value for row in self.rows for value in row if isinstance(value, str)}
        found = (readings(key(text)) for text in texts if "." in text or "," in text)
        return {mark for ways in found if len(ways) == 1 for mark in ways}

    @cached_property
    def _places_by_key(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for at, title in enumerate(self.header):
            places.setdefault(key(title), []).append(at)
        return places


def missing_among(keys: set[str], meant: Iterable[str] = ()) -> set[str]:
    """Which of a column's values stand for no value. Beside a plus sign, a dash is a minus sign."""
    missing = {found for found in keys if found in _MISSING or _ERROR_VALUE.fullmatch(found)}
    if any(_PLUS_SIGNS.fullmatch(found) for found in keys):
        missing -= _DASHES
    return missing - {key(word) for word in meant if key(word)}


def _missing_value(cell: Cell) -> InputError:
    remedy = "Fill it in, or delete the row to leave this scan out."
    if not cell.text:
        return cell.error("the value is missing", remedy)
    return cell.error(f'the value is missing ("{cell.text}")', f"{remedy} If it is a level, name it in --not-missing.")
