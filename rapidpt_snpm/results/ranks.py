"""One correction over parts whose statistics are in different units, such as the surfaces and the volume of CIFTI.

Each part's maximum is ranked among the relabellings, and a relabelling counts with the better of its ranks.
`maxima` is always (relabellings, parts).
"""

import numpy as np

from ..base.arrays import Floats, Ints
from ..engine import pvalues


def better_rank_p(values: Floats, parts: Ints, maxima: Floats, tolerance: float) -> Floats:
    """The corrected P of each value, which belongs to one of the parts."""
    ranks = np.ones(len(values))
    for part, null in enumerate(maxima.T):
        ranks[parts == part] = _rank(values[parts == part], null, tolerance)
    return _corrected(ranks, maxima, tolerance)


def part_thresholds(maxima: Floats, alpha: float, tolerance: float) -> Floats:
    """What a value of each part must exceed for a corrected P of at most alpha."""
    thresholds = []
    for null in maxima.T:
        fails = _corrected(_rank(null, null, tolerance), maxima, tolerance) > alpha
        thresholds.append(null[fails].max())
    return np.array(thresholds)


def _rank(values: Floats, null: Floats, tolerance: float) -> Floats:
    """The share of maxima that reach each value. A maximum of 0, as of an image without clusters, reaches 0."""
    return pvalues.fwe_p(values, null, max(tolerance, float(np.finfo(float).tiny)))


def _corrected(ranks: Floats, maxima: Floats, tolerance: float) -> Floats:
    best = np.min([_rank(null, null, tolerance) for null in maxima.T], axis=0)
    return np.searchsorted(np.sort(best), ranks, side="right") / len(best)
