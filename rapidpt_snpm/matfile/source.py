"""Reading from a file that may be damaged: every claim is checked before memory is taken for it."""

import math
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..base import limits
from ..base.arrays import Array, pieces
from .values import Shape, compact

BEST_COMPRESSION = 1040  # deflate cannot shrink data further
CHUNK = 2**18  # numbers converted at a time
_LONGEST_LINE = 2**27  # bytes; far more than a row of the largest design takes as text


class DamagedError(ValueError):
    """The file is not what its format promises."""


class LimitError(ValueError):
    """The file is beyond the limits, or holds something that cannot be passed over."""


class Allowance:
    """What one file may still ask for."""

    def __init__(self, skip: Collection[str]) -> None:
        self.skip = skip
        self._bytes = limits.FILE_BYTES
        self._values = limits.VALUES
        self._depth = limits.NESTING

    def take_bytes(self, count: int) -> None:
        self._bytes -= count
        if self._bytes < 0:
            raise LimitError(f"it holds more than the limit of {limits.FILE_BYTES // 2**30} GiB")

    def take_values(self, count: int) -> None:
        self._values -= count
        if self._values < 0:
            raise LimitError(f"it holds more than the limit of {limits.VALUES:,} cells and fields")

    @contextmanager
    def nested(self) -> Iterator[None]:
        self._depth -= 1
        if self._depth < 0:
            raise LimitError(f"its cells and structs are nested deeper than the limit of {limits.NESTING}")
        yield
        self._depth += 1

    def zeros(self, shape: Shape) -> Array:
        """Room for a matrix that the file stores in short: sparse, diagonal or a range."""
        if math.prod(shape) > limits.EXPANDED_ITEMS:
            raise LimitError(f"a range or sparse matrix has more than the limit of {limits.EXPANDED_ITEMS:,} items")
        self.take_bytes(64 * math.prod(shape))  # these cost the file nothing, so they count eightfold
        return np.zeros(shape)


def checked_shape(sizes: Iterable[Any]) -> Shape:
    shape = tuple(int(size) for size in sizes)
    if len(shape) > limits.DIMENSIONS:
        raise LimitError(f"an array has more than the limit of {limits.DIMENSIONS} dimensions")
    if len(shape) < 2 or min(shape) < 0:
        raise DamagedError("an array has an impossible size")
    if math.prod(size or 1 for size in shape) > limits.ARRAY_ITEMS:
        raise LimitError(f"an array claims more than the limit of {limits.ARRAY_ITEMS:,} items")
    return shape


def gather(chunks: Iterable[Array], count: int) -> Array:
    """Join chunks of numbers. Long arrays are made compact on the way."""
    kept = [compact(chunk) if count > CHUNK else chunk for chunk in chunks]
    return kept[0] if len(kept) == 1 else np.concatenate(kept or [np.empty(0)])


class Source:
    """A stream that holds at most `left` more bytes."""

    def __init__(self, stream: Any, left: int, allowance: Allowance, order: str = "<") -> None:
        self.stream = stream
        self.left = left
        self.allowance = allowance
        self.order = order

    def at_end(self) -> bool:
        return not self.stream.peek(1)

    def expect(self, size: int) -> None:
        if not 0 <= size <= self.left:
            raise DamagedError("it claims more data than it holds")

    def claim(self, size: int) -> None:
        self.expect(size)
        self.allowance.take_bytes(size)
        self.left -= size

    def expect_values(self, count: int) -> range:
        """Cells or fields to come, each of which takes some bytes."""
        self.expect(8 * count)
        self.allowance.take_values(count)
        return range(count)

    def _claimed(self, size: int) -> bytes:
        data: bytes = self.stream.read(size)
        if len(data) < size:
            raise DamagedError("it ends too soon")
        return data

    def read(self, size: int) -> bytes:
        if size > _LONGEST_LINE:
            self.expect(size)
            raise LimitError(f"it holds a text of more than the limit of {_LONGEST_LINE:,} bytes")
        self.claim(size)
        return self._claimed(size)

    def skip(self, size: int) -> None:
        self.claim(size)
        for done in range(0, size, CHUNK):
            self._claimed(min(CHUNK, size - done))

    def line(self) -> bytes:
        line: bytes = self.stream.readline(_LONGEST_LINE)
        if not line.endswith(b"\n"):
            raise DamagedError("it ends too soon")
        self.claim(len(line))
        return line

    def integer(self) -> int:
        return int.from_bytes(self.read(4), "little" if self.order == "<" else "big", signed=True)

    def numbers(self, kind: str, count: int) -> Array:
        dtype = np.dtype(self.order + kind)
        self.claim(count * dtype.itemsize)
        if 0 < count <= CHUNK:  # as are the thousands of short fields that describe the scans
            return np.frombuffer(self._claimed(count * dtype.itemsize), dtype).astype(kind, copy=False)
        chunks = (
            np.frombuffer(self._claimed(len(piece) * dtype.itemsize), dtype) for piece in pieces(range(count), CHUNK)
        )
        return gather((chunk.astype(kind, copy=False) for chunk in chunks), count)
