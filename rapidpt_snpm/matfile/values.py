"""The Python form of MATLAB's values.

| MATLAB | Python |
| --- | --- |
| numbers, logicals | an array of two dimensions or more; large whole-numbered ones in a small integer type |
| a row of text | str |
| several rows | a tuple of str |
| cell | an array of objects |
| struct | Struct |
| anything else | None |
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array

Value = Any
Shape = tuple[int, ...]


@dataclass(frozen=True)
class Struct:
    shape: Shape
    fields: dict[str, list[Value]]  # a value an element, in column order

    @classmethod
    def of(cls, *elements: dict[str, Value]) -> "Struct":
        """A column of elements that all have the same fields."""
        return cls((len(elements), 1), {name: [element[name] for element in elements] for name in elements[0]})

    def elements(self) -> list[dict[str, Value]]:
        return [dict(zip(self.fields, values, strict=True)) for values in zip(*self.fields.values(), strict=True)]


def cell(items: list[Value], shape: Shape | None = None) -> Array:
    """A cell, by default a column."""
    return np.fromiter(items, object, len(items)).reshape(shape or (len(items), 1), order="F")


def text(codes: Array) -> str | tuple[str, ...]:
    """From a matrix of UTF-8 bytes, UTF-16 units or code points."""
    if not codes.size:
        return ""
    if codes.itemsize == 1:
        rows = [row.tobytes().decode("utf-8", "surrogateescape") for row in codes]
    else:
        size = 2 if codes.itemsize == 2 else 4
        rows = [row.astype(f"<u{size}").tobytes().decode(f"utf-{8 * size}-le", "replace") for row in codes]
    return rows[0] if len(rows) == 1 else tuple(rows)


def compact(numbers: Array) -> Array:
    """The same numbers in one or two bytes each, if that loses nothing."""
    for kind in (np.int8, np.int16):
        if numbers.itemsize > kind().itemsize:
            with np.errstate(invalid="ignore"):
                small = numbers.astype(kind)
            if np.array_equal(small, numbers):
                return small
    return numbers
