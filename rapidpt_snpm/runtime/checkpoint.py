"""Save the tallies as a run goes, so that the same command can go on from them."""

import hashlib
import time
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import log
from ..engine.schedule import State
from ..engine.tally import PEAK
from ..results.folder import CHECKPOINT
from .spool import Spool

FORMAT = 1
SECONDS = 3.0
_MOST_OVERHEAD = 0.03  # share of the time that saving may take; on a slow disk the interval grows


def fingerprint(facts: Iterable[Any]) -> str:
    """A digest of arrays and plain values."""
    digest = hashlib.sha256()
    for fact in facts:
        digest.update(repr(fact.shape if isinstance(fact, np.ndarray) else fact).encode())
        if isinstance(fact, np.ndarray):
            digest.update(np.ascontiguousarray(fact).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


class Checkpoint:
    def __init__(self, work: Path, identity: str, spools: list[Spool], seconds: float = SECONDS) -> None:
        """`identity` is the fingerprint of all that the results depend on."""
        self.path, self.identity, self.spools, self.seconds = work / CHECKPOINT, identity, spools, seconds
        self._due = time.monotonic() + seconds

    def restore(self, state: State) -> bool:
        """Bring a fresh state and the spools to where an earlier run was, or else empty the spools."""
        if self.path.exists():
            try:
                problem = self._load(state)
            except (
                OSError,
                ValueError,
                LookupError,
                TypeError,
                EOFError,
                RuntimeError,
                zipfile.BadZipFile,
                zlib.error,
            ):
                problem = "is damaged"
            if not problem:
                log.warning("Resuming from a checkpoint: %d%% is already done.", 100 * state.share_done)
                return True
            log.warning("The checkpoint in %s %s, so it is not used: starting afresh.", self.path.parent, problem)
            self.path.unlink()
        for spool in self.spools:
            spool.clear()
        return False

    def _load(self, state: State) -> str:
        with zipfile.ZipFile(self.path) as archive:

            def read(name: str, dtype: Any) -> Array:
                if archive.getinfo(name).compress_type != zipfile.ZIP_STORED:
                    raise ValueError(name)
                return np.frombuffer(archive.read(name), dtype)

            if read("format", "<i8").tolist() != [FORMAT]:
                return "has another format version"
            if read("identity", np.uint8).tobytes() != self.identity.encode():
                return "belongs to another design, data or options"
            tally = state.tally
            maxima, counts = (
                read("maxima", "<f8").reshape(tally.maxima.shape),
                read("counts", "<i4").reshape(tally.counts.shape),
            )
            done, above, rows = read("done", bool).reshape(state.done.shape), read("above", PEAK), read("round", "<i8")
            marks = read("spools", "<i8").reshape(len(self.spools), 2).tolist()
        first, stop = rows.tolist()
        if not 1 <= first <= stop <= len(maxima):
            raise ValueError("round")
        if not all(spool.restore(*mark) for spool, mark in zip(self.spools, marks, strict=True)):
            return "is damaged"
        tally.maxima[:], tally.counts[:], tally.above = maxima, counts, [above]
        state.round, state.done[:] = range(first, stop), done
        return ""

    def save_if_due(self, state: State) -> None:
        """Once there is a checkpoint the finished state is saved too, so that no published spool is ever cut."""
        started = time.monotonic()
        if started < self._due and not (state.share_done == 1 and self.path.exists()):
            return
        members = {
            "format": [np.array([FORMAT], "<i8")],
            "identity": [np.frombuffer(self.identity.encode(), np.uint8)],
            "round": [np.array([state.round.start, state.round.stop], "<i8")],
            "spools": [np.array([[spool.size, spool.checksum] for spool in self.spools], "<i8")],
            "maxima": [state.tally.maxima],
            "counts": [state.tally.counts],
            "done": [state.done],
            "above": state.tally.above,
        }
        with zipfile.ZipFile(partial := self.path.with_suffix(".partial"), "w") as archive:
            for name, arrays in members.items():
                with archive.open(name, "w", force_zip64=True) as member:
                    for array in arrays:
                        member.write(array.tobytes())
        partial.replace(self.path)
        now = time.monotonic()
        self._due = now + max(self.seconds, min(10 * self.seconds, (now - started) / _MOST_OVERHEAD))
