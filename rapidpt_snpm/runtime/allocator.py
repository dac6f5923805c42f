"""Let a Dask worker reuse the memory of its work arrays.

Dask starts workers with MALLOC_TRIM_THRESHOLD_ set. glibc then stops adapting to the program, and takes every array
above 128 KiB afresh from the system, which has to clear its pages one by one. The sweeps make such arrays for every
block of voxels. So while they run, glibc gets the settings that it would have come to by itself.
"""

import ctypes
import os
import platform
import threading

_TRIM_THRESHOLD = -1  # mallopt's name for the free bytes that a heap may keep
_MMAP_THRESHOLD = -3  # and for the size from which an array gets pages of its own
_FIRST_MMAP_BYTES = 2**17  # where glibc starts
_LAST_MMAP_BYTES = 2**25  # as far as it adapts; it then lets a heap keep twice that


class _ReusedMemory:
    """A context that any number of threads may be inside at once. The last to leave restores Dask's settings."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside and _dasks_threshold() is not None:
                _set_thresholds(mmap=_LAST_MMAP_BYTES, trim=2 * _LAST_MMAP_BYTES)
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside and (trim := _dasks_threshold()) is not None:
                _set_thresholds(mmap=_FIRST_MMAP_BYTES, trim=trim)


def _dasks_threshold() -> int | None:
    """None where there is nothing to change, or the user has tuned the allocator further."""
    given = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    is_tuned = "MALLOC_MMAP_THRESHOLD_" in os.environ or "glibc.malloc" in os.environ.get("GLIBC_TUNABLES", "")
    if is_tuned or not given.isdecimal() or int(given) >= 2 * _LAST_MMAP_BYTES:
        return None
    return int(given) if platform.libc_ver()[0] == "glibc" else None


def _set_thresholds(*, mmap: int, trim: int) -> None:
    mallopt = ctypes.CDLL(None).mallopt
    mallopt(_MMAP_THRESHOLD, mmap)
    mallopt(_TRIM_THRESHOLD, trim)


reused_memory = _ReusedMemory()
