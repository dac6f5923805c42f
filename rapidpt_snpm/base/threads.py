"""Steps that run in threads."""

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


@contextmanager
def meanwhile(step: Callable[[], object], threads: int) -> Iterator[None]:
    """Do a step beside the body of the context, or before it if there is only one thread."""
    if threads == 1:
        step()
        yield
        return
    with ThreadPoolExecutor(1) as pool:
        started = pool.submit(step)
        yield
        started.result()
