"""A loop whose steps run in threads."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")
Made = TypeVar("Made")


@contextmanager
def mapped(function: Callable[[Item], Made], items: Iterable[Item], threads: int) -> Iterator[Iterator[Made]]:
    """As `map`, with up to `threads` calls ahead of the result that was last taken. None outlives the context.

    Results and errors come in the order of the items. With one thread, the caller's own does the work.
    """
    if threads == 1:
        yield map(function, items)
        return

    def results() -> Iterator[Made]:
        started: deque[Future[Made]] = deque()
        for item in items:
            started.append(pool.submit(function, item))
            if len(started) > threads:
                yield started.popleft().result()
        while started:
            yield started.popleft().result()

    pool = ThreadPoolExecutor(threads)
    try:
        yield results()
    finally:
        pool.shutdown(cancel_futures=True)
