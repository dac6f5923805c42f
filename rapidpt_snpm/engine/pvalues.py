"""P values and thresholds from a null distribution."""

import math

import numpy as np

from ..base.arguments import check_fraction
from ..base.arrays import Array, Floats

FWE_TOLERANCE = 1e-4  # a maximum this little below a statistic still reaches it, as in SnPM
ROUNDING = 1e-9  # relative; takes over for statistics so large that 1e-4 is below their precision


def fwe_p(statistic: Floats, maxima: Floats, tolerance: float = FWE_TOLERANCE) -> Floats:
    """Share of relabellings whose maximum reaches each statistic: (voxels,), (relabellings,)."""
    finite = np.clip(statistic, -1e300, 1e300)
    lowest = finite - np.maximum(tolerance, ROUNDING * np.abs(finite))
    reaching = len(maxima) - np.searchsorted(np.sort(maxima), lowest, side="right")
    return np.where(statistic == -np.inf, len(maxima), reaching) / len(maxima)


def fdr_p(p: Floats) -> Floats:
    """Benjamini-Hochberg adjusted P values."""
    values, places, counts = np.unique(p, return_inverse=True, return_counts=True)
    return np.minimum.accumulate((values * len(p) / np.cumsum(counts))[::-1])[::-1][places]


def fdr_cutoff(p: Floats, alpha: float) -> float:
    """The largest P that passes Benjamini and Hochberg's step-up rule, or 0."""
    ordered = np.sort(p)
    return float(ordered[ordered <= np.arange(1, len(p) + 1) / len(p) * alpha].max(initial=0))


def critical_value(null: Array, alpha: float) -> float:
    """What must be exceeded for a P of at most alpha."""
    check_fraction("alpha", alpha)
    return float(np.sort(null)[math.ceil((1 - alpha) * len(null)) - 1])


def with_mirrors(rows: Array) -> Array:
    """(relabellings, 2) by tail, followed by the mirror images: upside down, with the tails swapped."""
    return np.concatenate([rows, rows[::-1, ::-1]])
