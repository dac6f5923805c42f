"""The list of what we wrote in a folder, and for which design. It is our only licence to delete a file."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path

from ..base.deflate import crc32
from .kinds import RECORD, SEAL

HIDDEN = ".rapidpt-manifest"  # a folder
MANIFEST = f"{HIDDEN}/files.json"
SPARE_DESIGN = f"{HIDDEN}/design.mat"  # a copy of the design of the present results
FORMAT = 1
_READ_BYTES = 2**20  # small enough to stay in the processor's cache


@dataclass(frozen=True)
class Entry:
    kind: str
    design: str  # a digest
    size: int
    checksum: int  # CRC-32: it has only to notice an edit, and is as fast as reading

    @classmethod
    def of(cls, path: Path, *, kind: str, design: str) -> "Entry":
        return cls(kind=kind, design=design, size=path.stat().st_size, checksum=_checksum(path))

    def describes(self, path: Path) -> bool:
        """Whether this is still the file that we wrote."""
        try:
            if path.is_symlink() or not path.is_file():
                return False
            return path.stat().st_size == self.size and _checksum(path) == self.checksum
        except OSError:
            return False


def read_manifest(folder: Path) -> dict[str, Entry]:
    """By file name. Without a manifest that can be read, no file counts as ours."""
    try:
        stored = json.loads((folder / MANIFEST).read_bytes())
        if stored["format"] != FORMAT:
            return {}
        entries = {name: Entry(**fields) for name, fields in stored["files"].items()}
        present = set(os.listdir(folder))
    except (OSError, ValueError, TypeError, LookupError, AttributeError, RecursionError):
        return {}
    return {name: entry for name, entry in entries.items() if name in present}


def write_manifest(folder: Path, entries: dict[str, Entry]) -> None:
    files = {name: asdict(entries[name]) for name in sorted(entries)}
    (folder / HIDDEN).mkdir(exist_ok=True)
    (folder / MANIFEST).write_text(json.dumps({"format": FORMAT, "files": files}, indent=1) + "\n", encoding="utf-8")


def recorded_design(path: Path) -> str | None:
    """The design for which we wrote a file, unless it has changed since or is not ours."""
    entry = read_manifest(path.parent).get(path.name)
    return entry.design if entry and entry.describes(path) else None


def design_of_results(folder: Path) -> str:
    """The digest of the design whose results a folder holds. Others' results are known by their own contents."""
    for seal in (folder / SEAL, folder / RECORD):
        if seal.is_file():
            return recorded_design(seal) or digest_of(seal)
    return ""


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while data := file.read(_READ_BYTES):
            checksum = crc32(data, checksum)
    return checksum
