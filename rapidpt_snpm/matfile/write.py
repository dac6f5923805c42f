"""Write MAT v5, which MATLAB, Octave and SciPy all read. Every number is a double."""

import itertools
import math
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
_Encoded = tuple[int, Iterable[Any]]  # a size in bytes, and buffers that add up to it


@dataclass(frozen=True)
class StreamedCell:
    """A cell whose items come already encoded, from `vectors` or `cells`, in column order."""

    shape: Shape
    size: int  # bytes
    chunks: Iterable[Array]


def write_mat(path: Path, variables: dict[str, Value]) -> None:
    with path.open("wb") as file:
        file.write(_HEAD)
        for name, value in variables.items():
            file.writelines(_matrix(value, name)[1])


def matrix_start(name: str, shape: Shape) -> bytes:
    """All of a file of one float64 matrix but the numbers, which follow in column order."""
    size = 8 * math.prod(shape)
    head = _head(mat5.DOUBLE_CLASS, shape, name) + struct.pack("<II", mat5.DOUBLE, size)
    return _HEAD + struct.pack("<II", mat5.MATRIX, len(head) + size) + head


def vectors(values: Floats, lengths: Ints, *, rows: bool = False) -> Array:
    """Consecutive runs of `values`, each encoded as a column or row vector. An empty run is []."""
    heads = _heads(mat5.DOUBLE_CLASS, lengths, VECTOR_BYTES + 8 * lengths, rows=rows)
    data = np.column_stack([np.full(len(lengths), mat5.DOUBLE), 8 * lengths])
    return _interleave(np.hstack([heads, data]), np.ascontiguousarray(values, "<f8").view("<u8"), lengths)


def cells(items: Array, counts: Ints, sizes: Ints) -> Array:
    """Encoded items, grouped into columns of `counts` items that take `sizes` bytes."""
    return _interleave(_heads(mat5.CELL_CLASS, counts, CELL_BYTES + sizes, rows=False), items, sizes // 8)


def _heads(form: int, lengths: Ints, sizes: Ints, *, rows: bool) -> Array:
    """The 32-bit words that start each of many nameless vectors or cells."""
    height, width = (lengths > 0, lengths) if rows else (lengths, lengths > 0)
    tag = [mat5.MATRIX, sizes - 8]
    flags = [mat5.UINT32, 8, form, 0]
    shape = [mat5.INT32, 8, height, width]
    name = [mat5.INT8, 0]
    words: list[Any] = [*tag, *flags, *shape, *name]
    return np.column_stack(np.broadcast_arrays(*words))


def _interleave(heads: Array, words: Array, lengths: Ints) -> Array:
    width = heads.shape[1] // 2
    runs = np.column_stack([np.full(len(lengths), width), lengths]).ravel()
    is_head = np.repeat(np.tile([True, False], len(lengths)), runs)
    out = np.empty(len(is_head), "<u8")
    out[is_head] = heads.astype("<u4").view("<u8").ravel()
    out[~is_head] = words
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
    if isinstance(value, StreamedCell):
        return mat5.CELL_CLASS, value.shape, (value.size, value.chunks)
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
