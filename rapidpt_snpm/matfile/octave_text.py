"""Octave's default format: '# key: value' lines, then numbers as text and strings as raw bytes."""

import io
import math
from collections.abc import Iterator

import numpy as np

from ..base.arrays import Array
from . import octave_values as octave
from .source import CHUNK, DamagedError, Source, checked_shape, gather
from .values import Shape, Value, cell, text


def read(source: Source) -> dict[str, Value]:
    if source.stream.peek(512).partition(b"\n")[0].endswith(b"\r"):  # line ends were converted for Windows
        lines = io.BytesIO()
        while not source.at_end():
            lines.write(source.line().replace(b"\r\n", b"\n"))
        lines.seek(0)
        source.stream = io.BufferedReader(lines)  # type: ignore[type-var]
        source.left = len(lines.getbuffer())
    variables: dict[str, Value] = {}
    while not source.at_end():
        key, name = _split(source.line())
        if key == "name":
            source.allowance.take_values(1)
            variables[name] = _value(source, name)
        elif variables and key is None:
            raise DamagedError("a variable holds more than its size allows")
    return variables


def _split(line: bytes) -> tuple[str | None, str]:
    """Key and value of a comment. The key of a blank line is "", and that of data is None."""
    line = line.removeprefix(b"\xef\xbb\xbf").strip()
    if line[:1] not in (b"", b"#", b"%"):
        return None, ""
    key, _, value = line[1:].decode("utf-8", "replace").partition(":")
    return key.strip(), value.strip()


def _next_key(source: Source) -> tuple[str | None, str]:
    while (found := _split(source.line()))[0] == "":
        pass
    return found


def _key(source: Source, wanted: str) -> str:
    key, value = _next_key(source)
    if key != wanted:
        raise DamagedError(f"a line '# {wanted}:' is missing")
    return value


def _shape(source: Source, first: tuple[str | None, str] | None = None) -> tuple[Shape, str]:
    """A size, and the order of the numbers that follow it."""
    key, value = first or _next_key(source)
    if key == "ndims":
        return checked_shape(source.line().split(None, 64)), "F"
    if key != "rows":
        raise DamagedError("a line '# rows:' is missing")
    return checked_shape([value, _key(source, "columns")]), "C"


def _numbers(source: Source, count: int) -> Array:
    source.expect(2 * count)

    def chunks() -> Iterator[Array]:
        left = count
        words = []
        while left > 0:
            found = source.line().replace(b"NA", b"NaN").split(None, left)
            words += found
            left -= len(found)
            if left <= 0 or len(words) >= CHUNK // 4:
                yield np.array(words, float)
                words = []
        if left:
            raise DamagedError("a variable holds more than its size allows")

    return gather(chunks(), count)


def _members(source: Source, count: int) -> list[tuple[str, Value]]:
    members = []
    with source.allowance.nested():
        for _ in source.expect_values(count):
            name = _key(source, "name")
            members.append((name, _value(source, name)))
    return members


def _string(source: Source) -> Value:
    key, value = first = _next_key(source)
    if key == "elements":
        rows = [source.read(int(_key(source, "length")) + 1)[:-1] for _ in source.expect_values(int(value))]
        return text(np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), -1)) if any(rows) else ""
    if key == "length":
        return text(np.frombuffer(source.read(int(value)), np.uint8)[None])
    source.skip(count := math.prod(_shape(source, first)[0]))
    return None if count else ""


def _value(source: Source, name: str) -> Value:
    kind = _key(source, "type").removeprefix("global ")
    allowance = source.allowance
    if kind in octave.STRINGS:
        return _string(source)
    if kind == "cell":
        shape, _ = _shape(source)
        return cell([value for _, value in _members(source, math.prod(shape))], shape)
    if kind in ("struct", "scalar struct"):
        shape, _ = _shape(source)
        return octave.struct(shape, _members(source, int(_key(source, "length"))), scalar=kind != "struct")
    if kind == "class":
        _key(source, "classname")
        _members(source, int(_key(source, "length")))
        return None
    if kind == "lazy_index":
        return _members(source, 1)[0][1]
    if kind in octave.RANGES:
        source.line()
        return octave.expand_range(allowance, *_numbers(source, 3).tolist())
    if "complex" in kind:
        while source.stream.peek(1)[:1] not in (b"\n", b""):
            source.line()
        return None
    if kind.startswith("sparse"):
        count = int(_key(source, "nnz"))
        shape, _ = _shape(source)
        rows, columns, values = _numbers(source, 3 * count).reshape(-1, 3).T
        return octave.scatter(allowance, shape, rows - 1, columns - 1, values)
    if kind.endswith("diagonal matrix"):
        shape, _ = _shape(source)
        values = _numbers(source, min(shape))
        return octave.scatter(allowance, shape, np.arange(len(values)), np.arange(len(values)), values)
    if kind == "permutation matrix":
        size = int(_key(source, "size"))
        by_column = _key(source, "orient") == "c"
        matrix = octave.scatter(allowance, (size, size), _numbers(source, size) - 1, np.arange(size), 1)
        return matrix if by_column else matrix.T
    if kind.endswith("matrix"):
        shape, order = _shape(source)
        numbers = _numbers(source, math.prod(shape))
        matrix = numbers.reshape(shape) if order == "C" else numbers.reshape(shape, order="F")
    elif kind == "bool" or kind.endswith("scalar"):
        matrix = _numbers(source, 1).reshape(1, 1)
    else:
        raise octave.unknown(name, kind)
    if "bool" in kind:
        return matrix.astype(bool)
    with np.errstate(over="ignore"):
        return matrix.astype(np.float32) if "float" in kind else matrix
