"""Octave's `save -binary`: named values, each with its type spelled out."""

import math
import re

import numpy as np

from ..base.arrays import Array
from . import octave_values as octave
from .source import DamagedError, Source, checked_shape
from .values import Shape, Value, cell, text

_STORED = ("u1", "u2", "u4", "i1", "i2", "i4", "f4", "f8", "u8", "i8")  # how floating-point values were narrowed
_NAMED_TYPE = 255  # says that the type follows in words; other codes are from before Octave 2.1


def read(source: Source) -> dict[str, Value]:
    source.order = {b"L": "<", b"B": ">"}[source.read(11)[9:10]]
    variables: dict[str, Value] = {}
    while not source.at_end():
        variables.update(_members(source, 1))
    return variables


def _word(source: Source) -> str:
    return source.read(source.integer()).decode("utf-8", "replace")


def _shape(source: Source) -> Shape:
    dimensions = -source.integer()
    if not 0 < dimensions < 2**10:
        raise DamagedError("an array has an impossible size")
    return checked_shape(source.numbers("i4", dimensions))


def _reals(source: Source, count: int) -> Array:
    return source.numbers(_STORED[source.read(1)[0]], count)


def _members(source: Source, count: int) -> list[tuple[str, Value]]:
    members = []
    with source.allowance.nested():
        for _ in source.expect_values(count):
            name = _word(source)
            _word(source)  # its documentation
            if source.read(2)[1] != _NAMED_TYPE:
                raise DamagedError("a variable has no valid header")
            members.append((name, _value(source, name, _word(source))))
    return members


def _value(source: Source, name: str, kind: str) -> Value:
    allowance = source.allowance
    if kind in octave.STRINGS:
        shape = _shape(source)
        codes = np.frombuffer(source.read(math.prod(shape)), np.uint8)
        allowance.take_values(shape[0] if codes.size else 0)
        return text(codes.reshape(shape[0], -1, order="F")) if codes.size else ""
    if kind == "cell":
        shape = _shape(source)
        return cell([value for _, value in _members(source, math.prod(shape))], shape)
    if kind in ("struct", "scalar struct"):
        shape = _shape(source) if kind == "struct" else (1, 1)
        return octave.struct(shape, _members(source, source.integer()), scalar=kind != "struct")
    if kind == "class":
        _word(source)
        _members(source, source.integer())
        return None
    if kind == "lazy_index":
        return _members(source, 1)[0][1]
    if kind in octave.RANGES:
        return octave.expand_range(allowance, *_reals(source, 3).tolist())
    if kind in ("sparse matrix", "sparse bool matrix"):
        _, height, width, count = (source.integer() for _ in range(4))
        starts = source.numbers("i4", width + 1)
        rows = source.numbers("i4", count)
        values = source.numbers("u1", count) if "bool" in kind else _reals(source, count)
        columns = np.searchsorted(starts, range(count), "right") - 1
        return octave.scatter(allowance, (height, width), rows, columns, values)
    if kind in ("diagonal matrix", "float diagonal matrix"):
        shape = source.integer(), source.integer()
        values = _reals(source, min(shape))
        return octave.scatter(allowance, shape, np.arange(len(values)), np.arange(len(values)), values)
    if kind == "permutation matrix":
        size = source.integer()
        by_column = source.read(1) != b"\0"
        matrix = octave.scatter(allowance, (size, size), source.numbers("i8", size), np.arange(size), 1)
        return matrix if by_column else matrix.T
    return _numbers(source, name, kind)


def _numbers(source: Source, name: str, kind: str) -> Value:
    found = re.fullmatch(r"(?:(u?)int(8|16|32|64) |bool ?|null_|(?:float )?(complex )?)(scalar|matrix|)", kind)
    if not found or not kind:
        raise octave.unknown(name, kind)
    unsigned, bits, is_complex, form = found.groups()
    shape = _shape(source) if form == "matrix" else (1, 1)
    count = math.prod(shape)
    if is_complex:
        _reals(source, 2 * count)
        return None
    if bits:
        numbers = source.numbers(f"{unsigned or 'i'}{int(bits) // 8}", count)
    else:
        numbers = source.numbers("u1", count).astype(bool) if "bool" in kind else _reals(source, count)
    return numbers.reshape(shape, order="F")
