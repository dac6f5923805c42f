"""Save the tallies as a run goes, so that the same command can go on from them.

A checkpoint is a zip of raw little-endian arrays, which `Checkpoint._save` lists.
"""

import hashlib
import time
import zipfile
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.disk import flush_file, flush_folder, rename
from ..base.errors import log
from ..engine.schedule import State
from ..engine.tally import PEAK
from ..results.folder import DOES_NOT_FIT, WORK, Folder
from .spool import Spool

FORMAT = 1
_MOST_OVERHEAD = 0.03  # share of the time that saving may take; on a slow disk the interval grows
_MOST_STRETCH = 10  # but to no more than this many times what was asked for
_DAMAGE = (OSError, ValueError, LookupError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


def fingerprint(facts: Iterable[Any]) -> str:
    """A digest of arrays and plain values."""
    digest = hashlib.sha256()
    for fact in facts:
        if isinstance(fact, np.ndarray):
            digest.update(repr(fact.shape).encode())
            digest.update(np.ascontiguousarray(fact).reshape(-1).view(np.uint8).data)
        else:
            digest.update(repr(fact).encode())
    return digest.hexdigest()


class Checkpoint:
    def __init__(
        self, path: Path, identity: str, spools: Sequence[Spool], *, seconds: float, outdated: Mapping[str, str]
    ) -> None:
        """`identity` is the fingerprint of all that the results depend on.

        `outdated` gives the fingerprints that earlier releases had for the same run, and why each no longer serves.
        """
        self.path = path
        self.identity = identity
        self.spools = spools
        self.seconds = seconds
        self.outdated = outdated
        self._due = time.monotonic() + seconds

    def restore(self, state: State) -> bool:
        """Bring a fresh state and the spools to where an earlier run was, or else empty the spools."""
        if self.path.exists():
            try:
                problem = self._load(state)
            except _DAMAGE:
                problem = "is damaged"
            if not problem:
                return True
            log.warning("The checkpoint in %s %s, so it is not used: starting afresh.", self.path.parent, problem)
            if problem == DOES_NOT_FIT and self.path.parent.name == WORK:
                Folder(self.path.parents[1]).keep_if_unclaimed(self.path.name)
            self.path.unlink(missing_ok=True)
        for spool in self.spools:
            spool.clear()
        return False

    def _load(self, state: State) -> str:
        """Returns what is wrong with the checkpoint, if anything."""
        tally = state.tally
        with zipfile.ZipFile(self.path) as archive:

            def read(name: str, dtype: Any) -> Array:
                if archive.getinfo(name).compress_type != zipfile.ZIP_STORED:
                    raise ValueError(name)
                return np.frombuffer(archive.read(name), dtype)

            if read("format", "<i8").tolist() != [FORMAT]:
                return "has another format version"
            identity = read("identity", np.uint8).tobytes().decode()
            if identity != self.identity:
                return self.outdated.get(identity, DOES_NOT_FIT)
            maxima = read("maxima", "<f8").reshape(tally.maxima.shape)
            counts = read("counts", "<i4").reshape(tally.counts.shape)
            done = read("done", bool).reshape(state.done.shape)
            above = read("above", PEAK)
            first, stop = read("round", "<i8").tolist()
            marks = read("spools", "<i8").reshape(len(self.spools), 2).tolist()
        if not 1 <= first <= stop <= len(maxima):
            return "is damaged"
        if not all(spool.restore(*mark) for spool, mark in zip(self.spools, marks, strict=True)):
            return "is damaged"
        tally.maxima[:] = maxima
        tally.counts[:] = counts
        tally.above = [above]
        state.round = range(first, stop)
        state.done[:] = done
        return ""

    def save_if_due(self, state: State, *, more_follows: bool = False) -> None:
        """A finished state is saved if more work follows, and also over an earlier one.

        Resuming from that earlier one would cut a spool that has since been published.
        """
        started = time.monotonic()
        must_save = state.share_done == 1 and (more_follows or self.path.exists())
        if started < self._due and not must_save:
            return
        self._save(state)
        now = time.monotonic()
        affordable = (now - started) / _MOST_OVERHEAD
        self._due = now + max(self.seconds, min(_MOST_STRETCH * self.seconds, affordable))

    def _save(self, state: State) -> None:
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
        partial = self.path.with_suffix(".partial")
        with zipfile.ZipFile(partial, "w") as archive:
            for name, arrays in members.items():
                with archive.open(name, "w", force_zip64=True) as member:
                    for array in arrays:
                        member.write(array.tobytes())
        # The checkpoint vouches for the spools, so they reach the disk first.
        for path in (*(spool.path for spool in self.spools), partial):
            flush_file(path)
        flush_folder(self.path.parent)
        rename(partial, self.path)
        flush_folder(self.path.parent)
