"""MAT v5, v6 and v7: tagged elements, each variable maybe compressed."""

import io
import math
import zlib
from typing import Any

import numpy as np

from ..base.arrays import Array
from .source import BEST_COMPRESSION, DamagedError, Source, checked_shape
from .values import Shape, Struct, Value, cell, text

# Element types.
INT8 = 1
UINT8 = 2
INT16 = 3
INT32 = 5
UINT32 = 6
DOUBLE = 9
MATRIX = 14
COMPRESSED = 15
UTF8 = 16
UTF16 = 17
UTF32 = 18

# An array's flags: its class in the lowest byte, then single bits.
CELL_CLASS = 1
STRUCT_CLASS = 2
_OBJECT_CLASS = 3
CHAR_CLASS = 4
SPARSE_CLASS = 5
DOUBLE_CLASS = 6
UINT8_CLASS = 9
_LAST_NUMERIC = 15
_CLASS = 0xFF
LOGICAL = 0x200
_COMPLEX = 0x800

_HEADER_BYTES = 128
ORDER_MARK = slice(126, 128)
ORDERS = {b"IM": "<", b"MI": ">"}
_PIECE = 2**16  # bytes decompressed at a time
_LONGEST_NAME = 2**10  # and the most dimensions; far above what MATLAB allows
_ALL_FIELD_NAMES = 2**18  # bytes
_KINDS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_KINDS |= {UTF8: "u1", UTF16: "u2", UTF32: "u4"}
# The character of each byte in Windows-1252, which is Latin-1 but for some control codes.
_WESTERN = np.array([ord(bytes([code]).decode("cp1252", "ignore") or chr(code)) for code in range(256)], np.uint16)


class _Inflated(io.RawIOBase):
    """The next `size` bytes of a stream, decompressed as they are needed."""

    def __init__(self, stream: Any, size: int) -> None:
        self.stream = stream
        self.left = size
        self.inflater = zlib.decompressobj()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self.inflater.eof:
            packed = self.inflater.unconsumed_tail
            if not packed:
                packed = self.stream.read(min(self.left, _PIECE))
                self.left -= len(packed)
            if data := self.inflater.decompress(packed, len(buffer)):
                buffer[: len(data)] = data
                return len(data)
            if not packed:
                raise DamagedError("it ends too soon")
        return 0


def read(source: Source) -> dict[str, Value]:
    source.order = ORDERS[source.read(_HEADER_BYTES)[ORDER_MARK]]
    variables: dict[str, Value] = {}
    while not source.at_end():
        source.allowance.take_values(1)
        kind = source.integer()
        size = _unsigned(source)
        if kind == COMPRESSED:
            source.expect(size)
            packed = _Inflated(source.stream, size)
            inner = Source(io.BufferedReader(packed), size * BEST_COMPRESSION, source.allowance, source.order)
            name, value = _element(inner)
            while rest := inner.stream.read(_PIECE):  # the checksum comes last
                inner.claim(len(rest))
            source.left -= size - packed.left
            source.skip(packed.left)
        else:
            name, value = _matrix(source, kind, size)
        if name:
            variables[name] = value
    return variables


def _unsigned(source: Source) -> int:
    return source.integer() % 2**32


def _element(source: Source, *, wanted: bool = True) -> tuple[str, Value]:
    kind = source.integer()
    return _matrix(source, kind, _unsigned(source), wanted=wanted)


