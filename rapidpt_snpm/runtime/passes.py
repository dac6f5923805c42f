"""A job is a few passes over the relabellings, one after another. Each has a checkpoint of its own."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..base.errors import log
from ..engine import schedule
from ..engine.sweeps.method import Revision
from ..engine.workers import Workers
from ..results.folder import CHECKPOINT
from .checkpoint import Checkpoint, fingerprint
from .settings import Settings
from .spool import Spool


class Passes:
    def __init__(self, workers: Workers, settings: Settings, work: Path | None, costs: Sequence[float]) -> None:
        """`costs` are the passes' rough times, in any unit. Without a `work` folder there are no checkpoints."""
        self.workers = workers
        self.settings = settings
        self.work = work
        self.resumed_at: float | None = None  # the share of the job that checkpoints supplied
        self._shares = [cost / sum(costs) for cost in costs]
        self._finished = 0

    def file_name(self, name: str) -> str:
        """For a file of the next pass. Those of the first pass have the plain name."""
        path = Path(name)
        return f"{path.stem}-{self._finished + 1}{path.suffix}" if self._finished else name

    def finish(
        self,
        task: schedule.Task,
        state: schedule.State,
        facts: Sequence[Any],
        *,
        revision: Revision | None = None,
        spools: Sequence[Spool] = (),
        on_round: schedule.OnRound | None = None,
    ) -> None:
        """Take the next pass from a fresh state to its end. `facts` are all that its results depend on."""
        checkpoint = self._checkpoint(facts, revision, spools)
        if checkpoint is None:
            for spool in spools:
                spool.clear()
        elif checkpoint.restore(state):
            self.resumed_at = (self.resumed_at or 0) + self._shares[self._finished] * state.share_done
            which = f" of pass {self._finished + 1} of {len(self._shares)}" if len(self._shares) > 1 else ""
            log.warning("Resuming from a checkpoint: %d%%%s is already done.", 100 * state.share_done, which)

        def on_part(state: schedule.State) -> None:
            if checkpoint:
                checkpoint.save_if_due(state, more_follows=self._finished + 1 < len(self._shares))
            self._show(state)

        self._show(state)
        schedule.advance(task, state, self.workers, on_round, on_part)
        self._finished += 1

    def _checkpoint(
        self, facts: Sequence[Any], revision: Revision | None, spools: Sequence[Spool]
    ) -> Checkpoint | None:
        if self.work is None:
            return None
        identity = fingerprint(facts)
        outdated = {}
        if revision:
            outdated[identity] = revision.reason
            identity = fingerprint([identity, revision.number])
        path = self.work / self.file_name(CHECKPOINT)
        return Checkpoint(path, identity, spools, seconds=self.settings.checkpoint_seconds, outdated=outdated)

    def _show(self, state: schedule.State) -> None:
        later = sum(self._shares[self._finished + 1 :])
        left = later + self._shares[self._finished] * (1 - state.share_done)
        self.settings.progress("Relabelling", max(0.0, 1 - left))
