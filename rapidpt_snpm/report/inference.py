"""What survives a threshold, with its table of clusters and peaks."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import space, surface_places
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
    cluster_mm3: float | None  # None on a surface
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
    # And only surfaces these. Without a mesh, x, y and z are NaN.
    structure: str | None = None
    vertex: int | None = None  # from 0
    cluster_mm2: float | None = None
    parcel: str | None = None


@dataclass(frozen=True)
class Inference:
    side: Side
    alpha: float
    decision: Decision
    peaks: list[Peak]

    @property
    def further_fields(self) -> list[str]:
        """Of a peak: those that this kind of inference adds, and those of a surface."""
        places = surface_places.fields_of(self.side.surfaces) if self.side.surfaces else []
        return [*places, *(["cluster_mass"] if self.decision.measure == "mass" else []), *self.decision.maps]


def infer(side: Side, kind: str, request: Request) -> Inference:
    decision = KINDS[kind](side, request)
    return Inference(side=side, alpha=request.alpha, decision=decision, peaks=_peaks(side, decision))


def _peaks(side: Side, decision: Decision) -> list[Peak]:
    found = side.clusters(decision.kept)
    null = decision.clusters
    measures = measured(side, found, null, decision.measure) if null else found.sizes.astype(float)
    p_fwe = cluster_p(side, found, measures, null) if null else None
    extents = np.bincount(found.labels, side.neighbourhood.weights[found.voxels])
    peaks = []
    for cluster_number, (label, voxels) in enumerate(_choose_peaks(side, found).items(), 1):
        size = int(found.sizes[label])
        cluster_p_uncorrected = None
        if null and null.sizes is not None:
            cluster_p_uncorrected = float(np.mean(null.sizes >= measures[label]))
        for peak_number, voxel in enumerate(voxels, 1):
            further: dict[str, Any] = {name: float(values[voxel]) for name, values in decision.maps.items()}
            peak = Peak(
                cluster=cluster_number,
                peak=peak_number,
                cluster_size=size,
                **_place(side, voxel, float(extents[label])),
                statistic=float(side.result.t[voxel]),
                p_fwe=float(side.result.p_fwe[voxel]),
                p_fdr=float(side.result.p_fdr[voxel]),
                p_uncorrected=float(side.result.p_uncorrected[voxel]),
                cluster_p_fwe=None if p_fwe is None else float(p_fwe[label]),
                cluster_p_uncorrected=cluster_p_uncorrected,
                cluster_mass=float(measures[label]) if decision.measure == "mass" else None,
                **further,
            )
            peaks.append(peak)
    return peaks


def _place(side: Side, voxel: int, extent: float) -> dict[str, Any]:
    """The fields of a peak that depend on where the points lie."""
    if side.surfaces:
        return surface_places.place_of(side.surfaces, voxel, extent)
    x, y, z = side.grid.millimetres[:, voxel].tolist()
    return {"x": x, "y": y, "z": z, "cluster_mm3": extent * space.voxel_volume(side.grid)}


def peak_distance(side: Side) -> float:
    return space.HUMAN_PEAK_DISTANCE if side.surfaces else space.peak_distance(side.grid)


def _choose_peaks(side: Side, found: Observed) -> dict[int, list[int]]:
    """The voxels to list for each cluster, by SnPM's rule. Both come highest first."""
    millimetres = (side.surfaces or side.grid).millimetres.T
    apart = peak_distance(side) * (1 + _SAME_DISTANCE)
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
