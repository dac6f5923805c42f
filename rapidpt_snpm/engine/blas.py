"""BLAS and LAPACK round differently on different numbers of threads, so they get one while we compute."""

import sys
import threading

from threadpoolctl import ThreadpoolController


class _OneThread:
    """A context that any number of threads may be inside at once. The last to leave lifts the limit."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._modules_seen = 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limits = self._libraries().limit(limits=1)
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limits.restore_original_limits()

    def _libraries(self) -> ThreadpoolController:
        """Finding them takes milliseconds, so it is done again only after an import, which may have loaded more."""
        if self._modules_seen != len(sys.modules):
            self._modules_seen = len(sys.modules)
            self._controller = ThreadpoolController()
        return self._controller


one_blas_thread = _OneThread()
