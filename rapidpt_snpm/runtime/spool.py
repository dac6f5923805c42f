"""A file that only grows, and can be taken back to an earlier length after a crash."""

import os
import shutil
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array, pieces

_READ_BYTES = 2**24  # at a time, so that checking a spool takes little memory


class Spool:
    def __init__(self, path: Path, reserved: int = 0) -> None:
        """The first `reserved` bytes are left for a header, and count in neither `size` nor `checksum`."""
        self.path = path
        self.reserved = reserved
        self.size = 0
        self.checksum = 0

    def clear(self) -> None:
        self.path.unlink(missing_ok=True)  # never truncated: it may be linked to a published file
        self.path.write_bytes(bytes(self.reserved))
        self.size = self.checksum = 0

    def restore(self, size: int, checksum: int) -> bool:
        """Go back to an earlier state, if the file still holds it."""
        if not self.path.is_file() or self.path.stat().st_size < self.reserved + size or size < 0:
            return False
        found = 0
        for some in pieces(range(size), _READ_BYTES):
            found = zlib.crc32(self.read(np.dtype(np.uint8), some).data, found)
        if found != checksum:
            return False
        os.truncate(self.path, self.reserved + size)
        self.size = size
        self.checksum = checksum
        return True

    def append(self, values: Array) -> None:
        data = np.ascontiguousarray(values).reshape(-1).view(np.uint8).data
        with self.path.open("ab") as file:
            file.write(data)
        self.size += len(data)
        self.checksum = zlib.crc32(data, self.checksum)

    def read(self, dtype: np.dtype[Any], items: range) -> Array:
        with self.path.open("rb") as file:
            file.seek(self.reserved + items.start * dtype.itemsize)
            return np.frombuffer(file.read(len(items) * dtype.itemsize), dtype)

    def publish(self, target: Path, header: bytes) -> None:
        """Make the finished spool a file of its own, without a copy where the disk allows."""
        with self.path.open("r+b") as file:
            file.write(header)
        try:
            os.link(self.path, target)
        except OSError:
            shutil.copyfile(self.path, target)
