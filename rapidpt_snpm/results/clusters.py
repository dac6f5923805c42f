"""The table of a result's clusters."""

import numpy as np

from ..base.arrays import Array, Floats
from ..engine import pvalues
from ..engine.spatial.clusters import extents_and_masses
from ..engine.spatial.thresholded import ClusterNull, TwoKinds
from ..scans.source import Space
from .ranks import better_rank_p


def cluster_table(statistic: Floats, null: ClusterNull, space: Space, *, two_sided: bool) -> Array:
    """A row for each cluster of the positive tail, or of both, largest first."""
    signs = (1, -1) if two_sided else (1,)
    table = np.concatenate([_one_sign(statistic, sign, null, space) for sign in signs])
    for measure, maxima in (("extent", null.extents), ("mass", null.masses)):
        largest = maxima.max(axis=1) if two_sided else maxima[:, 0]
        if isinstance(null.neighbourhood, TwoKinds):
            kinds = null.neighbourhood.kinds[table["point"]]
            table[f"p_{measure}"] = better_rank_p(table[measure], kinds, largest, tolerance=0)
        else:
            table[f"p_{measure}"] = pvalues.fwe_p(table[measure], largest, tolerance=0)
    return table[np.lexsort((-table["mass"], -table["extent"]))]


def _one_sign(statistic: Floats, sign: int, null: ClusterNull, space: Space) -> Array:
    points = np.flatnonzero(sign * statistic > null.threshold)
    values = sign * statistic[points]
    clusters = null.neighbourhood.clusters(points, values)
    weights = null.neighbourhood.weights[points]
    extents, masses = extents_and_masses(clusters, weights, excess=values - null.threshold)
    highest_first = np.argsort(-values, kind="stable")
    _, firsts = np.unique(clusters.labels[highest_first], return_index=True)
    peaks = points[highest_first[firsts]]
    columns = {
        "sign": np.full(len(peaks), sign),
        "peak": statistic[peaks],
        "extent": extents.astype(float),
        "mass": masses.astype(float),
        "p_extent": np.ones(len(peaks)),
        "p_mass": np.ones(len(peaks)),
        "point": peaks,
        **space.locate(peaks),
    }
    table = np.empty(len(peaks), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table
