"""Who does the parts."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from types import TracebackType
from typing import Any, Protocol, Self

from .blas import one_blas_thread
from .voxels import Voxels


class Pending(Protocol):
    def result(self) -> Any: ...


class Workers(Protocol):
    """Runs functions next to the data."""

    count: int  # functions that can run at once
    shape: tuple[int, int]  # scans and voxels
    shares: list[range]  # voxels that are best not split between two calls' homes
    parts_a_call: int  # at most; more than one where a call is costly

    def lend(self, value: Any) -> Any:
        """A stand-in for a large argument of many calls."""

    def submit(self, function: Callable[..., Any], span: range, *arguments: Any) -> Pending:
        """Start function(voxels, *arguments) where the span's voxels are."""


class Threads:
    """Workers in this process."""

    parts_a_call = 1

    def __init__(self, voxels: Voxels, count: int) -> None:
        self.voxels = voxels
        self.count = count
        self.shape = voxels.shape
        self.shares = [range(voxels.shape[1])]

    def __enter__(self) -> Self:
        self._pool = ThreadPoolExecutor(self.count)
        one_blas_thread.__enter__()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._pool.shutdown(wait=not isinstance(error, KeyboardInterrupt), cancel_futures=True)
        one_blas_thread.__exit__()

    def lend(self, value: Any) -> Any:
        return value

    def submit(self, function: Callable[..., Any], span: range, *arguments: Any) -> Pending:
        return self._pool.submit(function, self.voxels, *arguments)


def in_order(workers: Workers, started: Iterable[Pending]) -> Iterator[Any]:
    """Results of a lazy stream of calls, with just enough of them under way to keep the workers busy."""
    waiting: deque[Pending] = deque()
    for pending in started:
        waiting.append(pending)
        if len(waiting) > 2 * workers.count:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()
