"""A table's cells, and the messages that name them."""

import re
import unicodedata
from dataclasses import dataclass

from ..base.errors import InputError

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad"))
_MISSING = {"", "n/a", "na", "n.a.", "nan", "<na>", "nat", "null", "missing", "-", "--", "–", "—", ".", "?"}
_ERROR_VALUE = re.compile(r"#(n/a|nv|ref!|value!|div/0!|name\?|num!|null!)")


def tidy(text: str) -> str:
    """Without invisible marks, control characters or stray spaces."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text.translate(_INVISIBLE)).split())


def key(text: str) -> str:
    """Equal for two spellings of the same name."""
    return unicodedata.normalize("NFKC", tidy(text)).casefold().replace("\u2019", "'").replace("\u2018", "'")


@dataclass(frozen=True)
class Cell:
    table: str
    row: str  # as its user would find it: "row 7"
    column: str
    raw: str
    number: float | None = None  # where the table itself says that it is one

    @property
    def text(self) -> str:
        return unicodedata.normalize("NFC", tidy(self.raw))

    @property
    def place(self) -> str:
        return f'{self.row}, column "{self.column}"'

    def error(self, cause: str, remedy: str) -> InputError:
        return InputError(f"{self.table}, {self.place}: {cause}.\n{remedy}")

    def present(self) -> "Cell":
        if key(self.raw) in _MISSING or _ERROR_VALUE.fullmatch(key(self.raw)):
            shown = f' ("{self.text}")' if self.text else ""
            raise self.error(f"the value is missing{shown}", "Fill it in, or delete the row to leave this scan out.")
        return self


@dataclass(frozen=True)
class Table:
    name: str
    header: list[str]
    rows: list[list[Cell]]
    delimiter: str = ""  # of a text file
    notes: tuple[str, ...] = ()

    def column(self, name: str) -> list[Cell]:
        """By its name in any letter case. Every cell has a value."""
        found = [at for at, title in enumerate(self.header) if key(title) == key(name)]
        if len(found) > 1:
            found = [at for at in found if self.header[at] == name]
            if len(found) != 1:
                raise InputError(f'{self.name} has more than one column "{name}".\nGive each its own name.')
        if not found:
            titles = ", ".join(f'"{title}"' for title in self.header[:40] if title)
            raise InputError(f'{self.name} has no column "{name}".\nIts columns are {titles}.')
        return [row[found[0]].present() for row in self.rows]
