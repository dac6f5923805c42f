"""A result folder that one process at a time changes, all at once or not at all.

New files are staged in a hidden work folder. The earlier ones then move out, `SnPM.mat` first, and
the new ones move in, `SnPM.mat` last: a folder that has that file is whole. Whoever next takes the
lock undoes or completes a swap that was cut off.
"""

import errno
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ..base.errors import InputError, writing_to

WORK = ".rapidpt"
SEAL = "SnPM.mat"
RECORD = "rapidpt.json"
CHECKPOINT = "checkpoint.zip"
REPORT_FILES = re.compile(r"report\.html|peaks\.tsv|thresholded_(positive|negative|F)\.nii\.gz")
RESULT_FILES = re.compile(
    r"(ResMS|beta_\d{4,}|snpm(T[+-]|F)|lP(_FWE|_FDR)?[+-]|lwP)\.(hdr|img)"
    rf"|(SnPM|SnPMt|SnPMucp|XYZ|SnPM_ST|STCS|SnPM_pp|SnPM_pp_Neg)\.mat|rapidpt\.json|{REPORT_FILES.pattern}"
)


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.work = path, path / WORK
        self._staged, self._leaving, self._arriving = (self.work / name for name in ("staged", "leaving", "arriving"))

    def matching(self, pattern: re.Pattern[str]) -> list[Path]:
        return [path for path in self.path.iterdir() if pattern.fullmatch(path.name)]

    @contextmanager
    def replacing(self, outdated: re.Pattern[str], keep_in: Path | None = None) -> Iterator[Path]:
        """Give a folder to write into. Its files then replace all that match `outdated`, which `keep_in` may keep."""
        try:
            self._staged.mkdir()
            yield self._staged
            names = {path.name for path in (*self.matching(outdated), *self._staged.iterdir())}
            for name in names:
                if (self.path / name).is_dir():
                    raise InputError(f"{self.path / name} is a folder, where a file has to go.\nRename it.")
            self._leaving.mkdir()
            for name in sorted(names, key=_last_to_arrive, reverse=True):
                if os.path.lexists(self.path / name):
                    (self.path / name).replace(self._leaving / name)
            self._staged.replace(self._arriving)
            if keep_in:
                self._leaving.replace(keep_in)
        finally:
            self.settle()

    def settle(self) -> None:
        """Complete a swap that had begun to bring files in, and undo any other."""
        source = self._arriving if self._arriving.exists() else self._leaving if self._staged.exists() else None
        if source and source.exists():
            for name in sorted(os.listdir(source), key=_last_to_arrive):
                (source / name).replace(self.path / name)
        for folder in (self._leaving, self._staged, self._arriving):
            shutil.rmtree(folder, ignore_errors=True)

    def clear_work(self) -> None:
        """Remove the checkpoint and its spools."""
        for path in sorted(self.work.iterdir()):
            if path.name != "lock":
                path.unlink()


def _last_to_arrive(name: str) -> tuple[bool, bool, str]:
    return name == SEAL, name == RECORD, name


@contextmanager
def locked(path: Path) -> Iterator[Folder]:
    """The folder, made if need be, for this process alone."""
    folder, is_new = Folder(path), not os.path.lexists(path)
    with writing_to(path):
        lock = _lock(folder)
        try:
            folder.settle()
            yield folder
        finally:
            with suppress(OSError):
                if not (folder.work / CHECKPOINT).exists():
                    folder.clear_work()
            if sys.platform == "win32":  # an open file cannot be removed there
                lock.close()
            with lock, suppress(OSError):
                (folder.work / "lock").unlink()
                folder.work.rmdir()
                if is_new:
                    path.rmdir()


def _lock(folder: Folder) -> IO[bytes]:
    while True:
        folder.work.mkdir(parents=True, exist_ok=True)
        with suppress(FileNotFoundError):  # the last holder was just leaving
            file = (folder.work / "lock").open("ab")
            if not _try_to_lock(file):
                file.close()
                raise InputError(
                    f"another run is writing to {folder.path}.\nWait for it to end, or choose another folder."
                )
            if os.path.samestat(os.fstat(file.fileno()), (folder.work / "lock").stat()):
                return file
            file.close()


def _try_to_lock(file: IO[bytes]) -> bool:
    """The system lifts the lock when its process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)  # a file system without locks
    return True
