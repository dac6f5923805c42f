"""Notice when a small group is the more variable. Permuting the groups then finds false effects."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...base import special
from ...base.arrays import TINY, Floats, Ints
from ..blas import one_blas_thread
from .partition import clear

MOST_GROUPS = 8  # with more distinct values, the tested effect is a regressor and not a set of groups
# Pooling then overstates t by 5%. Among many voxels that alone about doubles the family-wise error.
_HARMFUL_INFLATION = 1.05
_CHANCE = 0.002  # of the warning where the scans are exchangeable, for each group
_FEWEST_SCANS = 3  # the residuals of two are each other's negatives
_ROUNDING = 1e-12  # residuals this much shorter than the data are rounding error
_FITTED_EXACTLY = 1e-8  # a scan whose residual has a smaller share of its variance says nothing of it


@dataclass(frozen=True)
class SpreadCheck:
    """Called with a sample of the data, (scans, points), it gives its warnings."""

    basis: Floats  # (k, scans): orthonormal, of the whole design
    groups: Ints  # (scans,)
    remedy: str = "Use rapidpt-snpm glm with --variance-groups (in Python, glm with variance_groups=)."

    def __call__(self, sample: Floats) -> list[str]:
        members = [np.flatnonzero(self.groups == group) for group in np.unique(self.groups)]
        sizes = [len(scans) for scans in members]
        if len(members) > MOST_GROUPS or min(sizes) == max(sizes):
            return []
        spreads = self._spreads(sample)
        largest = members[np.argmax(sizes)]
        for scans in sorted(members, key=len):
            ratio = _harmful_ratio(spreads[scans], spreads[largest]) if len(scans) < len(largest) else None
            if ratio:
                return [
                    f"the smaller group ({len(scans)} scans) is more variable than the larger ({len(largest)}): its "
                    f"spread is about {ratio:.1f} times as wide. With unequal variances this test finds differences "
                    f"even where the means are equal. {self.remedy}"
                ]
        return []

    def _spreads(self, sample: Floats) -> Floats:
        """Each scan's variance, relative to the others', averaged over the points. NaN where it cannot be told."""
        with one_blas_thread:
            squares = np.square(clear(sample.T, self.basis))
        # Points are scaled by a sum that no relabelling changes, so that neither group is favoured.
        totals = np.square(sample - sample.mean(axis=0)).sum(axis=0)
        varying = squares.sum(axis=1) > _ROUNDING**2 * np.square(sample).sum(axis=0)
        shares = (squares[varying] / np.maximum(totals[varying, None], TINY)).sum(axis=0)
        residual_share = 1 - np.square(self.basis).sum(axis=0)
        return shares / np.where(residual_share > _FITTED_EXACTLY, residual_share, np.nan)


def _harmful_ratio(small: Floats, large: Floats) -> float | None:
    """The ratio of the groups' standard deviations, if it is both beyond chance and large enough to matter."""
    small, large = small[small > 0], large[large > 0]
    if min(len(small), len(large)) < _FEWEST_SCANS:
        return None
    true_variance = small.mean() / len(small) + large.mean() / len(large)
    pooled_variance = _pooled([small.mean(), large.mean()], [len(small), len(large)])
    if true_variance < _HARMFUL_INFLATION**2 * pooled_variance:
        return None
    # A t test on the logarithms, so that one odd scan is not taken for a group's trait. It takes the larger of the
    # two kinds of standard error, and a group counts one scan less because its residuals sum to 0.
    logs = np.log(small), np.log(large)
    variances = np.array([values.var(ddof=1) for values in logs])
    sizes = np.array([len(small), len(large)]) - 1
    error = np.sqrt(max(_pooled(variances.tolist(), sizes.tolist()), (variances / sizes).sum(), TINY))
    p = special.stdtr(sizes.sum(), (logs[1].mean() - logs[0].mean()) / error)
    return float(np.sqrt(small.mean() / large.mean())) if p < _CHANCE else None


def _pooled(variances: Sequence[float], sizes: Sequence[int]) -> float:
    """The variance of the difference of two groups' means, if their variances are taken as one."""
    return float(np.average(variances, weights=np.subtract(sizes, 1)) * (1 / sizes[0] + 1 / sizes[1]))
