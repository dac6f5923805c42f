"""The side of a test that a report is about: the positive tail, the negative one, or both."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.errors import InputError
from ..engine import pvalues
from ..engine.spatial.neighbourhood import Neighbourhood
from ..results.result import Result
from ..results.stored import Stored
from ..scans.arrays import Points
from ..scans.grid import Grid
from ..scans.surfaces import SurfaceSpace

TAILS = {"positive": (0,), "negative": (1,), "both": (0, 1)}  # as columns of the maxima


@dataclass(frozen=True)
class Side:
    stored: Stored
    tail: str
    result: Result  # of this side: its t is negated for the negative tail, and keeps its sign for both

    @property
    def surfaces(self) -> SurfaceSpace | None:
        """Where the points lie, unless that is on `grid`."""
        return self.result.grid if isinstance(self.result.grid, SurfaceSpace) else None

    @property
    def grid(self) -> Grid:
        assert isinstance(self.result.grid, Grid)
        return self.result.grid

    @property
    def point(self) -> str:
        """What an analysed point is called, such as a voxel."""
        return self.result.point_name[0]

    def points(self, number: int) -> str:
        """Such as "12 vertices"."""
        return f"{number:,} {self.result.point_name[number != 1]}"

    @cached_property
    def neighbourhood(self) -> Neighbourhood:
        return self.surfaces.known_neighbourhood() if self.surfaces else self.grid.neighbourhood()

    @property
    def sides(self) -> int:
        return len(TAILS[self.tail])

    @property
    def two_sided(self) -> bool:
        return self.sides == 2

    @property
    def doubles_p(self) -> bool:
        """Whether the two-sided uncorrected P values are made from one-sided ones."""
        return self.two_sided and not self.stored.result.two_sided

    @property
    def fewest_count(self) -> int:
        """The smallest uncorrected P is this many relabellings' share."""
        return 2 if self.doubles_p else 1

    @cached_property
    def height(self) -> Floats:
        """What is thresholded: the statistic, or its size for both tails."""
        return self.result.tested

    @property
    def name(self) -> str:
        """Of the statistic."""
        return self.stored.result.statistic

    @property
    def height_name(self) -> str:
        return f"|{self.name}|" if self.two_sided else self.name

    @property
    def searched(self) -> str:
        """Where a relabelling's maximum is taken."""
        return "the image" if self.stored.family == 1 else f"any of the {self.stored.family} contrasts"

    @property
    def effects(self) -> list[str]:
        return [self.stored.effects[column] for column in TAILS[self.tail]]

    def effect_of(self, statistic: float) -> str:
        """The effect that a voxel with this statistic speaks for."""
        return self.effects[-1] if statistic < 0 else self.effects[0]

    def clusters(self, chosen: Bools) -> "Observed":
        """The clusters that some voxels form. Opposite signs never join."""
        voxels = np.flatnonzero(chosen)
        signs = ((self.result.t[voxels] < 0) & self.two_sided).astype(np.int64)
        order = np.argsort(signs, kind="stable")
        voxels = voxels[order]
        found = self.neighbourhood.clusters(voxels, self.height[voxels], signs[order])
        return Observed(voxels=voxels, labels=found.labels, is_peak=found.is_peak, sizes=found.sizes)


@dataclass(frozen=True)
class Observed:
    """Clusters in the observed map."""

    voxels: Ints
    labels: Ints  # (voxels,): the cluster of each, from 0
    is_peak: Bools  # (voxels,)
    sizes: Ints  # (clusters,)

    @property
    def members(self) -> Ints:
        """(clusters,): one voxel of each."""
        return self.voxels[np.unique(self.labels, return_index=True)[1]]


def choose_side(stored: Stored, tail: str) -> Side:
    result = stored.result
    if isinstance(result.grid, Points):
        raise InputError(
            "these results are of an array without a mask, so their points lie nowhere, and have no peaks or map.\n"
            "Give glm a 3-D mask, or take the P values from rapidpt_snpm.load()."
        )
    if result.is_f:
        if tail == "negative":
            raise InputError(f"the {result.statistic} statistic has no negative tail.\nLeave --tail out.")
        tail = "positive"  # which already holds effects in every direction
    elif result.two_sided:
        if tail == "negative":
            raise InputError("these results are of a two-sided test, which has no tail of its own.\nLeave --tail out.")
        tail = "both"

    tested = result
    if tail == "negative":
        tested = result.negative
    elif tail == "both" and not result.two_sided:
        tested = _on_both_tails(result)
    return Side(stored=stored, tail=tail, result=tested)


def _on_both_tails(result: Result) -> Result:
    counts = pvalues.doubled_counts(result.counts, result.n_permutations)
    return replace(result, two_sided=True, counts=counts, tfce=_on_both_tails(result.tfce) if result.tfce else None)
