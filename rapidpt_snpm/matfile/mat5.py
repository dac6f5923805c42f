"""MAT v5, v6 and v7: tagged elements, each variable maybe compressed."""

import io
import math
import zlib
from typing import Any

import numpy as np

from ..base.arrays import Array
from .source import BEST_COMPRESSION, DamagedError, Source, checked_shape
from .values import Shape, Struct, Value, cell, text

# Element types, and array classes.
INT8, UINT8, INT16, INT32, UINT32, DOUBLE, MATRIX, COMPRESSED, UTF8, UTF16 = 1, 2, 3, 5, 6, 9, 14, 15, 16, 17
CELL_CLASS, STRUCT_CLASS, CHAR_CLASS, SPARSE_CLASS, DOUBLE_CLASS, UINT8_CLASS, _LAST_NUMERIC = 1, 2, 4, 5, 6, 9, 15
LOGICAL, _COMPLEX = 0x200, 0x800
_KINDS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_KINDS |= {UTF8: "u1", UTF16: "u2", 18: "u4"}


class _Inflated(io.RawIOBase):
    """The next `size` bytes of a stream, decompressed as they are needed."""

    def __init__(self, stream: Any, size: int) -> None:
        self.stream, self.left, self.inflater = stream, size, zlib.decompressobj()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self.inflater.eof:
            packed = self.inflater.unconsumed_tail
            if not packed:
                packed = self.stream.read(min(self.left, 2**16))
                self.left -= len(packed)
            if data := self.inflater.decompress(packed, len(buffer)):
                buffer[: len(data)] = data
                return len(data)
            if not packed:
                raise DamagedError("it ends too soon")
        return 0


def read(source: Source) -> dict[str, Value]:
    head = source.read(128)
    source.order = {b"IM": "<", b"MI": ">"}[head[126:]]
    variables: dict[str, Value] = {}
    while not source.at_end():
        source.allowance.take_values(1)
        kind, size = source.integer(), source.integer() % 2**32
        if kind == COMPRESSED:
            source.expect(size)
            packed = _Inflated(source.stream, size)
            inner = Source(io.BufferedReader(packed), size * BEST_COMPRESSION, source.allowance, source.order)
            name, value = _element(inner)
            while rest := inner.stream.read(2**16):  # the checksum comes last
                inner.claim(len(rest))
            source.left -= size - packed.left
            source.skip(packed.left)
        else:
            name, value = _matrix(source, kind, size)
        if name:
            variables[name] = value
    return variables


def _element(source: Source, wanted: bool = True) -> tuple[str, Value]:
    return _matrix(source, source.integer(), source.integer() % 2**32, wanted)


def _data(source: Source, most: int | None = None) -> Array:
    """A tagged run of numbers, of which the array's size allows at most `most`."""
    tag = source.integer() % 2**32
    kind, size = (tag & 0xFFFF, tag >> 16) if tag >> 16 else (tag, source.integer() % 2**32)
    width = int(_KINDS[kind][1])
    if most is not None and size > most * width:
        raise DamagedError("an array holds more than its size allows")
    values = source.numbers(_KINDS[kind], size // width)
    source.skip(size % width + (4 - size if tag >> 16 else -size % 8))
    return values


def _matrix(source: Source, kind: int, size: int, wanted: bool = True) -> tuple[str, Value]:
    if kind != MATRIX:
        raise DamagedError("a variable has no valid header")
    if not size:
        return "", np.empty((0, 0))
    end, name, value = source.left - size, "", None
    flags = int(_data(source, 2)[0])
    if 0 < flags & 0xFF <= _LAST_NUMERIC and wanted:
        shape = checked_shape(_data(source, 2**10))
        name = _data(source, 2**10).tobytes().decode()
        if name not in source.allowance.skip and not flags & _COMPLEX and flags & 0xFF != 3:  # 3 is an object
            with source.allowance.nested():
                return name, _contents(source, flags, shape)
    source.skip(source.left - end)
    return name, value


def _contents(source: Source, flags: int, shape: Shape) -> Value:
    """Containers are read by their items, not by their stated size, which Octave gets wrong for some text."""
    form, count = flags & 0xFF, math.prod(shape)
    if form == CELL_CLASS:
        return cell([_element(source)[1] for _ in source.expect_values(count)], shape)
    if form == STRUCT_CLASS:
        width, packed = int(_data(source, 1)[0]), _data(source, 2**18).tobytes()
        names = [packed[at : at + width].split(b"\0")[0].decode() for at in range(0, len(packed), width or 1)]
        wanted = [name not in source.allowance.skip for name in names]
        values = [_element(source, wanted[at % len(names)])[1] for at in source.expect_values(count * len(names))]
        return Struct(shape, {name: values[at :: len(names)] for at, name in enumerate(names)})
    if form == CHAR_CLASS:
        source.allowance.take_values(shape[0] if count else 0)
        codes = _data(source, 4 * count)
        if len(codes) != count and codes.itemsize == 1:  # the size counts characters, not UTF-8 bytes
            codes = np.frombuffer(codes.tobytes().decode("utf-8", "replace").encode("utf-16-le"), "<u2")
        return text(codes.reshape(shape[0], -1, order="F")) if count else ""
    if form == SPARSE_CLASS:
        matrix = source.allowance.zeros(shape)
        rows, starts, stored = (_data(source, count + shape[1] + 2) for _ in range(3))
        if (np.diff(starts) < 0).any() or starts[0] or starts[-1] > len(rows):
            raise DamagedError("a sparse matrix has impossible columns")
        columns = np.repeat(np.arange(shape[1]), np.diff(starts))
        matrix[rows[: len(columns)], columns] = 1 if flags & LOGICAL else stored[: len(columns)]
        return matrix
    numbers = _data(source, count).reshape(shape, order="F")
    return numbers.astype(bool) if flags & LOGICAL else numbers
