"""What survives a threshold, with its table of clusters and peaks."""

from dataclasses import dataclass

import numpy as np

from . import space
from .decision import Decision, Request
from .kinds import KINDS
from .side import Observed, Side
from .spatial import cluster_p, measured

PEAKS_A_CLUSTER = 3  # as in SnPM
_SAME_DISTANCE = 1e-5  # relative; a header's single precision must not decide whether a peak is listed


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
    # Only some kinds of inference give the rest.
    cluster_mass: float | None = None
    tfce: float | None = None
    tfce_p_fwe: float | None = None
    tfce_p_fdr: float | None = None
    tfce_p_uncorrected: float | None = None


@dataclass(frozen=True)
class Inference:
    side: Side
    alpha: float
    decision: Decision
    peaks: list[Peak]

    @property
    def further_fields(self) -> list[str]:
        """Of a peak: those that this kind of inference adds."""
        return (["cluster_mass"] if self.decision.measure == "mass" else []) + list(self.decision.maps)


def infer(side: Side, kind: str, request: Request) -> Inference:
    decision = KINDS[kind](side, request)
    return Inference(side=side, alpha=request.alpha, decision=decision, peaks=_peaks(side, decision))


def _peaks(side: Side, decision: Decision) -> list[Peak]:
    found = side.clusters(decision.kept)
    voxel_volume = space.voxel_volume(side.grid)
    null = decision.clusters
    measures = measured(side, found, null, decision.measure) if null else found.sizes
    p_fwe = cluster_p(measures, null) if null else None
    peaks = []
    for cluster_number, (label, voxels) in enumerate(_choose_peaks(side, found).items(), 1):
        size = int(found.sizes[label])
        cluster_p_uncorrected = None
        if null and null.sizes is not None:
            cluster_p_uncorrected = float(np.mean(null.sizes >= measures[label]))
        for peak_number, voxel in enumerate(voxels, 1):
            x, y, z = side.grid.millimetres[:, voxel].tolist()
            peak = Peak(
                cluster=cluster_number,
                peak=peak_number,
                x=x,
                y=y,
                z=z,
                cluster_size=size,
                cluster_mm3=size * voxel_volume,
                statistic=float(side.result.t[voxel]),
                p_fwe=float(side.result.p_fwe[voxel]),
                p_fdr=float(side.result.p_fdr[voxel]),
                p_uncorrected=float(side.result.p_uncorrected[voxel]),
                cluster_p_fwe=None if p_fwe is None else float(p_fwe[label]),
                cluster_p_uncorrected=cluster_p_uncorrected,
                cluster_mass=float(measures[label]) if decision.measure == "mass" else None,
                **{name: float(values[voxel]) for name, values in decision.maps.items()},
            )
            peaks.append(peak)
    return peaks


def _choose_peaks(side: Side, found: Observed) -> dict[int, list[int]]:
    """The voxels to list for each cluster, by SnPM's rule. Both come highest first."""
    millimetres = side.grid.millimetres.T
    apart = space.peak_distance(side.grid) * (1 + _SAME_DISTANCE)
    voxels = found.voxels[found.is_peak]
    labels = found.labels[found.is_peak]
    chosen: dict[int, list[int]] = {}
    for at in np.argsort(-side.height[voxels], kind="stable"):
        listed = chosen.setdefault(labels[at], [])
        if len(listed) == PEAKS_A_CLUSTER:
            continue
        distances = np.linalg.norm(millimetres[listed] - millimetres[voxels[at]], axis=1)
        if (distances > apart).all():
            listed.append(voxels[at])
    return chosen
