"""What a permutation test returns."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Array, Floats
from ..base.errors import InputError
from ..engine import pvalues
from ..engine.methods import Method
from ..engine.models.linear import Model
from ..engine.scale import statistic_of
from ..engine.tally import Tally

if TYPE_CHECKING:
    from nibabel import Nifti1Image

    from ..scans.grid import Grid

MAPS = ("t", "p_uncorrected", "p_fwe", "p_fdr")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Statistics and P values for the positive tail. `negative` is the same object for the other tail."""

    t: Floats
    """The observed statistic, (voxels,): t, pseudo-t or F, as `statistic` says."""
    max_t: Floats
    """(relabellings, 2): each relabelling's max and −min, as SnPM's MaxT. The first row is the observed one."""
    counts: Array
    """(2, voxels): relabellings with a statistic at least, and at most, the observed one."""
    statistic: str
    df: int
    method: str
    """The method that ran, which `reason` explains."""
    reason: str
    parameters: dict[str, Any] = field(default_factory=dict)
    audit: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    folder: Path | None = None
    """Where `run` wrote its files."""
    record: dict[str, Any] = field(default_factory=dict)
    """What `run` wrote to rapidpt.json."""
    grid: "Grid | None" = None

    @property
    def n_permutations(self) -> int:
        return len(self.max_t)

    @property
    def is_f(self) -> bool:
        return self.statistic.endswith("F")

    @cached_property
    def p_uncorrected(self) -> Floats:
        return self.counts[0] / self.n_permutations

    @cached_property
    def p_fwe(self) -> Floats:
        """Corrected for the family-wise error, by the maximum statistic."""
        return pvalues.fwe_p(self.t, self.max_t[:, 0])

    @cached_property
    def p_fdr(self) -> Floats:
        """Corrected for the false discovery rate, by Benjamini and Hochberg."""
        return pvalues.fdr_p(self.p_uncorrected)

    def threshold(self, alpha: float = 0.05) -> float:
        """The statistic that a voxel must exceed at this family-wise error rate."""
        return pvalues.critical_value(self.max_t[:, 0], alpha)

    @cached_property
    def negative(self) -> "Result":
        """The test of the opposite contrast, whose statistic is −t."""
        if self.is_f:
            raise InputError("an F statistic has no negative tail.")
        return replace(self, t=-self.t, max_t=self.max_t[:, ::-1], counts=self.counts[::-1])

    def image(self, name: str = "t") -> "Nifti1Image":
        """The map t, p_uncorrected, p_fwe or p_fdr as a nibabel image. Outside the mask, t is 0 and P is 1."""
        if name not in MAPS:
            raise InputError(f"name must be one of {', '.join(MAPS)}, not {name!r}.")
        if self.grid is None:
            raise InputError("this result was computed from arrays, so it has no images. Use run() on a design file.")
        return self.grid.image(getattr(self, name), outside=0.0 if name == "t" else 1.0)

    @property
    def images(self) -> dict[str, "Nifti1Image"]:
        """Every map of `image`, by name."""
        return {name: self.image(name) for name in MAPS}

    def __repr__(self) -> str:
        return (
            f"Result({self.statistic} at {len(self.t)} voxels, {self.n_permutations} relabellings, "
            f"method={self.method!r}, FWE threshold {self.threshold():.4g})"
        )


def collect(observed: Floats, tally: Tally, model: Model, method: Method, smoothed: bool = False) -> Result:
    """The result of a finished tally."""
    t, maxima = (statistic_of(values, model.contrasts, model.is_f) for values in (observed, tally.maxima))
    first = maxima[0].copy()
    for peak in first:  # a relabelling that repeats the observed one must not fall short of it by rounding
        maxima[np.isclose(maxima, peak, rtol=1e-12, atol=0)] = peak
    maxima[0] = first
    if model.relabellings.mirrored:
        maxima = pvalues.with_mirrors(maxima)
    tally.counts[:, np.isnan(observed)] = len(maxima)
    return Result(
        t,
        maxima,
        tally.counts,
        "pseudo-" * smoothed + ("F" if model.is_f else "t"),
        model.df,
        method.name,
        method.reason,
        method.parameters,
        method.audit,
        method.warnings,
    )
