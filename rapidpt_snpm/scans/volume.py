"""SPM's description of one volume of an image file: an element of `V`."""

import os
import re
from dataclasses import dataclass

from ..base.arrays import Floats

Index = tuple[int, int]  # SPM's `n`: a volume's place along the fourth and the fifth axis, counted from 1
FIRST: Index = (1, 1)
_INDEX = re.compile(r",\s*(\d{1,9})(?:[\s,]+(\d{1,9}))?(?:[\s,]+1)*$")


@dataclass(frozen=True)
class Volume:
    name: str  # of the file, often on another computer
    number: int  # among all the file's volumes, from 0. With a fifth axis it is known only once the file is open.
    shape: tuple[int, ...]
    mat: Floats  # from voxels, counted from 1, to millimetres
    slope: float
    intercept: float
    description: str = ""
    index: Index = FIRST
    # SPM unpacks a .nii.gz to floats, scaled as its header says. A design's slope and intercept then come on top.
    unpacked_scaling: tuple[float, float] | None = None

    @property
    def label(self) -> str:
        """As SPM names it: "series.nii,3", or with a fifth axis "series.nii,3,2"."""
        fourth, fifth = self.index
        return f"{self.name},{fourth}" if fifth == 1 else f"{self.name},{fourth},{fifth}"

    @property
    def short_name(self) -> str:
        """For messages: without folders, and without an index if it is the first."""
        return os.path.basename(self.name if self.index == FIRST else self.label)


def split_index(name: str) -> tuple[str, Index | None]:
    """SPM's "series.nii,3" or "series.nii,3,2" as the file, and the index if there is one."""
    name = name.strip()
    found = _INDEX.search(name)
    if not found:
        return name, None
    return name[: found.start()].rstrip(), (int(found[1]), int(found[2] or 1))
