"""Make what was written survive a power cut."""

import errno
import os
from contextlib import suppress
from pathlib import Path

# Any other error means only that the file system has no way to flush.
_DATA_LOST = (errno.EIO, errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def flush_file(path: Path) -> None:
    """Wait until the disk has the file's contents. A network disk may say only now that it is full."""
    try:
        with path.open("r+b") as file:  # Windows flushes only what is open for writing
            os.fsync(file.fileno())
    except OSError as error:
        if error.errno in _DATA_LOST:
            raise


def flush_folder(path: Path) -> None:
    """Wait until the disk has the folder's list of names. Windows and some network disks cannot do that."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
