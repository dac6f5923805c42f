"""The pieces of which a scan is made: hemispheres, and in CIFTI also volumes and parcels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...base.arrays import Floats, Ints

SURFACE, VOLUME, PARCELS = "surface", "volume", "parcels"
# Names are CIFTI's, without their prefix.
LEFT, RIGHT, UNNAMED = "CORTEX_LEFT", "CORTEX_RIGHT", ""


@dataclass(frozen=True, eq=False)
class Structure:
    """Consecutive points of a scan."""

    name: str
    kind: str
    indices: Ints  # of its points: vertices, parcels, or voxels in Fortran order
    shape: tuple[int, ...]  # of the whole mesh or grid
    affine: Floats | None = None  # of a volume, for voxels counted from 0
    parcels: tuple[str, ...] = ()

    @classmethod
    def surface(cls, name: str, vertices: int) -> "Structure":
        """All the vertices of a mesh."""
        return cls(name, SURFACE, _numbers(vertices), (vertices,))

    @property
    def size(self) -> int:
        return len(self.indices)

    @property
    def key(self) -> tuple[str, str]:
        return self.name, self.kind

    @property
    def title(self) -> str:
        return title_of(self.name) if self.kind != PARCELS else "parcels"

    def voxels(self, points: Ints) -> Ints:
        """(3, points), from 0."""
        return np.array(np.unravel_index(self.indices[points], self.shape, order="F"))


@lru_cache(maxsize=8)
def _numbers(count: int) -> Ints:
    """Shared, since a study may have thousands of files on one mesh."""
    return np.arange(count)


def title_of(name: str) -> str:
    """CORTEX_LEFT as "left cortex"."""
    words = name.lower().split("_")
    if words[-1] in ("left", "right"):
        words.insert(0, words.pop())
    return " ".join(words) or "surface"


def with_spans(structures: Sequence[Structure]) -> Iterator[tuple[Structure, slice]]:
    """Each structure, and where its points lie in a scan."""
    start = 0
    for structure in structures:
        yield structure, slice(start, start + structure.size)
        start += structure.size
