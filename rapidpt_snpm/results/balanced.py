"""TFCE over both surfaces and voxels, with the same chance for each."""

from dataclasses import fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..base.arguments import check_fraction
from ..base.arrays import Floats, Ints
from ..scans.surfaces import SurfaceSpace
from ..scans.surfaces.structures import SURFACE, VOLUME
from .ranks import better_rank_p, part_thresholds
from .result import Result

PARTS = (SURFACE, VOLUME)
MIXED_UNITS = (
    "TFCE's maximum is taken over surfaces, in mm², and voxels, in mm³, together. That is valid, but favours the "
    "cortex. To give both the same chance, use --balance-parts (in Python, balance_parts=True)."
)


class Balanced(Result):
    """A result whose FWE P values count on the better of two ranks: the surfaces' maximum's, and the volume's."""

    @cached_property
    def parts(self) -> Ints:
        """Of each point, as a place in PARTS."""
        assert isinstance(self.grid, SurfaceSpace)
        return self.grid.in_volume.astype(np.int64)

    @cached_property
    def part_nulls(self) -> Floats:
        """(relabellings, parts): what `null` is, for each part alone."""
        maxima = np.stack([self.part_maxima[part] for part in PARTS], axis=-1)
        return maxima.max(axis=1) if self.two_sided else maxima[:, 0]

    @cached_property
    def p_fwe(self) -> Floats:
        return better_rank_p(self.tested, self.parts, self.part_nulls, self.tolerance)

    def part_thresholds(self, alpha: float = 0.05) -> dict[str, float]:
        """What a vertex ("surface") and a voxel ("volume") must exceed at this family-wise error rate."""
        check_fraction("alpha", alpha)
        return dict(zip(PARTS, part_thresholds(self.part_nulls, alpha, self.tolerance).tolist(), strict=True))

    def threshold(self, alpha: float = 0.05) -> Any:
        """An array with the threshold of each point, since no one number serves both parts."""
        return np.array(list(self.part_thresholds(alpha).values()))[self.parts]

    def __repr__(self) -> str:
        thresholds = " and ".join(f"{value:.4g} ({part})" for part, value in self.part_thresholds().items())
        return (
            f"Result({self.statistic} at {len(self.t)} {self.point_name[1]}, {self.n_permutations} relabellings, "
            f"FWE thresholds {thresholds})"
        )


def with_parts(result: Result, *, balance: bool) -> Result:
    """Balance a result's TFCE, or else note that it mixes units. One with a single kind of part stays as it is."""
    if not (result.tfce and result.tfce.part_maxima):
        return result
    if not balance:
        return replace(result, warnings=(*result.warnings, MIXED_UNITS))
    return replace(result, tfce=balanced(result.tfce))


def balanced(enhanced: Result) -> Balanced:
    return Balanced(**{field.name: getattr(enhanced, field.name) for field in fields(enhanced)})
