"""Which relabellings to test."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, Floats, Ints, cut, pieces

_ENTRIES_A_CHUNK = 2**20  # keeps the temporary arrays small
_FEW_VALUES = 16  # comparing with each of so many is quicker than a search, whose branches cannot be guessed


@dataclass(frozen=True)
class Relabellings:
    """Relabelling p gives scan i the design row `levels[codes[p, i]]`. The first is the observed one."""

    codes: Ints  # (relabellings, scans)
    levels: Floats  # (levels, columns)
    mirrored: bool = False  # each relabelling also stands for its mirror image, which negates t
    two_sided: bool = False  # relabellings are counted by the size of t

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def total(self) -> int:
        """Size of the null distribution, mirror images included."""
        return len(self) * (2 if self.mirrored else 1)

    @property
    def counts_mirrors(self) -> bool:
        """Whether −t is tallied beside t. A two-sided count follows from those counts."""
        return self.mirrored or self.two_sided

    def columns(self, row: int) -> Floats:
        """The relabelled part of the design matrix: (scans, columns)."""
        return self.levels[self.codes[row]]


def encode(values: Array) -> tuple[Array, Ints]:
    """The distinct values of a matrix, ascending, and each entry's place among them in a small integer type."""
    chunks = [cut(rows) for rows in pieces(range(len(values)), max(1, _ENTRIES_A_CHUNK // values.shape[1]))]
    distinct = np.unique(values[0])
    for rows in chunks:
        if not np.isin(values[rows], distinct).all():
            distinct = np.union1d(distinct, values[rows])
    codes = np.zeros(values.shape, np.min_scalar_type(len(distinct)))
    for rows in chunks:
        if len(distinct) > _FEW_VALUES:
            codes[rows] = np.searchsorted(distinct, values[rows])
            continue
        for value in distinct[:-1]:
            codes[rows] += values[rows] > value
    return distinct, codes
