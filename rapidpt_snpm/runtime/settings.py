"""How a job is to be run. None of this changes its results."""

import numbers
from dataclasses import dataclass
from typing import Any

from ..base.arguments import Progress, check_count, shown
from ..base.errors import InputError
from ..base.machine import parse_size

CHECKPOINT_SECONDS = 3.0  # little work is lost, and saving takes well under 1% of the time


def _silent(stage: str, share: float) -> None:
    pass


@dataclass(frozen=True)
class Settings:
    threads: int | None = None
    memory: int | None = None  # bytes
    scheduler: str | None = None
    client: Any = None
    checkpoint_seconds: float = CHECKPOINT_SECONDS
    progress: Progress = _silent  # the stages are "Reading scans", "Relabelling" and "Writing results"

    @property
    def on_dask(self) -> bool:
        return self.scheduler is not None or self.client is not None


def checked_settings(
    *,
    threads: int | None = None,
    memory: str | int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    progress: Progress | None = None,
) -> Settings:
    check_count("threads", threads)
    if scheduler is not None and client is not None:
        raise InputError("give scheduler or client, not both.")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler):
        raise InputError(f"scheduler must be an address such as tcp://head-node:8786, not {shown(scheduler)}.")
    if not (isinstance(checkpoint_seconds, numbers.Real) and checkpoint_seconds >= 0):
        raise InputError(f"checkpoint_seconds must be 0 or more, not {shown(checkpoint_seconds)}.")
    if progress is not None and progress is not False and not callable(progress):
        raise InputError(f"progress must be a function of a stage and a share, not {shown(progress)}.")
    return Settings(
        threads=threads,
        memory=None if memory is None else parse_size(memory),
        scheduler=scheduler,
        client=client,
        checkpoint_seconds=checkpoint_seconds,
        progress=progress or _silent,
    )