def _tagged(source: Source, most: int) -> tuple[int, Array]:
    """A run of numbers and its type. The array's size allows at most `most` of them."""
    size, kind = divmod(_unsigned(source), 2**16)
    if size:  # up to four bytes of data share the tag's eight
        padding = 4 - size
    else:
        size = _unsigned(source)
        padding = -size % 8
    width = np.dtype(_KINDS[kind]).itemsize
    if size > most * width:
        raise DamagedError("an array holds more than its size allows")
    values = source.numbers(_KINDS[kind], size // width)
    source.skip(size % width + padding)
    return kind, values


def _data(source: Source, most: int) -> Array:
    return _tagged(source, most)[1]


def _matrix(source: Source, kind: int, size: int, *, wanted: bool = True) -> tuple[str, Value]:
    if kind != MATRIX:
        raise DamagedError("a variable has no valid header")
    if not size:
        return "", np.empty((0, 0))
    end = source.left - size
    flags = int(_data(source, 2)[0])
    form = flags & _CLASS
    name = ""
    if 0 < form <= _LAST_NUMERIC:
        shape = checked_shape(_data(source, _LONGEST_NAME))
        name = _data(source, _LONGEST_NAME).tobytes().decode()
        if form == _OBJECT_CLASS:
            _data(source, _LONGEST_NAME)  # the class's name, after which it is laid out as a struct
        wanted = wanted and name not in source.allowance.skip and not flags & _COMPLEX and form != _OBJECT_CLASS
        # Octave states a wrong size for some text, and so for all that holds it. Those are never skipped by size.
        if wanted or form in (CHAR_CLASS, CELL_CLASS, STRUCT_CLASS, _OBJECT_CLASS):
            with source.allowance.nested():
                value = _contents(source, flags, shape, wanted=wanted)
            return name, value if wanted else None
    source.skip(source.left - end)
    return name, None


def _contents(source: Source, flags: int, shape: Shape, *, wanted: bool) -> Value:
    form = flags & _CLASS
    count = math.prod(shape)
    if form == CELL_CLASS:
        return cell([_element(source, wanted=wanted)[1] for _ in source.expect_values(count)], shape)
    if form in (STRUCT_CLASS, _OBJECT_CLASS):
        return _struct(source, shape, wanted=wanted)
    if form == CHAR_CLASS:
        return _text(source, shape)
    if form == SPARSE_CLASS:
        return _sparse(source, shape, logical=bool(flags & LOGICAL))
    numbers = _data(source, count).reshape(shape, order="F")
    return numbers.astype(bool) if flags & LOGICAL else numbers


def _struct(source: Source, shape: Shape, *, wanted: bool) -> Struct:
    width = int(_data(source, 1)[0])
    packed = _data(source, _ALL_FIELD_NAMES).tobytes()
    names = [packed[at : at + width].split(b"\0")[0].decode() for at in range(0, len(packed), width or 1)]
    values = []
    for at in source.expect_values(math.prod(shape) * len(names)):
        is_skipped = names[at % len(names)] in source.allowance.skip
        values.append(_element(source, wanted=wanted and not is_skipped)[1])
    return Struct(shape, {name: values[at :: len(names)] for at, name in enumerate(names)})


def _text(source: Source, shape: Shape) -> Value:
    count = math.prod(shape)
    source.allowance.take_values(shape[0] if count else 0)
    kind, codes = _tagged(source, 4 * count)  # UTF-8 takes up to four bytes a character
    if not count:
        return ""
    if len(codes) != count and codes.itemsize == 1:  # the size counts characters, not UTF-8 bytes
        characters = codes.tobytes().decode("utf-8", "replace")
        width = 4 if len(characters) == count else 2  # SciPy counts code points, and MATLAB UTF-16 units
        codes = np.frombuffer(characters.encode(f"utf-{8 * width}-le"), f"<u{width}")
    rows = codes.reshape(shape[0], -1, order="F")
    if kind in (INT8, UINT8) and rows.itemsize == 1 and not all(map(_is_utf8, rows)):
        # MATLAB's -v6 stores one byte a character.
        rows = _WESTERN[rows.astype(np.uint8)]
    return text(rows)


def _is_utf8(row: Array) -> bool:
    return row.tobytes().decode("utf-8", "replace").encode() == row.tobytes()


def _sparse(source: Source, shape: Shape, *, logical: bool) -> Array:
    matrix = source.allowance.zeros(shape)
    most = matrix.size + shape[1] + 2
    rows = _data(source, most)
    starts = _data(source, most)
    stored = _data(source, most)
    if (np.diff(starts) < 0).any() or starts[0] or starts[-1] > len(rows):
        raise DamagedError("a sparse matrix has impossible columns")
    columns = np.repeat(np.arange(shape[1]), np.diff(starts))
    matrix[rows[: len(columns)], columns] = 1 if logical else stored[: len(columns)]
    return matrix
