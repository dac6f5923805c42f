"""One process at a time. The system lifts a lock when its process ends, however it ends."""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import IO

# Any other error means that the file system has no locks, and each system has its own number for that.
_HELD_BY_ANOTHER = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES, errno.EDEADLK)
_ATTEMPTS = 5  # each failure needs another run to have ended at that very moment


def acquire(path: Path) -> IO[bytes] | None:
    """The open lock file, or None if another process holds it."""
    for _ in range(_ATTEMPTS - 1):
        try:
            file = _open_locked(path)
        except FileNotFoundError:  # the last holder was just removing the folder
            continue
        if file is None or _is_at(file, path):
            return file
        file.close()
    return _open_locked(path)  # inode numbers mean nothing here, as on some SMB and FUSE mounts


def release(file: IO[bytes], path: Path) -> None:
    """Remove the lock file, but only once it is closed: NFS and Windows cannot remove an open one."""
    # Under another name, nobody can take it between its closing and its removal.
    # Windows refuses to rename it, but also refuses the removal if somebody has taken it.
    with suppress(OSError):
        path = path.replace(path.with_suffix(".released"))
    with suppress(OSError):
        file.close()
        path.unlink()


def _open_locked(path: Path) -> IO[bytes] | None:
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("ab")
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in _HELD_BY_ANOTHER:
            file.close()
            return None
    return file


def _is_at(file: IO[bytes], path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except OSError:
        return False
