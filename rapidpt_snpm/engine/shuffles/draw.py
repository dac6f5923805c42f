"""Draw distinct orders of labels, and distinct sign flips. A seed must always give the rows that it gives now."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from ...base.arrays import Array, Ints, pieces

ROWS_A_DRAW = 4096  # which fixes how a seed's random numbers are used


def count_orders(labels: Ints, at_most: int | None = None) -> int:
    """How many distinct orders the labels have. Once the count passes `at_most`, it stops there."""
    count = 1
    placed = 0
    for size in np.unique(labels, return_counts=True)[1].tolist():
        placed += size
        count *= math.comb(placed, size)
        if at_most is not None and count > at_most:
            break
    return count


def most_listed(count: int) -> int:
    """With no more possible rows than this, drawing `count` would mostly find repeats, so all are listed."""
    return 2 * count


def shuffles(labels: Ints, count: int, rng: np.random.Generator) -> Ints:
    """`count` distinct orders of the labels, or all if there are no more. The first row is `labels`."""
    if count_orders(labels, at_most=most_listed(count)) <= most_listed(count):
        return _some_of(all_orders(labels), labels, count, rng)
    return _distinct(lambda size: rng.permuted(np.tile(labels, (size, 1)), axis=1), labels, count)


def flips(units: int, count: int, rng: np.random.Generator) -> Ints:
    """`count` distinct rows of 0 (kept) and 1 (flipped), or all if there are no more. The first flips nothing."""
    unflipped = np.zeros(units, np.int8)
    if 2**units <= most_listed(count):
        return _some_of(all_flips(units), unflipped, count, rng)
    return _distinct(lambda size: rng.integers(0, 2, (size, units), np.int8), unflipped, count)


def _some_of(every_row: Ints, observed: Ints, count: int, rng: np.random.Generator) -> Ints:
    others = every_row[(every_row != observed).any(axis=1)]
    return np.vstack([observed, others[rng.permutation(len(others))[: count - 1]]])


def _distinct(draw: Callable[[int], Ints], observed: Ints, count: int) -> Ints:
    seen = {observed.tobytes(): None}  # a set that keeps its order
    while len(seen) < count:
        for chunk in pieces(range(count - len(seen)), ROWS_A_DRAW):
            seen.update(dict.fromkeys(as_bytes(draw(len(chunk)))))
    return np.frombuffer(b"".join(seen), observed.dtype).reshape(count, -1)


def as_bytes(rows: Array) -> list[bytes]:
    """Each row as one value that can be hashed."""
    return np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}").ravel().tolist()


def all_flips(units: int) -> Ints:
    return (np.arange(2**units)[:, None] >> np.arange(units) & 1).astype(np.int8)


def all_orders(labels: Ints) -> Ints:
    """Place one label at a time, in every choice of the positions that the commonest label still holds."""
    values, sizes = np.unique(labels, return_counts=True)
    values = values[np.argsort(sizes)]
    sizes = np.sort(sizes)
    rows = np.full((1, len(labels)), values[-1])
    free = len(labels)
    for value, size in zip(values[:-1], sizes[:-1], strict=True):
        choices = np.array(list(itertools.combinations(range(free), size)))
        free_places = np.nonzero(rows == values[-1])[1].reshape(len(rows), free)
        rows = np.repeat(rows, len(choices), axis=0)
        np.put_along_axis(rows, free_places[:, choices].reshape(-1, size), value, axis=1)
        free -= size
    return rows
