"""The paper's three measures of how far one null distribution is from another."""

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats
from ..engine.pvalues import critical_value

_BIN_WIDTH = 0.05
_LARGEST = 9  # the last bin's centre; maxima beyond it are counted there
_BINS_A_SIDE = round(_LARGEST / _BIN_WIDTH)
_EDGES = (np.arange(-_BINS_A_SIDE, _BINS_A_SIDE + 2) - 0.5) * _BIN_WIDTH


def kl_divergence(maxima: ArrayLike, reference: ArrayLike) -> float:
    """Between histograms of two sets of maxima: the mean of both directions, in bits.

    As in the authors' toolbox, bins are 0.05 wide from −9 to 9, and each gets a hundredth of the
    smallest count added, so that an empty one does not make the divergence infinite.
    """
    p = _histogram(maxima)
    q = _histogram(reference)
    return float(np.sum((p - q) * np.log2(p / q)) / 2)


def _histogram(maxima: ArrayLike) -> Floats:
    counts, _ = np.histogram(np.clip(np.asarray(maxima, float), -_LARGEST, _LARGEST), _EDGES)
    lifted = counts + counts[counts > 0].min() / 100
    return lifted / lifted.sum()


def threshold_difference(maxima: ArrayLike, reference: ArrayLike, alpha: float = 0.05) -> float:
    """Percent by which the FWE threshold from `maxima` lies above that from `reference`."""
    return 100 * (critical_value(np.asarray(maxima), alpha) / critical_value(np.asarray(reference), alpha) - 1)


def resampling_risk(rejected: ArrayLike, other: ArrayLike) -> float:
    """The mean share of each method's rejections that the other does not make. Both are booleans, one a voxel."""
    a = np.asarray(rejected, bool)
    b = np.asarray(other, bool)
    only_a = np.sum(a & ~b) / max(a.sum(), 1)
    only_b = np.sum(b & ~a) / max(b.sum(), 1)
    return float(only_a + only_b) / 2
