"""How the runtime sees any scans, and the space in which their points lie. A file format implements these."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..base.arrays import Array, Floats, Ints
from ..engine.spatial.neighbourhood import Neighbourhood, Region
from ..engine.voxels import Voxels
from .coverage import Coverage

# Called with a scan's number and its raw values at a survey's candidates.
KeepScan = Callable[[int, Array], None]


class Space(Protocol):
    """Where the analysed points lie."""

    @property
    def places(self) -> Ints:
        """Of the analysed points among all those of a scan, ascending."""

    @property
    def facts(self) -> list[Any]:
        """All that tells it from another space, for a fingerprint."""

    def neighbourhood(self) -> Neighbourhood:
        """The one in which clusters form."""

    def regions(self, connectivity: int) -> list[Region]:
        """Those in which TFCE works. In order, they cover the points. A voxel has 6, 18 or 26 neighbours."""

    def locate(self, points: Ints) -> dict[str, Array]:
        """Columns for a table that say where some analysed points are."""

    def image(self, values: Array, outside: float) -> Any:
        """A value for each analysed point, as a map in the format of the scans."""


@dataclass(frozen=True)
class Findings:
    """What a survey learnt of one run of points."""

    places: Ints  # of those in the mask, ascending; `conclude` may leave out more
    coverage: Coverage | None = None  # where single scans of a volume are missing or zero


class Survey(Protocol):
    """One pass over a run of points in every scan, which finds the mask."""

    @property
    def candidates(self) -> Ints:
        """The places that may still be in it, known before the pass."""

    def finish(self, keep: KeepScan | None = None, threads: int = 1) -> Findings:
        """Up to `threads` may read, but `keep` is called in the caller's own."""


class Scans(Protocol):
    """Scans × points, not yet read. It is sent to Dask's workers, so it holds no open file."""

    @property
    def count(self) -> int: ...

    @property
    def size(self) -> int:
        """Points in a scan, before any mask."""

    @property
    def dtype(self) -> np.dtype[Any]:
        """The smallest type that holds every scan's raw values."""

    @property
    def scaling(self) -> Floats:
        """(scans, 2): the slope and intercept that turn raw values into data."""

    @property
    def resident(self) -> Voxels | None:
        """The data, if all are in memory already and no mask applies."""

    def raw(self, span: range) -> Iterator[tuple[int, Array]]:
        """Each scan's number and its raw values at a run of points, in any order of the scans."""

    def survey(self, span: range) -> Survey: ...

    def conclude(self, findings: Sequence[Findings]) -> tuple[Space, list[str]]:
        """The space and any warnings, from surveys of consecutive runs that cover a scan."""
