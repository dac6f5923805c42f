"""Change a folder's files all at once or not at all, wherever the process is cut off.

New files are staged in the hidden work folder. The earlier ones then move out, the seal first. One
rename, of `staged` to `arriving`, decides the swap: before it `settle` undoes it, and after it `settle`
completes it. The new files move in with the seal last, so a folder that has its seal is whole.
"""

import itertools
import os
import shutil
import uuid
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from ..base.disk import flush_files, flush_folder, rename
from ..base.errors import log
from .kinds import RECORD, SEAL
from .manifest import HIDDEN

WORK = ".rapidpt"
_RUBBISH = "rubbish-"
_NAMES_SHOWN = 4  # enough to recognise the files by, on one line


class Swap:
    """A name is that of an item in the folder, or in one of its two hidden folders."""

    def __init__(self, home: Path) -> None:
        self.home = home
        self.work = home / WORK
        self.staged = self.work / "staged"
        self.arriving = self.work / "arriving"
        self.leaving = self.work / "leaving"  # becomes earlier-N
        self.copies = self.work / "copies"  # joins it there
        self.dropped = self.work / "dropped"  # is deleted

    def decide(self, *, drop: Collection[str], keep: Collection[str], copies: Mapping[str, Path]) -> None:
        """Move the earlier files out, and pass the point of no return."""
        for name, source in copies.items():
            (self.copies / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, self.copies / name)
        for folder in (self.staged, self.copies):
            flush_files(folder / name for name in names_in(folder))
            _flush_names(folder)
        for name in sorted({*drop, *keep}, key=_order_of_arrival, reverse=True):
            _move(name, self.home, self.leaving if name in keep else self.dropped)
        for folder in (self.leaving, self.dropped, self.home):
            _flush_names(folder)
        rename(self.staged, self.arriving)
        flush_folder(self.work)

    def settle(self) -> Path | None:
        """Complete a swap that was decided, and undo any other. Returns the folder earlier-N, if it makes one."""
        if self.arriving.exists():
            self._bring_in(self.arriving)
            for name in names_in(self.copies):
                if not os.path.lexists(self.leaving / name):
                    _move(name, self.copies, self.leaving)
        elif self.staged.exists():
            self._bring_in(self.dropped, self.leaving)
        aside = self._publish_leaving()
        self._tidy()
        return aside

    def _tidy(self) -> None:
        """NFS cannot delete a file that a viewer has open. Under a new name, that confuses no later swap."""
        for folder in (self.dropped, self.copies, self.leaving, self.staged, self.arriving):
            if folder.exists():
                with suppress(OSError):
                    folder = rename(folder, self.work / f"{_RUBBISH}{uuid.uuid4().hex}")
                shutil.rmtree(folder, ignore_errors=True)
        for folder in self.work.glob(_RUBBISH + "[0-9a-f]" * 32):
            shutil.rmtree(folder, ignore_errors=True)

    def _bring_in(self, *sources: Path) -> None:
        places = {name: source for source in sources for name in names_in(source)}
        # After a crash, another program may have written here in the meantime.
        if in_the_way := [name for name in places if os.path.lexists(self.home / name)]:
            aside = self._next_aside()
            for name in in_the_way:
                _move(name, self.home, aside)
            announce(aside)
        for name in sorted(places, key=_order_of_arrival):
            if name in (SEAL, RECORD):
                _flush_names(self.home)
            _move(name, places[name], self.home)
        _flush_names(self.home)

    def _publish_leaving(self) -> Path | None:
        if not names_in(self.leaving):
            return None
        aside = rename(self.leaving, self._next_aside())
        _mend_links(aside)
        _flush_names(aside)
        flush_folder(self.home)
        return aside

    def _next_aside(self) -> Path:
        candidates = (self.home / f"earlier-{number}" for number in itertools.count(1))
        return next(path for path in candidates if not os.path.lexists(path))


def announce(aside: Path) -> None:
    names = sorted((name for name in os.listdir(aside) if name not in (HIDDEN, WORK)), key=lambda name: name != SEAL)
    if (aside / WORK).exists():
        names.insert(0, "an unfinished run")
    listed = ", ".join(names[:_NAMES_SHOWN])
    if len(names) > _NAMES_SHOWN:
        listed += f" and {len(names) - _NAMES_SHOWN} more"
    log.warning("Earlier files were in the way, and are now in %s: %s.", aside, listed)


def names_in(folder: Path) -> list[str]:
    if not folder.is_dir():
        return []
    names = []
    for name in os.listdir(folder):
        if name.startswith((".nfs", "._")):  # the system's own: a deleted file that is still open, or a Mac's notes
            continue
        if name in (HIDDEN, WORK):
            names += [f"{name}/{inner}" for inner in names_in(folder / name)]
        else:
            names.append(name)
    return names


def _move(name: str, source: Path, target: Path) -> None:
    (target / name).parent.mkdir(parents=True, exist_ok=True)
    rename(source / name, target / name)


def _flush_names(folder: Path) -> None:
    for path in (folder / HIDDEN, folder):
        flush_folder(path)


def _order_of_arrival(name: str) -> tuple[bool, bool, str]:
    return name == SEAL, name == RECORD, name


def _mend_links(aside: Path) -> None:
    """A relative link that has moved one folder down should still lead to its file."""
    for link in list(aside.iterdir()):
        with suppress(OSError):
            if link.is_symlink() and not link.exists() and (aside.parent / link.readlink()).exists():
                mended = aside / f".{link.name}.mended"
                mended.symlink_to(os.pardir / link.readlink())
                mended.replace(link)
