"""Where a job runs: workers next to the masked scans."""

from dataclasses import dataclass
from typing import Any

from ..base.errors import InputError
from ..engine.spatial.smoothing import Smoother
from ..engine.workers import Workers
from ..scans.grid import Grid
from ..scans.source import Space
from .budget import Plan
from .job import Job


@dataclass(frozen=True)
class Site:
    workers: Workers
    space: Space
    smoother: Smoother | None
    plan: Plan
    warnings: list[str]  # about the scans
    facts: dict[str, Any]  # for the record


def make_smoother(job: Job, space: Space) -> Smoother | None:
    if job.smoothing is None:
        return None
    if not isinstance(space, Grid):
        raise InputError("the variance can be smoothed only in a volume.\nLeave the smoothing out.")
    return job.smoothing.smoother(space.positions(), space.shape, space.voxel_sizes)
