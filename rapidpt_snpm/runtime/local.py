"""Where a run happens: read the scans, make the mask, and set workers next to the data."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..base.arrays import Array
from ..base.machine import usable_threads
from ..engine.workers import Threads, Workers
from ..scans.grid import Grid
from ..scans.store import Store
from ..scans.study import Study, Survey
from ..snpm.design import Design
from .budget import Plan, make_plan
from .settings import Settings


@dataclass(frozen=True)
class Site:
    workers: Workers
    grid: Grid
    plan: Plan
    facts: dict[str, Any]  # for the record


@contextmanager
def this_machine(design: Design, study: Study, settings: Settings, scratch: Path) -> Iterator[Site]:
    """Each image is read once."""
    survey = Survey(study, range(study.size))
    study.grid(survey.candidates)
    voxels = len(survey.candidates)
    plan = make_plan(design, settings.options, voxels, settings.memory, settings.threads or usable_threads())
    store, read = Store(study, voxels, plan.scan_bytes, scratch), iter(range(1, len(study.files) + 1))

    def keep(scan: int, raw: Array) -> None:
        store.put(scan, raw)
        settings.progress("Reading scans", next(read) / len(study.files))

    store.columns = survey.finish(keep)
    grid = study.grid(survey.candidates[store.columns])
    del survey
    with Threads(store, plan.threads) as workers:
        yield Site(workers, grid, plan, {"threads": plan.threads, "streamed": store.streamed})
