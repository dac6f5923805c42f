"""What a permutation test returns."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arguments import check_choice
from ..base.arrays import Array, Floats, Ints
from ..base.errors import InputError
from ..engine import pvalues
from ..engine.shuffles.moves import to_signed
from ..engine.spatial.thresholded import ClusterNull
from ..scans.arrays import Points
from ..scans.source import Space
from .clusters import cluster_table

MAPS = ("t", "p_uncorrected", "p_fwe", "p_fdr")
_MAPS_WITHOUT_COUNTS = ("t", "p_fwe")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Statistics and P values for the positive tail, or of a two-sided test. `negative` gives the other tail."""

    t: Floats
    """The observed statistic, (voxels,): t, pseudo-t or F, as `statistic` says."""
    max_t: Floats
    """(relabellings, 2): each relabelling's max and −min, as SnPM's MaxT. The first row is the observed one."""
    counts: Array
    """(2, voxels): relabellings with a statistic at least, and at most, the observed one.

    In a two-sided test, both rows count those whose statistic is at least as large in size."""
    statistic: str
    df: int
    method: str
    """The method that ran, which `reason` explains."""
    reason: str
    parameters: dict[str, Any] = field(default_factory=dict)
    audit: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    folder: Path | None = None
    """Where the files were written."""
    record: dict[str, Any] = field(default_factory=dict)
    """What was written to rapidpt.json."""
    grid: Space | None = None
    """Where the analysed points lie."""
    df1: int = 1
    """The numerator's degrees of freedom, for F."""
    two_sided: bool = False
    """Whether the P values and the threshold are those of |t|."""
    notes: tuple[tuple[str, str], ...] = ()
    """A label and a text for each further line of a summary."""
    cluster_null: ClusterNull | None = None
    tolerance: float = pvalues.FWE_TOLERANCE
    """A maximum this little below a statistic still reaches it."""
    tfce: "Result | None" = None
    """The test of the enhanced map, which is its `t`, if TFCE was asked for."""
    part_maxima: dict[str, Floats] = field(default_factory=dict)
    """Of TFCE over both surfaces and voxels: `max_t` for "surface" and for "volume" alone."""
    name: str = ""
    """Of the contrast."""
    effect: Floats | None = None
    """From `glm`: the contrast's estimate, (voxels,), or (rows of the contrast, voxels) for F."""
    moves: Ints | None = None
    """From `glm`: the relabellings in the form that the engine takes, of which `permutations` is the usual one."""
    family: Floats | None = None
    """With a correction across contrasts, what takes the place of `max_t`: the maxima over all of them."""

    @property
    def n_permutations(self) -> int:
        return len(self.max_t)

    @property
    def is_f(self) -> bool:
        return self.statistic.endswith(("F", "G"))

    @property
    def point_name(self) -> tuple[str, str]:
        """What one analysed point is called, and several."""
        return getattr(self.grid, "point_name", ("voxel", "voxels"))

    @property
    def tested(self) -> Floats:
        """What is compared with the threshold: the statistic, or its size in a two-sided test."""
        return np.abs(self.t) if self.two_sided else self.t

    @property
    def null(self) -> Floats:
        """The maximum of each relabelling, from which the family-wise error is counted."""
        maxima = self.max_t if self.family is None else self.family
        return maxima.max(axis=1) if self.two_sided else maxima[:, 0]

    @cached_property
    def permutations(self) -> Ints | None:
        """From `glm`: a row s for each relabelling. Row i of the design gets scan |s[i]|, with the sign of s[i]."""
        return None if self.moves is None else to_signed(self.moves)

    @property
    def has_uncorrected(self) -> bool:
        """Whether there are uncorrected and FDR P values. TFCE has them only on request."""
        return bool(self.counts.size)

    @cached_property
    def p_uncorrected(self) -> Floats:
        if not self.has_uncorrected:
            raise InputError(
                "TFCE was computed for FWE P values alone, so it has no uncorrected or FDR ones.\n"
                "Compute it again with tfce=Tfce(uncorrected=True), or --tfce-uncorrected."
            )
        return self.counts[0] / self.n_permutations

    @cached_property
    def p_fwe(self) -> Floats:
        """Corrected for the family-wise error, by the maximum statistic."""
        return pvalues.fwe_p(self.tested, self.null, self.tolerance)

    @cached_property
    def p_fdr(self) -> Floats:
        """Corrected for the false discovery rate, by Benjamini and Hochberg."""
        return pvalues.fdr_p(self.p_uncorrected)

    def threshold(self, alpha: float = 0.05) -> float:
        """The statistic that a voxel must exceed at this family-wise error rate."""
        return pvalues.critical_value(self.null, alpha)

    @cached_property
    def clusters(self) -> Array | None:
        """A structured array with a row for each cluster, largest first. None without a cluster threshold.

        Its fields are sign, peak, extent, mass, p_extent and p_mass, and the peak's point and place.
        """
        if self.cluster_null is None or self.grid is None:
            return None
        return cluster_table(self.t, self.cluster_null, self.grid, two_sided=self.two_sided)

    @cached_property
    def negative(self) -> "Result":
        """The test of the opposite contrast, whose statistic is −t."""
        if self.is_f:
            raise InputError(f"an {self.statistic[-1]} statistic has no negative tail.")
        null = self.cluster_null
        if null:
            null = replace(null, extents=null.extents[:, ::-1], masses=null.masses[:, ::-1])
        return replace(
            self,
            t=-self.t,
            max_t=self.max_t[:, ::-1],
            counts=self.counts[::-1],
            cluster_null=null,
            effect=None if self.effect is None else -self.effect,
            family=None if self.family is None else self.family[:, ::-1],
            tfce=self.tfce.negative if self.tfce else None,
            part_maxima={part: maxima[:, ::-1] for part, maxima in self.part_maxima.items()},
        )

    def image(self, name: str = "t") -> Any:
        """The map t, p_uncorrected, p_fwe or p_fdr as a nibabel image. Outside the mask, t is 0 and P is 1."""
        check_choice("name", name, MAPS)
        space = self.grid or Points(len(self.t))
        return space.image(getattr(self, name), outside=1.0 if name.startswith("p_") else 0.0)

    @property
    def images(self) -> dict[str, Any]:
        """Every map of `image`, by name."""
        return {name: self.image(name) for name in (MAPS if self.has_uncorrected else _MAPS_WITHOUT_COUNTS)}

    def __repr__(self) -> str:
        return (
            f"Result({self.statistic} at {len(self.t)} {self.point_name[1]}, {self.n_permutations} relabellings, "
            f"method={self.method!r}, FWE threshold {self.threshold():.4g})"
        )
