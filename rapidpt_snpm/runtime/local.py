"""Threads on this machine."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..base.arrays import Array
from ..base.machine import usable_threads
from ..engine.voxels import Voxels
from ..engine.workers import Threads
from ..scans.source import Space
from ..scans.store import Store
from .budget import Plan, make_plan
from .job import Job
from .settings import Settings
from .site import Site, make_smoother


@contextmanager
def this_machine(job: Job, settings: Settings, scratch: Path | None) -> Iterator[Site]:
    """Scans that do not fit the budget are streamed from a file in `scratch`."""
    voxels, space, warnings, plan = _read(job, settings, scratch)
    with Threads(voxels, plan.threads) as workers:
        try:
            yield Site(
                workers=workers,
                space=space,
                smoother=make_smoother(job, space),
                plan=plan,
                warnings=warnings,
                facts={"threads": plan.threads, "streamed": isinstance(voxels, Store) and voxels.streamed},
            )
        finally:
            if isinstance(voxels, Store):
                voxels.close()


def _read(job: Job, settings: Settings, scratch: Path | None) -> tuple[Voxels, Space, list[str], Plan]:
    """Each scan is read once."""
    scans = job.scans
    survey = scans.survey(range(scans.size))
    if not len(survey.candidates):
        scans.conclude([survey.finish()])  # which says why the mask is empty
    plan = make_plan(job, len(survey.candidates), settings.memory, settings.threads or usable_threads())
    if scans.resident:
        return scans.resident, *scans.conclude([survey.finish()]), plan

    store = Store(scans, len(survey.candidates), plan.scan_bytes, scratch)
    scans_read = itertools.count(1)

    def keep(scan: int, raw: Array) -> None:
        store.put(scan, raw)
        settings.progress("Reading scans", next(scans_read) / scans.count)

    space, warnings = scans.conclude([survey.finish(keep, plan.threads)])
    store.columns = np.searchsorted(survey.candidates, space.places)
    return store, space, warnings, plan
