"""NaivePT, the paper's Algorithm 1."""

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats


def naive_t(data: Floats, first: ArrayLike) -> Floats:
    """The unequal-variance t of (scans, voxels), between the scans where `first` is true and the others."""
    in_first = np.asarray(first, bool)
    a = data[in_first]
    b = data[~in_first]
    variance = a.var(axis=0, ddof=1) / len(a) + b.var(axis=0, ddof=1) / len(b)
    return (a.mean(axis=0) - b.mean(axis=0)) / np.sqrt(variance)


def naive_pt(x1: ArrayLike, x2: ArrayLike, permutations: ArrayLike) -> Floats:
    """Max and −min of t, (relabellings, 2), by one whole test for each row of `permutations`."""
    data = np.concatenate([x1, x2], dtype=np.float64)
    columns = (naive_t(data, row) for row in np.asarray(permutations))
    return np.array([(t.max(), -t.min()) for t in columns])
