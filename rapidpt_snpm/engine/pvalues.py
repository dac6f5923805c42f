"""P values and thresholds from a null distribution."""

import math

import numpy as np

from ..base.arguments import check_fraction
from ..base.arrays import Array, Bools, Floats

FWE_TOLERANCE = 1e-4  # a maximum this little below a statistic still reaches it, as in SnPM
ROUNDING = 1e-9  # relative; takes over for statistics so large that 1e-4 is below their precision
_HUGE = 1e300  # stands in for an infinite statistic, from which no tolerance can be taken
_SAME_P = 1e-13  # relative: far above the rounding of a few operations, and far below any gap between counts


def fwe_p(statistic: Floats, maxima: Floats, tolerance: float = FWE_TOLERANCE) -> Floats:
    """Share of relabellings whose maximum reaches each statistic: (voxels,), (relabellings,)."""
    finite = np.clip(statistic, -_HUGE, _HUGE)
    lowest = finite - np.maximum(tolerance, ROUNDING * np.abs(finite))
    reaching = len(maxima) - np.searchsorted(np.sort(maxima), lowest, side="right")
    return np.where(statistic == -np.inf, len(maxima), reaching) / len(maxima)


def fdr_p(p: Floats) -> Floats:
    """Benjamini-Hochberg adjusted P values."""
    values, places, counts = np.unique(p, return_inverse=True, return_counts=True)
    scaled = values * len(p) / np.cumsum(counts)
    lowest_from_here_on = np.minimum.accumulate(scaled[::-1])[::-1]
    return lowest_from_here_on[places]


def doubled_counts(counts: Array, relabellings: int) -> Array:
    """Two-sided counts from those of each tail, both (2, voxels): twice the smaller, and at most all."""
    doubled = np.minimum(2 * counts.min(axis=0).astype(np.int64), relabellings)
    return np.array([doubled, doubled])


def passes(p: Floats, alpha: float) -> Bools:
    """Whether each P is at most alpha. One that equals it passes, however the two were rounded."""
    return p <= alpha * (1 + _SAME_P)


def fdr_cutoff(p: Floats, alpha: float) -> float:
    """The largest P that passes Benjamini and Hochberg's step-up rule, or 0."""
    return float(p[passes(fdr_p(p), alpha)].max(initial=0))


def relabellings_for(p: float, fewest_count: int = 1) -> int:
    """The fewest relabellings of which `fewest_count` make a share no larger than `p`."""
    return math.ceil(fewest_count / max(p, 1 / _HUGE) * (1 - _SAME_P))


def critical_value(null: Array, alpha: float) -> float:
    """What must be exceeded for a P of at most alpha."""
    check_fraction("alpha", alpha)
    return float(np.sort(null)[math.ceil((1 - alpha) * len(null)) - 1])


def with_mirrors(rows: Array) -> Array:
    """(relabellings, 2) by tail, followed by the mirror images: upside down, with the tails swapped."""
    return np.concatenate([rows, rows[::-1, ::-1]])
