"""Make what was written survive a power cut, and rename files where others may have them open."""

import errno
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from .threads import mapped

# Any other error means only that the file system has no way to flush.
_DATA_LOST = (errno.EIO, errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_WINDOWS_IN_USE = (5, 32, 33)  # access denied, sharing violation, lock violation
_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)  # seconds
_FLUSHES_AT_ONCE = 8  # they only wait, and a disk serves several in one go


def rename(source: Path, target: Path) -> Path:
    """Windows cannot rename an open file, and its virus scanner opens every new one for a moment."""
    for pause in _PAUSES:
        try:
            return source.replace(target)
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _WINDOWS_IN_USE:
                raise
        time.sleep(pause)
    return source.replace(target)


def flush_file(path: Path) -> None:
    """Wait until the disk has the file's contents. A network disk may say only now that it is full."""
    try:
        with path.open("r+b") as file:  # Windows flushes only what is open for writing
            os.fsync(file.fileno())
    except OSError as error:
        if error.errno in _DATA_LOST:
            raise


def flush_files(paths: Iterable[Path]) -> None:
    """If the paths come one by one as their files are written, the disk works in the meantime."""
    with mapped(flush_file, paths, _FLUSHES_AT_ONCE) as flushed:
        list(flushed)


def flush_folder(path: Path) -> None:
    """Wait until the disk has the folder's list of names. Windows and some network disks cannot do that."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
