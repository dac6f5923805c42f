"""What a caller asks of a run."""

import numbers
from dataclasses import dataclass
from typing import Any

from ..base.arguments import Progress, check_count
from ..base.errors import InputError
from ..engine.methods import Options
from ..snpm.thresholds import Storage


@dataclass(frozen=True)
class Settings:
    options: Options
    storage: Storage
    threads: int | None
    memory: int | None  # bytes
    scheduler: str | None
    client: Any
    checkpoint_seconds: float
    progress: Progress

    def __post_init__(self) -> None:
        check_count("threads", self.threads)
        if self.scheduler is not None and self.client is not None:
            raise InputError("give scheduler or client, not both.")
        if not (isinstance(self.checkpoint_seconds, int | float | numbers.Real) and self.checkpoint_seconds >= 0):
            raise InputError(f"checkpoint_seconds must be 0 or more, not {self.checkpoint_seconds!r}.")
