"""The same parts on Dask distributed. Workers read their own share of the scans."""

import math
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array, Floats, Ints, cut, pieces
from ..base.errors import InputError, import_extra, log, writing_to
from ..base.machine import usable_memory
from ..base.version import __version__
from ..engine.blas import one_blas_thread
from ..engine.workers import Pending
from ..scans.store import Store
from ..scans.study import Study, Survey
from ..snpm.design import Design
from ..snpm.smoothing import make_smoother
from .budget import make_plan
from .local import Site
from .settings import Settings


class _Shelf:
    """A worker's scans, loaded a share at a time when first needed. What is loaded never travels."""

    def __init__(self, study: Study, places: Ints, budget: int | None) -> None:
        self.study, self.places, self.budget = study, places, budget
        self._lock, self._stores = threading.Lock(), dict[range, Store]()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Shelf, (self.study, self.places, self.budget)

    def store(self, span: range) -> Store:
        from distributed import get_worker

        with self._lock:
            if span not in self._stores:
                worker = get_worker()
                allowed = min(self.budget or math.inf, worker.memory_manager.memory_limit or math.inf, usable_memory())
                held = sum(store.bytes_held for store in self._stores.values() if not store.streamed)
                with writing_to(scratch := Path(worker.local_directory)):
                    self._stores[span] = Store.load(self.study, self.places[cut(span)], allowed / 3 - held, scratch)
            return self._stores[span]


@dataclass(frozen=True)
class _Share:
    """`Voxels` that can read within `span`, and take from anywhere."""

    shelf: _Shelf
    span: range

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.shelf.study.files), len(self.shelf.places)

    def read(self, span: range, out: Floats) -> None:
        self.shelf.store(self.span).read(range(span.start - self.span.start, span.stop - self.span.start), out)

    def take(self, columns: Ints) -> Floats:
        return Store.load(self.shelf.study, self.shelf.places[columns], math.inf).take(np.arange(len(columns)))


def _call(function: Callable[..., Any], shelf: _Shelf, span: range, *arguments: Any) -> Any:
    with one_blas_thread:
        return function(_Share(shelf, span), *arguments)


def _hold(value: Any) -> Any:
    return value


def _mask(study: Study, span: range) -> Array:
    survey, inside = Survey(study, span), np.zeros(len(span), bool)
    inside[survey.candidates[survey.finish()] - span.start] = True
    return np.packbits(inside)


def _version() -> str:
    return __version__


class _Cluster:
    """`Workers` on a Dask client. A part prefers its share's home, and goes elsewhere if that worker dies."""

    def __init__(self, client: Any) -> None:
        self.client = client
        if not client.nthreads():
            log.warning("Waiting for a Dask worker.")
            client.wait_for_workers(1)
        self.threads: dict[str, int] = dict(sorted(client.nthreads().items()))
        self.homes, self.count = list(self.threads), sum(self.threads.values())

    def start(self, home: int, function: Callable[..., Any], *arguments: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # scattered data would die with its worker
            return self.client.submit(
                function, *arguments, workers=[self.homes[home]], allow_other_workers=True, pure=False
            )

    def divide(self, count: int) -> list[range]:
        return pieces(range(count), -(-count // len(self.homes)))

    def place(self, shelf: _Shelf, shares: list[range], needs: list[range]) -> None:
        """`needs` are the voxels that each share's parts read."""
        self.shelf, self.shares, self.needs = self.lend(shelf), shares, needs
        self.shape = _Share(shelf, range(0)).shape

    def lend(self, value: Any) -> Any:
        return self.start(0, _hold, value)

    def submit(self, function: Callable[..., Any], span: range, *arguments: Any) -> Pending:
        home = next(at for at, share in enumerate(self.shares) if span.start in share)
        return self.start(home, _call, function, self.shelf, self.needs[home], *arguments)


@contextmanager
def dask_cluster(design: Design, study: Study, settings: Settings, scratch: Path) -> Iterator[Site]:
    distributed = import_extra("distributed", "dask", "running on a scheduler")
    with ExitStack() as stack:
        client = settings.client or stack.enter_context(_connect(distributed, str(settings.scheduler)))
        if not isinstance(client, distributed.Client):
            raise InputError(f"client must be a dask.distributed Client, not {type(client).__name__}.")
        try:
            yield _set_up(_Cluster(client), design, study, settings)
        except (CancelledError, distributed.KilledWorker, distributed.comm.CommClosedError) as error:
            raise InputError(
                f"the Dask scheduler was lost, or its workers keep dying ({type(error).__name__}).\n"
                "See their logs, start them again and repeat the command: it goes on from its checkpoint."
            ) from error


def _connect(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address}.\nStart one with dask scheduler, and give its address."
        ) from error


def _set_up(cluster: _Cluster, design: Design, study: Study, settings: Settings) -> Site:
    try:
        same = set(cluster.client.run(_version).values()) == {__version__}
    except ImportError:
        same = False
    if not same:
        raise InputError(
            f"a Dask worker lacks rapidpt-snpm {__version__}.\nStart the scheduler and the workers in this environment."
        )
    lent, runs, places = cluster.lend(study), cluster.divide(study.size), []
    for span, mask in zip(
        runs, [cluster.start(home, _mask, lent, span) for home, span in enumerate(runs)], strict=True
    ):
        places.append(span.start + np.flatnonzero(np.unpackbits(mask.result())))
        settings.progress("Reading scans", span.stop / study.size)
    grid = study.grid(np.concatenate(places))
    voxels, smoother = len(grid.places), make_smoother(design, grid)
    plan = make_plan(design, settings.options, voxels, settings.memory, max(cluster.threads.values()))
    # The published method samples the whole image for every relabelling.
    shares = [range(voxels)] if settings.options.method == "published" else cluster.divide(voxels)
    needs = [smoother.neighbourhood(share) if smoother else share for share in shares]
    cluster.place(_Shelf(study, grid.places, settings.memory), shares, needs)
    return Site(cluster, grid, plan, {"threads": cluster.count, "dask_workers": len(cluster.homes)})
