"""A folder that one process at a time changes, and in which nothing of the user's is lost.

We delete only files that the manifest shows to be ours, unchanged, and of the same design. Anything else
in the way moves to `earlier-N`, and a line says so.
"""

import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ..base.disk import flush_file, flush_folder
from ..base.errors import InputError, log, writing_to
from . import lock
from .kinds import RECORD, REPORT_FILES, RESULT_FILES, SEAL, Kind
from .manifest import HIDDEN, MANIFEST, SPARE_DESIGN, Entry, design_of_results, read_manifest, write_manifest
from .swap import WORK, Swap, announce, names_in

__all__ = ["CHECKPOINT", "RECORD", "REPORT_FILES", "RESULT_FILES", "SEAL", "WORK", "Folder", "Kind", "locked"]

CHECKPOINT = "checkpoint.zip"
DOES_NOT_FIT = "belongs to another design, data or options"
NEW_DESIGN = "design.partial"
_OWNER = "design.digest"  # says which design the checkpoint belongs to
_RUN_FILES = re.compile(r"checkpoint(-\d+)?\.(zip|partial)|[\w-]+\.spool|design\.digest")
_LEFTOVERS = (NEW_DESIGN, "lock.released")  # with _RUN_FILES, all that is ours in the work folder
_NOTHING = Kind("", "")
_IMAGE_PARTS = (".hdr", ".img", ".mat")


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.work = path / WORK
        self.aside: Path | None = None  # where the last swap put what was in the way
        self._swap = Swap(path)

    def outdated(self, *kinds: Kind) -> set[str]:
        """The names of the present files that belong to these kinds, or look as if they did."""
        kind_names = {kind.name for kind in kinds}
        listed = {name for name, entry in read_manifest(self.path).items() if entry.kind in kind_names}
        return listed | {name for name in os.listdir(self.path) if any(kind.matches(name) for kind in kinds)}

    def protect(self, inputs: Iterable[Path], *kinds: Kind) -> None:
        """Refuse, before any work is done, to write these kinds where that would move an input away."""
        taken = {self.path.resolve() / name for name in self.outdated(*kinds)}
        if not taken:
            return
        for path in sorted(set(inputs)):
            as_named = path.parent.resolve() / path.name
            target = path.resolve()
            if taken.intersection([as_named, *as_named.parents, target, *target.parents]):
                raise InputError(
                    f"{path} is an input of this analysis, and a result would replace it.\n"
                    "Choose another folder with --out."
                )

    @contextmanager
    def replacing(
        self,
        kind: Kind,
        design: str | None = None,
        *,
        outdates: Collection[Kind] = (),
        move: Collection[str] = (),
        companions: Mapping[str, Path] | None = None,
        quietly: bool = False,
    ) -> Iterator[Path]:
        """Give a folder to write into. Its files then take the place of all earlier files of their kind.

        Parameters
        ----------
        design
            A digest of the design that the new files belong to. By default, that of the results in this folder.
        outdates
            Other kinds that go out of date. New results always outdate the report.
        move
            Further names that must move aside.
        companions
            Files to copy, by name, to where the earlier files move, so that those stay usable.
        quietly
            The caller says where they are, from `aside`.
        """
        kinds = [kind, *outdates]
        if _has_results(kinds):
            kinds.append(REPORT_FILES)
        design = design_of_results(self.path) if design is None else design
        stage = self._swap.staged
        try:
            stage.mkdir()
            yield stage
            self._decide(kinds, design=design, move=set(move), companions=dict(companions or {}))
        finally:
            self.settle(quietly=quietly)

    def _decide(self, kinds: list[Kind], design: str | None, move: set[str], companions: dict[str, Path]) -> None:
        stage = self._swap.staged
        entries = read_manifest(self.path)
        new = [name for name in names_in(stage) if not name.startswith(f"{HIDDEN}/")]
        going = self.outdated(*kinds) | {name for name in (*new, *move) if os.path.lexists(self.path / name)}

        keep = {name for name in going if name in move or not self._is_ours(name, entries.get(name), design)}
        if any(kind.seal in keep for kind in kinds):  # results are of use only as a whole
            keep = going
        keep = with_image_parts(keep, going)
        if any(name in entries and entries[name].describes(self.path / name) for name in sorted(keep)):
            companions[MANIFEST] = self.path / MANIFEST

        staying = {name: entry for name, entry in entries.items() if name not in going}
        written = {}
        for name in new:
            kind = next((kind for kind in kinds if kind.matches(name)), kinds[0])
            written[name] = Entry.of(stage / name, kind=kind.name, design=design or "")
        if staying or written:
            write_manifest(stage, staying | written)
        hidden = [MANIFEST, SPARE_DESIGN] if _has_results(kinds) else [MANIFEST]
        drop = (going - keep) | {name for name in hidden if (self.path / name).exists()}
        self._swap.decide(drop=drop, keep=keep, copies=companions if keep else {})

    def _is_ours(self, name: str, entry: Entry | None, design: str | None) -> bool:
        return entry is not None and design in (None, entry.design) and entry.describes(self.path / name)

    def move_aside(self, names: Collection[str], companions: Mapping[str, Path] | None = None) -> None:
        """Move these to an `earlier-N` of their own."""
        with self.replacing(_NOTHING, "", move=names, companions=companions):
            pass

    def remove(self, names: Collection[str]) -> None:
        """Delete those of these files that are ours and unchanged, whatever their design. The rest move aside."""
        try:
            self._swap.staged.mkdir()
            self._decide([Kind("", "|".join(map(re.escape, names)))], design=None, move=set(), companions={})
        finally:
            self.settle()

    def settle(self, *, quietly: bool = False) -> None:
        """Complete or undo a swap that was cut off."""
        self.aside = self._swap.settle()
        with suppress(OSError):
            (self.path / HIDDEN).rmdir()  # if it is empty
        if self.aside and not quietly:
            announce(self.aside)

    def unfinished_run(self) -> list[str]:
        """The names of the checkpoint and its spools, if there is a checkpoint."""
        if not (self.work / CHECKPOINT).exists():
            return []
        return [f"{WORK}/{name}" for name in os.listdir(self.work) if _RUN_FILES.fullmatch(name)]

    def design_of_run(self) -> str | None:
        """The digest of the design that has claimed the work folder."""
        owner = self.work / _OWNER
        return owner.read_text(encoding="latin-1") if owner.exists() else None

    def begin_run(self, design: str, designs: Mapping[str, Path] | None = None) -> None:
        """Claim the work folder for a design.

        Another design's unfinished run moves aside, with a copy of its file if `designs` has that by digest.
        """
        if unfinished := self.unfinished_run():
            other = self.design_of_run()
            if other is None or other == design:
                return
            log.warning("The checkpoint in %s %s, so it is not used: starting afresh.", self.work, DOES_NOT_FIT)
            its_file = (designs or {}).get(other)
            self.move_aside(unfinished, {its_file.name: its_file} if its_file else {})
        (self.work / _OWNER).write_text(design, encoding="latin-1")
        flush_file(self.work / _OWNER)

    def keep_if_unclaimed(self, checkpoint: str) -> None:
        """For a checkpoint that does not fit the run: unless it is known to be of this design, move it aside.

        Only the first counts. A run that has come to a later one has shown the design to be the same.
        """
        if checkpoint == CHECKPOINT and not self.design_of_run():
            self.move_aside(self.unfinished_run())

    def clear_work(self) -> None:
        """Remove the checkpoint and its spools. What cannot be removed is no reason to fail a finished run."""
        with suppress(OSError):
            for name in sorted(os.listdir(self.work), key=lambda name: name != CHECKPOINT):
                if _RUN_FILES.fullmatch(name) or name in _LEFTOVERS:
                    with suppress(OSError):
                        (self.work / name).unlink()


def _has_results(kinds: list[Kind]) -> bool:
    return any(kind.name == RESULT_FILES.name for kind in kinds)


def with_image_parts(names: set[str], among: set[str]) -> set[str]:
    """`names`, and the other files of the same images."""
    stems = {Path(name).stem for name in names if name.endswith(_IMAGE_PARTS)}
    return names | {name for name in among if name.endswith(_IMAGE_PARTS) and Path(name).stem in stems}


@contextmanager
def locked(path: Path) -> Iterator[Folder]:
    """The folder, made if need be, for this process alone."""
    folder = Folder(path)
    is_new = not os.path.lexists(path)
    with writing_to(path):
        held = lock.acquire(folder.work / "lock")
        if held is None:
            raise InputError(f"another run is writing to {path}.\nWait for it to end, or choose another folder.")
        try:
            if is_new:
                flush_folder(path.parent)
            folder.settle()
            yield folder
        finally:
            if not os.path.exists(folder.work / CHECKPOINT):
                folder.clear_work()
            lock.release(held, folder.work / "lock")
            with suppress(OSError):  # they stay unless they are empty
                folder.work.rmdir()
                if is_new:
                    path.rmdir()
