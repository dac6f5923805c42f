"""What becomes of each round's suprathreshold voxels: `SnPM_ST.mat`, or the makings of `STCS.mat`."""

from pathlib import Path

import numpy as np

from ..base.arrays import Array, Floats, cut, pieces
from ..base.errors import InputError
from ..engine.scale import statistic_of
from ..engine.spatial.clusters import Lattice
from ..matfile import mat4, write_mat
from ..runtime.spool import Spool
from ..scans.grid import Grid
from . import stcs
from .design import LATER, Design
from .thresholds import Threshold, gaussianise, t_for


class ClusterFiles:
    """For a design without cluster statistics: none."""

    def __init__(self, design: Design, grid: Grid, threshold: Threshold, work: Path) -> None:
        self.design, self.grid, self.threshold = design, grid, threshold
        self.spools: list[Spool] = []

    def add(self, above: Array) -> None:
        """Take the suprathreshold voxels of whole relabellings, sorted by key."""

    def write(self, folder: Path, observed: Floats) -> list[str]:
        """Write the files, and return any warnings. `observed` is on the engine's t scale."""
        return []

    def _statistic(self, t: Floats) -> Floats:
        return statistic_of(t, self.design.model.contrasts, self.design.model.is_f)


class ThresholdLater(ClusterFiles):
    def __init__(self, design: Design, grid: Grid, threshold: Threshold, work: Path) -> None:
        super().__init__(design, grid, threshold, work)
        self.spools = [Spool(work / "voxels.spool", reserved=len(mat4.header("SnPM_ST", 5, 0)))]

    def add(self, above: Array) -> None:
        for some in pieces(range(len(above)), 2**16):
            keys, columns = above["key"][cut(some)], np.empty((len(some), 5), "<f8")
            columns[:, :3] = self.grid.millimetres[:, keys & 0xFFFFFFFF].T
            columns[:, 3] = self._statistic(above["value"][cut(some)])
            columns[:, 4] = ((keys >> 33) + 1) * (1 - 2 * (keys >> 32 & 1))
            self.spools[0].append(columns)
        if self.spools[0].size // 40 >= 2**31:
            raise InputError(
                "SnPM_ST.mat would hold more than the 2³¹ voxels that its format allows.\n"
                "Specify the design again, with the cluster threshold set now."
            )

    def write(self, folder: Path, observed: Floats) -> list[str]:
        [spool] = self.spools
        spool.publish(folder / "SnPM_ST.mat", mat4.header("SnPM_ST", 5, spool.size // 40))
        if spool.size < 2**31:
            return []
        return [
            f"SnPM_ST.mat holds {spool.size / 1e9:.1f} GB, which SnPM's Inference may fail to load. "
            "rapidpt-snpm report reads it; for SnPM, set the cluster threshold now."
        ]


class ThresholdNow(ClusterFiles):
    def __init__(self, design: Design, grid: Grid, threshold: Threshold, work: Path) -> None:
        super().__init__(design, grid, threshold, work)
        self.spools = [Spool(work / "clusters.spool"), Spool(work / "peaks.spool")]
        self.lattice = Lattice(grid.positions())
        given = design.cluster_threshold or 0
        self.base = t_for(given, design.model.df) if given < 1 else given  # an inverse t even for F and pseudo-t

    def add(self, above: Array) -> None:
        if not len(above):
            return
        values, df = self._statistic(above["value"]), self.design.model.df
        clusters = self.lattice.clusters(above["key"] & 0xFFFFFFFF, values, above["key"] >> 32)
        of_peak = clusters.labels[clusters.is_peak]
        peaks = values[clusters.is_peak][np.argsort(of_peak, kind="stable")]
        records = np.empty(len(clusters.sizes), stcs.CLUSTER)
        records["image"], records["size"], records["peaks"] = clusters.images, clusters.sizes, np.bincount(of_peak)
        records["top"] = np.maximum.reduceat(peaks, np.cumsum(records["peaks"]) - records["peaks"])
        records["excess"] = clusters.mean(values) - self.base
        records["excess_z"] = clusters.mean(gaussianise(values, df)) - gaussianise(np.array(self.base), df)
        self.spools[0].append(records)
        self.spools[1].append(peaks)

    def write(self, folder: Path, observed: Floats) -> list[str]:
        for t, threshold, suffix in zip((observed, -observed), self.threshold.tails, ("", "_Neg"), strict=True):
            if len(voxels := np.flatnonzero(t > threshold)):
                values = self._statistic(t[voxels])
                labels = self.lattice.clusters(voxels, values).labels
                table = np.vstack([self.grid.millimetres[:, voxels], values, np.ones(len(voxels)), labels + 1])
                write_mat(folder / f"SnPM_pp{suffix}.mat", {f"STCstats{suffix}": table})
        model = self.design.model
        return stcs.write(folder / "STCS.mat", self.spools[0], self.spools[1], model.relabellings, model.is_f)


def cluster_files(design: Design, grid: Grid, threshold: Threshold, work: Path) -> ClusterFiles:
    if design.cluster_threshold is None:
        return ClusterFiles(design, grid, threshold, work)
    return (ThresholdLater if design.cluster_threshold == LATER else ThresholdNow)(design, grid, threshold, work)
