"""What survives a threshold, and its table of clusters and peaks, by the rules of SnPM's Inference step."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats
from ..engine import pvalues
from ..engine.spatial.neighbourhood import Lattice
from .cluster_null import ClusterNull, cluster_null
from .results import Results

KINDS = ("fwe", "fdr", "uncorrected", "cluster")
PEAKS_A_CLUSTER, PEAK_DISTANCE = 3, 8.0  # and millimetres between them


@dataclass(frozen=True)
class Peak:
    cluster: int  # from 1, highest peak first
    peak: int
    x: float
    y: float
    z: float
    cluster_size: int
    cluster_mm3: float
    statistic: float
    p_fwe: float
    p_fdr: float
    p_uncorrected: float
    cluster_p_fwe: float | None
    cluster_p_uncorrected: float | None


@dataclass(frozen=True)
class Inference:
    results: Results
    kind: str
    alpha: float
    tail: int  # 1 is the negative one
    statistic: Floats
    kept: Bools
    cutoff: float  # a statistic or a size that must be exceeded, or a P that must be undercut
    at_cutoff: int  # voxels whose P equals the cutoff, which SnPM leaves out
    clusters: ClusterNull | None
    peaks: list[Peak]

    @property
    def maxima(self) -> Floats:
        return self.results.maxima[:, self.tail]


def infer(results: Results, kind: str, alpha: float, tail: int, cluster_threshold: float | None) -> Inference:
    (statistic, p), maxima, null, at_cutoff = results.tail(tail), results.maxima[:, tail], None, 0
    lattice = Lattice(results.grid.positions())
    if kind == "fwe":
        cutoff = pvalues.critical_value(maxima, alpha)
        kept = statistic > cutoff
    elif kind == "cluster":
        null = cluster_null(results, tail, cluster_threshold)
        cutoff, kept = pvalues.critical_value(null.largest, alpha), statistic > null.threshold
        found = lattice.clusters(np.flatnonzero(kept), statistic[kept])
        kept[kept] = found.sizes[found.labels] > cutoff
    else:
        cutoff = alpha if kind == "uncorrected" else pvalues.fdr_cutoff(p, alpha)
        kept, at_cutoff = p < cutoff, int(np.count_nonzero(p == cutoff))
    peaks = _peaks(results, lattice, np.flatnonzero(kept), statistic, p, maxima, null)
    return Inference(results, kind, alpha, tail, statistic, kept, cutoff, at_cutoff, null, peaks)


def _peaks(
    results: Results,
    lattice: Lattice,
    voxels: np.ndarray,
    statistic: Floats,
    p: Floats,
    maxima: Floats,
    null: ClusterNull | None,
) -> list[Peak]:
    found = lattice.clusters(voxels, statistic[voxels])
    millimetres, volume = results.grid.millimetres.T, float(np.prod(results.grid.voxel_sizes))
    p_fwe, p_fdr = pvalues.fwe_p(statistic, maxima), pvalues.fdr_p(p)
    chosen: dict[int, list[int]] = {}
    tops = np.flatnonzero(found.is_peak)
    for at in tops[np.argsort(-statistic[voxels[tops]], kind="stable")]:
        voxel, others = voxels[at], chosen.setdefault(found.labels[at], [])
        distances = np.linalg.norm(millimetres[others] - millimetres[voxel], axis=1)
        if len(others) < PEAKS_A_CLUSTER and (distances > PEAK_DISTANCE).all():
            others.append(voxel)
    peaks = []
    for number, (label, members) in enumerate(chosen.items(), 1):
        size = int(found.sizes[label])
        of_cluster = [float(np.mean(sizes >= size)) for sizes in (null.largest, null.sizes)] if null else [None, None]
        for place, voxel in enumerate(members, 1):
            x, y, z = millimetres[voxel].tolist()
            values = [float(values[voxel]) for values in (statistic, p_fwe, p_fdr, p)]
            peaks.append(Peak(number, place, x, y, z, size, size * volume, *values, *of_cluster))  # type: ignore[arg-type]
    return peaks
