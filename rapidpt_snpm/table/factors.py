"""A column as a factor: which cells name the same level."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..base.arrays import Ints
from .cells import Cell, Table, listed, quoted, spelling

_WHOLE_WITH_ZEROS = re.compile(r"^(-?\d+)[.,]0{1,2}$")  # three zeros may be a thousand
_MINUS_SIGNS = str.maketrans("−–", "--")
_PAIRS_OF_ALLELES = re.compile(r"(?:([a-z])/?\1)+", re.IGNORECASE)
_TWO_ALLELES = re.compile(r"[A-Z]/?[a-z]|[a-z]/?[A-Z]")
_MOST_MERGES_SHOWN = 5


@dataclass(frozen=True)
class Factor:
    name: str
    levels: list[str]  # as first spelled, in order of appearance
    codes: Ints  # each row's level
    cells: list[Cell] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # on spellings that were merged or kept apart

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.codes, minlength=len(self.levels))

    @property
    def counted(self) -> str:
        """The levels, each with its number of scans."""
        return listed(f"{level} ({size})" for level, size in zip(self.levels, self.sizes, strict=True))

    def first_cell(self, level: int) -> Cell:
        return self.cells[int(np.argmax(self.codes == level))]

    def place(self, level: str) -> int | None:
        """The level as it is spelled, or else in any letter case, or else by the value behind a workbook's format."""
        for same in (exact_key, level_key):
            found = [at for at, name in enumerate(self.levels) if same(name) == same(level)]
            if found:
                return found[0] if len(found) == 1 else None
        for cell, code in zip(self.cells, self.codes, strict=False):
            if cell.stored and level_key(cell.stored) == level_key(level):
                return int(code)
        return None

    def reordered(self, order: Sequence[int]) -> "Factor":
        return replace(self, levels=[self.levels[at] for at in order], codes=np.argsort(order)[self.codes])


def exact_key(text: str) -> str:
    """Spaces do not make a new level, nor does the kind of minus sign, nor 1.0 for 1."""
    return _WHOLE_WITH_ZEROS.sub(r"\1", spelling(text).translate(_MINUS_SIGNS))


def level_key(text: str) -> str:
    """Nor, as a rule, does letter case."""
    return exact_key(text).casefold()


def read_factor(table: Table, column: str, named: Sequence[str] = ()) -> Factor:
    """`named` are levels that the user gave. They are never missing values, and never merged with each other."""
    return factor(table.column(column, named), named=named, match_case=table.match_case)


def factor(cells: list[Cell], *, named: Sequence[str] = (), match_case: bool = False) -> Factor:
    name = cells[0].column
    spelled = _spellings(cells)
    named_by_key = _by_key([exact_key(level) for level in named])
    level_of: dict[str, str] = {}
    merged, genotypes = [], []
    for folded, forms in _by_key(spelled).items():
        if len(forms) == 1 or match_case or len(named_by_key.get(folded, ())) > 1:
            level_of.update(zip(forms, forms, strict=True))
        elif any(map(_is_heterozygous, forms)):
            level_of.update(zip(forms, forms, strict=True))
            genotypes += forms
        else:
            level_of.update(dict.fromkeys(forms, forms[0]))
            merged.append(" = ".join(f'"{form}"' for form in forms))

    places: dict[str, int] = {}
    codes = np.array([places.setdefault(level_of[form], len(places)) for form in spelled])
    first_rows = np.unique(codes, return_index=True)[1]
    notes = []
    if merged:
        notes.append(
            f'in "{name}", letter case is ignored, so {listed(merged, _MOST_MERGES_SHOWN)}. '
            "If these are different levels, give --match-case."
        )
    if genotypes:
        notes.append(f'in "{name}", {quoted(genotypes)} look like genotypes, so they are different levels.')
    return Factor(name=name, levels=[cells[row].text for row in first_rows], codes=codes, cells=cells, notes=notes)


def _spellings(cells: list[Cell]) -> list[str]:
    """A workbook's 7 is one level in any format. Shown as 007, it also matches the text 007."""
    exact = {text: exact_key(text) for text in {text for cell in cells for text in (cell.raw, cell.stored)}}
    plain = {exact[cell.raw] for cell in cells if not cell.stored}
    return [exact[cell.raw] if exact[cell.raw] in plain else exact[cell.stored] for cell in cells]


def _by_key(forms: list[str]) -> dict[str, list[str]]:
    """The different forms of each name that differ only in letter case."""
    found: dict[str, list[str]] = {}
    for form in dict.fromkeys(forms):
        found.setdefault(form.casefold(), []).append(form)
    return found


def _is_heterozygous(form: str) -> bool:
    """As Aa, A/a or AaBB."""
    return bool(_PAIRS_OF_ALLELES.fullmatch(form) and _TWO_ALLELES.search(form))
