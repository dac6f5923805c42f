"""Telling left from right. The two have as many vertices, so a mix-up would pass unnoticed."""

import re
from collections.abc import Mapping

from .structures import LEFT, RIGHT, UNNAMED

STRUCTURE_KEY = "AnatomicalStructurePrimary"
# The surest first: BIDS, FreeSurfer, the Human Connectome Project, and plain words at either end of a name.
_MARKS = [
    re.compile(r"hemi-(l|r)(?:h|eft|ight)?(?![a-z0-9])", re.IGNORECASE),
    re.compile(r"(?<![a-z0-9])(l|r)h(?![a-z0-9])", re.IGNORECASE),
    re.compile(r"(?<![^._])(L|R)(?![^._])"),
    re.compile(r"(?<![a-z0-9-])(l(?=eft)|r(?=ight))(?:eft|ight)(?![^.])", re.IGNORECASE),
]


def side_of_name(file_name: str) -> str:
    """A name that mentions both sides, as that of a mirrored hemisphere does, tells nothing."""
    for mark in _MARKS:
        letters = {letter.upper() for letter in mark.findall(file_name)}
        if letters:
            return {"L": LEFT, "R": RIGHT}[letters.pop()] if len(letters) == 1 else UNNAMED
    return UNNAMED


def without_side(text: str) -> str:
    """What the names of a scan's two hemispheres have in common."""
    return re.sub(r"left|right|[lr]", "", text.lower())


def structure_of_metadata(*sources: Mapping[str, str]) -> str:
    """GIfTI's CortexLeft as CORTEX_LEFT, from the first of the sources that names a structure."""
    for metadata in sources:
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", metadata.get(STRUCTURE_KEY, "").strip())
        name = words.upper().removeprefix("CIFTI_STRUCTURE_")
        # Some writers put these where they do not know, or where a file holds both hemispheres.
        if name not in ("", "INVALID", "UNKNOWN", "OTHER", "ALL", "CORTEX", "CORTEX_RIGHT_AND_LEFT"):
            return name
    return UNNAMED


def gifti_name(name: str) -> str:
    return name.title().replace("_", "")
