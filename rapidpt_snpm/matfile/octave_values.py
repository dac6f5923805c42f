"""Values that Octave's text and binary formats both store in short."""

import math

import numpy as np

from ..base.arrays import Array
from .source import Allowance, DamagedError, LimitError, checked_shape
from .values import Shape, Struct, Value

STRINGS = ("string", "sq_string", "null_string", "null_sq_string")
RANGES = ("range", "double_range")
_ROUNDING = 1 + 1e-14  # so that a range such as 0:0.1:0.3 keeps its end


def expand_range(allowance: Allowance, first: float, last: float, step: float) -> Array:
    """A step of 0 is a constant row, whose length is stored as its end."""
    count = math.floor((last - first) / step * _ROUNDING) + 1 if step else int(last)
    count = max(0, count)
    return allowance.zeros((1, count)) + first + step * np.arange(count)


def scatter(allowance: Allowance, shape: Shape, rows: Array, columns: Array, values: Array | float) -> Array:
    matrix = allowance.zeros(checked_shape(shape))
    matrix[rows.astype(np.int64), columns.astype(np.int64)] = values
    return matrix


def struct(shape: Shape, fields: list[tuple[str, Value]], scalar: bool) -> Struct:
    """Unless it is scalar, each field is a cell of the struct's shape."""
    if scalar:
        return Struct((1, 1), {name: [value] for name, value in fields})
    if not all(isinstance(value, np.ndarray) and value.size == math.prod(shape) for _, value in fields):
        raise DamagedError("a struct's fields differ in size")
    return Struct(shape, {name: list(value.ravel("F")) for name, value in fields})


def unknown(name: str, kind: str) -> LimitError:
    return LimitError(f"its variable {name[:64]!r} has the type {kind[:64]!r}, which a design never holds")
