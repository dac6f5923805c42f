"""Write MAT v5, which MATLAB, Octave and SciPy all read. Every number is a double."""

import itertools
import math
import os
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array, Floats, Ints, cut, pieces
from ..base.errors import InputError
from . import mat5
from .values import Shape, Struct, Value

MOST_BYTES = 2**31 - 2**10  # in one variable
VECTOR_BYTES = 56  # what `vectors` adds to each item
CELL_BYTES = 48  # and what `cells` does
_NAME_BYTES = 64  # of a field, with its closing zero
_CHUNK = 2**20  # numbers converted at a time
_HEAD = b"MATLAB 5.0 MAT-file, written by rapidpt-snpm".ljust(116) + bytes(8) + b"\0\1IM"
_STORED = {"int8": mat5.INT8, "uint8": mat5.UINT8, "int16": mat5.INT16, "bool": mat5.UINT8}
_Pair = tuple[Any, Any]  # of 32-bit words, each a number or an array of them
_Encoded = tuple[int, Iterable[Any]]  # a size in bytes, and buffers that add up to it


@dataclass(frozen=True, eq=False)
class UnwrittenCell:
    """A cell whose items are left out, to be filled in from `vectors` or `cells`, in column order."""

    shape: Shape
    size: int  # bytes


def write_mat(path: Path, variables: dict[str, Value]) -> dict[UnwrittenCell, int]:
    """Returns where in the file the items of each unwritten cell belong."""
    gaps = {}
    with path.open("wb") as file:
        file.write(_HEAD)
        for name, value in variables.items():
            for buffer in _matrix(value, name)[1]:
                if isinstance(buffer, UnwrittenCell):
                    gaps[buffer] = file.tell()
                    file.seek(buffer.size, os.SEEK_CUR)
                else:
                    file.write(buffer)
    return gaps


def matrix_start(name: str, shape: Shape) -> bytes:
    """All of a file of one float64 matrix but the numbers, which follow in column order."""
    size = 8 * math.prod(shape)
    head = _head(mat5.DOUBLE_CLASS, shape, name) + struct.pack("<II", mat5.DOUBLE, size)
    return _HEAD + struct.pack("<II", mat5.MATRIX, len(head) + size) + head


def vectors(values: Floats, lengths: Ints, *, rows: bool = False) -> Array:
    """Consecutive runs of `values`, each encoded as a column or row vector. An empty run is []."""
    heads = [*_heads(mat5.DOUBLE_CLASS, lengths, VECTOR_BYTES + 8 * lengths, rows=rows), (mat5.DOUBLE, 8 * lengths)]
    return _interleave(heads, np.ascontiguousarray(values, "<f8").view("<i8"), lengths)


def cells(items: Array, counts: Ints, sizes: Ints) -> Array:
    """Encoded items, grouped into columns of `counts` items that take `sizes` bytes."""
    return _interleave(_heads(mat5.CELL_CLASS, counts, CELL_BYTES + sizes, rows=False), items, sizes // 8)


def _heads(form: int, lengths: Ints, sizes: Ints, *, rows: bool) -> list[_Pair]:
    """The 32-bit words that start each of many nameless vectors or cells."""
    tag = (mat5.MATRIX, sizes - 8)
    flags = [(mat5.UINT32, 8), (form, 0)]
    shape = [(mat5.INT32, 8), (lengths > 0, lengths) if rows else (lengths, lengths > 0)]
    name = (mat5.INT8, 0)
    return [tag, *flags, *shape, name]


def _interleave(heads: list[_Pair], words: Array, lengths: Ints) -> Array:
    """Put a head before each run of 64-bit words."""
    with_heads = lengths + len(heads)
    starts = np.cumsum(with_heads) - with_heads
    out = np.empty(len(heads) * len(lengths) + len(words), "<i8")
    is_body = np.ones(len(out), bool)
    for place, (low, high) in enumerate(heads):
        out[place:][starts] = low + (np.asarray(high, np.int64) << 32)
        is_body[place:][starts] = False
    out[is_body] = words
    return out


def _tagged(kind: int, data: bytes) -> bytes:
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def _join(parts: list[_Encoded]) -> _Encoded:
    return sum(size for size, _ in parts), itertools.chain.from_iterable(buffers for _, buffers in parts)


def _bytes(data: bytes) -> _Encoded:
    return len(data), [data]


def _head(flags: int, shape: Shape, name: str) -> bytes:
    return (
        _tagged(mat5.UINT32, struct.pack("<II", flags, 0))
        + _tagged(mat5.INT32, np.array(shape, "<i4").tobytes())
        + _tagged(mat5.INT8, name.encode())
    )


def _matrix(value: Value, name: str = "") -> _Encoded:
    flags, shape, body = _contents(value)
    size, buffers = _join([_bytes(_head(flags, shape, name)), body])
    _check(size, name)
    return size + 8, itertools.chain([struct.pack("<II", mat5.MATRIX, size)], buffers)


def _check(size: int, name: str = "") -> None:
    if size > MOST_BYTES:
        raise InputError(f"{name or 'a variable'} would pass the 2 GB that a MAT file allows.\nUse fewer relabellings.")


def _contents(value: Value) -> tuple[int, Shape, _Encoded]:
    if isinstance(value, UnwrittenCell):
        return mat5.CELL_CLASS, value.shape, (value.size, [value])
    if isinstance(value, Struct):
        names = b"".join(name.encode()[: _NAME_BYTES - 1].ljust(_NAME_BYTES, b"\0") for name in value.fields)
        head = struct.pack("<HHI", mat5.INT32, 4, _NAME_BYTES) + _tagged(mat5.INT8, names)
        items = [_matrix(item) for element in value.elements() for item in element.values()]
        return mat5.STRUCT_CLASS, value.shape, _join([_bytes(head), *items])
    if isinstance(value, str | tuple):
        return mat5.CHAR_CLASS, *_text([value] if isinstance(value, str) else list(value))
    array = np.empty((0, 0)) if value is None else np.atleast_2d(value)
    if array.dtype == object:
        return mat5.CELL_CLASS, array.shape, _join([_matrix(item) for item in array.ravel("F")])
    flags = mat5.UINT8_CLASS | mat5.LOGICAL if array.dtype == bool else mat5.DOUBLE_CLASS
    return flags, array.shape, _numbers(array)


def _numbers(array: Array) -> _Encoded:
    # As in MATLAB, doubles that are small whole numbers may be stored in a short type.
    kind = _STORED.get(array.dtype.name, mat5.DOUBLE)
    dtype = np.dtype("<f8") if kind == mat5.DOUBLE else array.dtype.newbyteorder("<")
    size = array.size * dtype.itemsize
    _check(size)
    columns = array.shape[-1]
    steps = pieces(range(columns), max(1, _CHUNK * columns // array.size)) if size else []
    data = (array[..., cut(step)].astype(dtype).tobytes("F") for step in steps)
    return _join([_bytes(struct.pack("<II", kind, size)), (size, data), _bytes(bytes(-size % 8))])


def _text(rows: list[str]) -> tuple[Shape, _Encoded]:
    units = [row.encode("utf-16-le", "replace") for row in rows]
    width = max(map(len, units)) // 2
    padded = b"".join(row + b" \0" * (width - len(row) // 2) for row in units)
    codes = np.frombuffer(padded, "<u2").reshape(len(rows) if width else 0, width)
    if codes.max(initial=0) < 128:
        return codes.shape, _bytes(_tagged(mat5.UTF8, codes.astype(np.uint8).tobytes("F")))
    return codes.shape, _bytes(_tagged(mat5.UTF16, codes.tobytes("F")))
