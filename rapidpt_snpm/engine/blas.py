"""BLAS and LAPACK round differently on different numbers of threads, so they get one while we compute."""

import threading

from threadpoolctl import threadpool_limits


class _OneThread:
    """A context that any number of threads may be inside at once. The last to leave lifts the limit."""

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limits = threadpool_limits(1)
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limits.restore_original_limits()


one_blas_thread = _OneThread()
