"""A text file that names a scan on each line."""

import os
from pathlib import Path

from ..base.errors import InputError
from .cells import tidy
from .delimited import decode
from .read import read_bytes


def read_scan_list(path: Path, rows: int) -> list[str]:
    """The names in their order. `rows` is how many the design expects, by which a header is told from a name."""
    text, _ = decode(path, read_bytes(path, "the list of scans", remedy="Check its name."), None)
    lines = (tidy(line).strip(",;") for line in text.splitlines())
    names = [line.strip("\"'") for line in lines if line and not line.startswith("#")]
    if not names:
        raise InputError(f"{path} names no scan.\nGive a file's name on each line.")
    has_header = len(names) == rows + 1 and "." not in names[0] and not os.path.lexists(path.parent / names[0])
    return names[1:] if has_header else names
