"""Which relabellings to test."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, Floats, Ints, cut, pieces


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


def count_orders(labels: Ints) -> int:
    """How many distinct orders the labels have."""
    count, placed = 1, 0
    for size in np.unique(labels, return_counts=True)[1].tolist():
        placed += size
        count *= math.comb(placed, size)
    return count


def shuffles(labels: Ints, count: int, rng: np.random.Generator) -> Ints:
    """`count` distinct orders of the labels, or all if there are no more. The first row is `labels`."""
    return _distinct(
        labels,
        count,
        count_orders(labels),
        lambda: _all_orders(labels),
        lambda size: rng.permuted(np.tile(labels, (size, 1)), axis=1),
        rng,
    )


def flips(units: int, count: int, rng: np.random.Generator) -> Ints:
    """`count` distinct rows of 0 (kept) and 1 (flipped), or all if there are no more. The first flips nothing."""
    return _distinct(
        np.zeros(units, np.int8),
        count,
        2**units,
        lambda: (np.arange(2**units)[:, None] >> np.arange(units) & 1).astype(np.int8),
        lambda size: rng.integers(0, 2, (size, units), np.int8),
        rng,
    )


def _distinct(
    observed: Ints,
    count: int,
    possible: int,
    list_all: Callable[[], Ints],
    draw: Callable[[int], Ints],
    rng: np.random.Generator,
) -> Ints:
    if possible <= 2 * count:  # drawing would mostly find repeats
        others = list_all()
        others = others[(others != observed).any(axis=1)]
        return np.vstack([observed, others[rng.permutation(len(others))[: count - 1]]])
    seen = {observed.tobytes(): None}  # a set that keeps its order
    while len(seen) < count:
        for chunk in pieces(range(count - len(seen)), 4096):
            seen.update(dict.fromkeys(_as_bytes(draw(len(chunk)))))
    return np.frombuffer(b"".join(seen), observed.dtype).reshape(count, -1)


def _as_bytes(rows: Array) -> list[bytes]:
    return rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel().tolist()


def _all_orders(labels: Ints) -> Ints:
    """Place one label at a time, in every choice of the positions still free."""
    values, sizes = np.unique(labels, return_counts=True)
    values, sizes = values[np.argsort(sizes)], np.sort(sizes)
    rows, free = np.full((1, len(labels)), values[-1]), len(labels)
    for value, size in zip(values[:-1], sizes[:-1], strict=True):
        choices = np.array(list(itertools.combinations(range(free), size)))
        places = np.nonzero(rows == values[-1])[1].reshape(len(rows), free)[:, choices].reshape(-1, size)
        rows = np.repeat(rows, len(choices), axis=0)
        np.put_along_axis(rows, places, value, axis=1)
        free -= size
    return rows


def encode(values: Array) -> tuple[Array, Ints]:
    """The distinct values of a matrix, ascending, and each entry's place among them in a small integer type."""
    chunks = pieces(range(len(values)), max(1, 2**20 // values.shape[1]))
    distinct = np.unique(values[0])
    for rows in chunks:
        if not np.isin(values[cut(rows)], distinct).all():
            distinct = np.union1d(distinct, values[cut(rows)])
    codes = np.empty(values.shape, np.min_scalar_type(len(distinct)))
    for rows in chunks:
        codes[cut(rows)] = np.searchsorted(distinct, values[cut(rows)])
    return distinct, codes
