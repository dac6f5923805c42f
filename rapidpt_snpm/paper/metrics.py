"""The paper's three measures of how far one null distribution is from another."""

import numpy as np
from numpy.typing import ArrayLike

from ..engine.pvalues import critical_value

_EDGES = (np.arange(-180, 182) - 0.5) * 0.05


def kl_divergence(maxima: ArrayLike, reference: ArrayLike) -> float:
    """Between histograms of two sets of maxima: the mean of both directions, in bits.

    As in the authors' toolbox, bins are 0.05 wide from −9 to 9, and each gets a hundredth of the
    smallest count added, so that an empty one does not make the divergence infinite.
    """
    counts = [np.histogram(np.clip(np.asarray(values, float), -9, 9), _EDGES)[0] for values in (maxima, reference)]
    p, q = ((lifted := found + found[found > 0].min() / 100) / lifted.sum() for found in counts)
    return float(np.sum((p - q) * np.log2(p / q)) / 2)


def threshold_difference(maxima: ArrayLike, reference: ArrayLike, alpha: float = 0.05) -> float:
    """Percent by which the FWE threshold from `maxima` lies above that from `reference`."""
    return 100 * (critical_value(np.asarray(maxima), alpha) / critical_value(np.asarray(reference), alpha) - 1)


def resampling_risk(rejected: ArrayLike, other: ArrayLike) -> float:
    """The mean share of each method's rejections that the other does not make. Both are booleans, one a voxel."""
    a, b = np.asarray(rejected, bool), np.asarray(other, bool)
    return float(np.sum(a & ~b) / max(a.sum(), 1) + np.sum(b & ~a) / max(b.sum(), 1)) / 2
