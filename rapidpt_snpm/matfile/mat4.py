"""MAT v4: a header of five integers, a name and a matrix, over and over."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Floats, pieces
from .source import Allowance, DamagedError, Source, checked_shape
from .values import Shape, Value, text

_KINDS = ("f8", "f4", "i4", "i2", "u2", "u1")
_HEADER_BYTES = 20
_LONGEST_NAME = 256
# The header's first integer is decimal: 1000 × the byte order + 10 × the place in _KINDS + the form.
_MACHINES = {"<": 0, ">": 1000}
_HIGHEST_TYPE = 52
_NUMBERS = 0
_TEXT = 1


def byte_order(head: bytes) -> str:
    """ "<" or ">" if these bytes start a v4 file, and "" if not."""
    if len(head) < _HEADER_BYTES:
        return ""
    for order, machine in _MACHINES.items():
        code, _, _, imaginary, name = struct.unpack_from(order + "5i", head)
        if 0 <= code - machine <= _HIGHEST_TYPE and imaginary in (0, 1) and 1 < name <= _LONGEST_NAME:
            return order
    return ""


def header(name: str, rows: int, columns: int) -> bytes:
    """What precedes a little-endian float64 matrix."""
    return struct.pack("<5i", 0, rows, columns, 0, len(name) + 1) + name.encode() + b"\0"


def _start(source: Source) -> tuple[str, Shape, str, int, bool]:
    head = source.read(_HEADER_BYTES)
    source.order = byte_order(head)
    if not source.order:
        raise DamagedError("a variable has no valid header")
    code, rows, columns, imaginary, length = struct.unpack(source.order + "5i", head)
    name = source.read(length).rstrip(b"\0").decode()
    return name, (rows, columns), _KINDS[code % 100 // 10], code % 10, bool(imaginary)


def read(source: Source) -> dict[str, Value]:
    variables: dict[str, Value] = {}
    while not source.at_end():
        source.allowance.take_values(1)
        name, shape, kind, form, imaginary = _start(source)
        rows, columns = checked_shape(shape)
        values = source.numbers(kind, rows * columns * (1 + imaginary))
        matrix = values[: rows * columns].reshape(shape, order="F")
        if form == _TEXT:
            source.allowance.take_values(rows)
            variables[name] = text(matrix.astype(np.uint8 if matrix.max(initial=0) < 256 else np.uint16))
        else:
            variables[name] = matrix if form == _NUMBERS and not imaginary else None
    return variables


def read_columns(path: Path, step: int) -> Iterator[Floats]:
    """The file's first matrix, of any size, as (`step` columns, rows) at a time."""
    with path.open("rb") as file:
        source = Source(file, path.stat().st_size, Allowance(()))
        _, shape, kind, _, _ = _start(source)
        yield from columns_of(source, np.dtype(source.order + kind), shape, step)


def columns_of(source: Source, dtype: np.dtype[Any], shape: Shape, step: int) -> Iterator[Floats]:
    """The numbers that come next in a file, which may pass the limit for a design."""
    rows, columns = shape
    source.expect(min(rows, columns))
    source.expect(max(rows, 1) * columns * dtype.itemsize)
    for piece in pieces(range(columns), step):
        numbers = np.fromfile(source.stream, dtype, rows * len(piece))
        yield numbers.reshape(len(piece), rows).astype(float, copy=False)
