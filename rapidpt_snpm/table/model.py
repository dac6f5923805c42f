"""A linear model and its contrasts, however they were given."""

from dataclasses import dataclass, field

from ..base.arrays import Floats, Ints
from .cells import key


@dataclass(frozen=True)
class Contrast:
    name: str  # as typed; never a path
    weights: Floats  # (rows, columns)
    is_f: bool
    effects: tuple[str, ...]  # what a large statistic means in each tail, such as "patients > controls"; one for F


@dataclass(frozen=True)
class Model:
    matrix: Floats  # (scans, columns); aliased columns are kept
    columns: list[str]
    contrasts: list[Contrast]  # no two share a name
    description: list[tuple[str, str]]  # terms, levels and their counts, ranges
    warnings: list[str]
    within_order: Ints | None = None  # a key by which to sort the scans inside whole blocks
    nested: dict[str, str] = field(default_factory=dict)  # for labels that restart: "subject" to "group:subject"

    def block_column(self, name: str) -> str:
        """What to give `labels` for a column of blocks, so that they are the same subjects as the model's."""
        return next((term for column, term in self.nested.items() if key(column) == key(name)), name)
