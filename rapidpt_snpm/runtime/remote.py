"""The same parts on Dask distributed. Workers read their own share of the scans."""

import itertools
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

from ..base.arrays import Floats, Ints, cut, pieces
from ..base.errors import InputError, import_extra, log, writing_to
from ..base.machine import usable_memory
from ..base.version import __version__
from ..engine.blas import one_blas_thread
from ..engine.workers import Pending
from ..scans.source import Findings, Scans
from ..scans.store import Store
from .allocator import reused_memory
from .budget import make_plan
from .job import Job
from .settings import Settings
from .site import Site, make_smoother

_SHARE_FOR_SCANS = 1 / 3  # of a worker's memory; Dask begins to spill and pause at about twice that
_CONNECT_SECONDS = 10  # a scheduler that is up answers at once


class _Shelf:
    """A worker's scans, loaded a share at a time when first needed. What is loaded never travels."""

    def __init__(self, scans: Scans, places: Ints, budget: int | None) -> None:
        self.scans = scans
        self.places = places
        self.budget = budget
        self._lock = threading.Lock()
        self._stores: dict[range, Store] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _Shelf, (self.scans, self.places, self.budget)

    def store(self, span: range) -> Store:
        with self._lock:
            if span not in self._stores:
                self._stores[span] = self._load(span)
            return self._stores[span]

    def _load(self, span: range) -> Store:
        from distributed import get_worker

        worker = get_worker()
        allowed = min(self.budget or math.inf, worker.memory_manager.memory_limit or math.inf, usable_memory())
        held = sum(store.bytes_held for store in self._stores.values() if not store.streamed)
        scratch = Path(worker.local_directory)
        with writing_to(scratch):
            return Store.load(self.scans, self.places[cut(span)], _SHARE_FOR_SCANS * allowed - held, scratch)


@dataclass(frozen=True)
class _Share:
    """`Voxels` that can read within `span`, and take from anywhere."""

    shelf: _Shelf
    span: range

    @property
    def shape(self) -> tuple[int, int]:
        return self.shelf.scans.count, len(self.shelf.places)

    def read(self, span: range, out: Floats) -> None:
        self.shelf.store(self.span).read(range(span.start - self.span.start, span.stop - self.span.start), out)

    def take(self, columns: Ints) -> Floats:
        return Store.load(self.shelf.scans, self.shelf.places[columns], math.inf).take(np.arange(len(columns)))


def _call(function: Callable[..., Any], shelf: _Shelf, span: range, *arguments: Any) -> Any:
    with one_blas_thread, reused_memory:
        return function(_Share(shelf, span), *arguments)


def _hold(value: Any) -> Any:
    return value


def _survey(scans: Scans, span: range) -> Findings:
    with reused_memory:
        return scans.survey(span).finish()


def _version() -> str:
    return __version__


class _Cluster:
    """`Workers` on a Dask client. A part prefers its share's home, and goes elsewhere if that worker dies."""

    parts_a_call = 16  # a second or two of work, beside which the scheduler's milliseconds do not count

    def __init__(self, client: Any) -> None:
        self.client = client
        if not client.nthreads():
            log.warning("Waiting for a Dask worker.")
            client.wait_for_workers(1)
        self.threads: dict[str, int] = dict(sorted(client.nthreads().items()))
        self.homes = list(self.threads)
        self.count = sum(self.threads.values())
        self._turns = itertools.cycle(range(len(self.homes)))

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
        self.shelf = self.lend(shelf)
        self.shares = shares
        self.needs = needs
        self.shape = _Share(shelf, range(0)).shape

    def lend(self, value: Any) -> Any:
        return self.start(0, _hold, value)

    def submit(self, function: Callable[..., Any], span: range, *arguments: Any) -> Pending:
        share = next(at for at, share in enumerate(self.shares) if span.start in share)
        # Where every worker holds all the points, the calls go to each in turn.
        home = share if len(self.shares) > 1 else next(self._turns)
        return self.start(home, _call, function, self.shelf, self.needs[share], *arguments)


@contextmanager
def dask_cluster(job: Job, settings: Settings) -> Iterator[Site]:
    distributed = import_extra("distributed", "dask", "running on a scheduler")
    with ExitStack() as stack:
        client = settings.client
        if client is None:
            client = stack.enter_context(_connect(distributed, str(settings.scheduler)))
        if not isinstance(client, distributed.Client):
            raise InputError(f"client must be a dask.distributed Client, not {type(client).__name__}.")
        try:
            yield _set_up(_Cluster(client), job, settings)
        except (CancelledError, distributed.KilledWorker, distributed.comm.CommClosedError) as error:
            raise InputError(
                f"the Dask scheduler was lost, or its workers keep dying ({type(error).__name__}).\n"
                "See their logs, start them again and repeat the command: it goes on from its checkpoint."
            ) from error


def _connect(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address}.\nStart one with dask scheduler, and give its address."
        ) from error


def _set_up(cluster: _Cluster, job: Job, settings: Settings) -> Site:
    _check_versions(cluster.client)
    space, scan_warnings = job.scans.conclude(_survey_all(cluster, job.scans, settings))
    points = len(space.places)
    smoother = make_smoother(job, space)
    plan = make_plan(job, points, settings.memory, max(cluster.threads.values()))
    shares = [range(points)] if job.needs_whole_scans else cluster.divide(points)
    needs = [smoother.neighbourhood(share) if smoother else share for share in shares]
    # The columns of an array are its points already, wherever they lie.
    places = np.arange(points) if job.scans.resident else space.places
    cluster.place(_Shelf(job.scans, places, settings.memory), shares, needs)
    return Site(
        workers=cluster,
        space=space,
        smoother=smoother,
        plan=plan,
        warnings=scan_warnings,
        facts={"threads": cluster.count, "dask_workers": len(cluster.homes)},
    )


def _check_versions(client: Any) -> None:
    try:
        same = set(client.run(_version).values()) == {__version__}
    except ImportError:
        same = False
    if not same:
        raise InputError(
            f"a Dask worker lacks rapidpt-snpm {__version__}.\nStart the scheduler and the workers in this environment."
        )


def _survey_all(cluster: _Cluster, scans: Scans, settings: Settings) -> list[Findings]:
    """Each worker looks at one run of every scan."""
    lent = cluster.lend(scans)
    runs = cluster.divide(scans.size)
    started = [cluster.start(home, _survey, lent, span) for home, span in enumerate(runs)]
    findings = []
    for span, survey in zip(runs, started, strict=True):
        findings.append(survey.result())
        settings.progress("Reading scans", span.stop / scans.size)
    return findings
