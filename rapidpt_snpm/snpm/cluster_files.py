"""SnPM's two ways to keep suprathreshold voxels, each a `ThresholdStatistic` that can also write its files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..base.arrays import Array, Floats, cut, pieces
from ..engine.scale import statistic_of, t_for
from ..engine.spatial.clusters import largest_by_image
from ..engine.spatial.thresholded import ClusterNull, Ledger, Threshold
from ..engine.tally import images_of, voxels_of
from ..matfile import columns, mat4, write, write_mat
from ..runtime.spool import Spool
from ..scans.grid import Grid
from . import stcs
from .design import LATER, Design
from .thresholds import Gaussianiser, Storage, cluster_threshold

_ST_ROWS = 5  # x, y, z, the statistic, and the relabelling's number with the tail's sign
_ST_COLUMN = np.dtype([("values", "<f8", _ST_ROWS)])
_CHUNK = 2**16  # voxels or clusters handled at a time, so that the temporary arrays stay small


class ClusterFiles:
    def __init__(self, design: Design, grid: Grid, threshold: Threshold) -> None:
        self.design = design
        self.grid = grid
        self.threshold = threshold

    def write(self, folder: Path, observed: Floats, ledgers: Sequence[Spool]) -> list[str]:
        """Write the files, and return any warnings. `observed` is on the t scale."""
        raise NotImplementedError

    def _statistic(self, t: Floats) -> Floats:
        return statistic_of(t, self.design.model.contrasts, self.design.model.is_f)


class ThresholdLater(ClusterFiles):
    """Every suprathreshold voxel goes to `SnPM_ST.mat`."""

    def __init__(self, design: Design, grid: Grid, threshold: Threshold) -> None:
        super().__init__(design, grid, threshold)
        self.ledgers = {"voxels": len(mat4.header("SnPM_ST", _ST_ROWS, 0))}

    def measure(self, above: Array) -> Sequence[Array]:
        table = np.empty((len(above), _ST_ROWS), "<f8")
        for some in map(cut, pieces(range(len(above)), _CHUNK)):
            relabellings, tails = np.divmod(images_of(above[some]), 2)
            table[some, :3] = self.grid.millimetres[:, voxels_of(above[some])].T
            table[some, 3] = self._statistic(above["value"][some])
            table[some, 4] = (relabellings + 1) * (1 - 2 * tails)
        return [table]

    def null(self, ledgers: Sequence[Ledger]) -> None:
        return None

    def write(self, folder: Path, observed: Floats, ledgers: Sequence[Spool]) -> list[str]:
        [spool] = ledgers
        count = spool.size // _ST_COLUMN.itemsize
        if _ST_ROWS * count <= columns.V4_MOST_ELEMENTS:
            spool.publish(folder / "SnPM_ST.mat", mat4.header("SnPM_ST", _ST_ROWS, count))
            return []
        runs = (spool.read(_ST_COLUMN, some)["values"] for some in pieces(range(count), _CHUNK))
        columns.write_columns(folder / "SnPM_ST.mat", "SnPM_ST", (_ST_ROWS, count), runs)
        if spool.size <= write.MOST_BYTES:
            return []
        return [
            f"SnPM_ST.mat holds {spool.size / 1e9:.1f} GB, all of which SnPM's Inference loads into memory. "
            "If that fails, use rapidpt-snpm report, or set the cluster threshold now."
        ]


class ThresholdNow(ClusterFiles):
    """Every cluster, and each of its local maxima, goes to `STCS.mat`."""

    def __init__(self, design: Design, grid: Grid, threshold: Threshold) -> None:
        super().__init__(design, grid, threshold)
        self.ledgers = {"clusters": 0, "peaks": 0}
        self.neighbourhood = grid.neighbourhood()
        given = design.cluster_threshold or 0
        # What SnPM subtracts from a cluster's mean: for a P value an inverse t, even for F and pseudo-t.
        self.base = t_for(given, design.model.df) if given < 1 else given
        self.gaussianise = Gaussianiser(design.model.df)
        self.base_z = self.gaussianise.exactly(np.array(self.base))

    def measure(self, above: Array) -> Sequence[Array]:
        values = self._statistic(above["value"])
        clusters = self.neighbourhood.clusters(voxels_of(above), values, images_of(above))
        peak_places = np.flatnonzero(clusters.is_peak)
        cluster_of_peak = clusters.labels[peak_places]
        peaks = values[peak_places[np.argsort(cluster_of_peak, kind="stable")]]
        records = np.empty(len(clusters.sizes), stcs.CLUSTER)
        records["image"] = clusters.images
        records["size"] = clusters.sizes
        records["peaks"] = np.bincount(cluster_of_peak)
        records["top"] = np.maximum.reduceat(peaks, np.cumsum(records["peaks"]) - records["peaks"])
        records["excess"] = clusters.mean(values) - self.base
        records["excess_z"] = clusters.mean(self.gaussianise(values)) - self.base_z
        return [records, peaks]

    def null(self, ledgers: Sequence[Ledger]) -> ClusterNull:
        rows = len(self.design.model.relabellings)
        extents, masses = np.zeros((2, rows, 2))
        step = max(_CHUNK, rows)
        for some in pieces(range(ledgers[0].size // stcs.CLUSTER.itemsize), step):
            found = ledgers[0].read(stcs.CLUSTER, some)
            sizes = found["size"].astype(float)
            mass = sizes * (found["excess"] + (self.base - self.threshold.value))
            np.maximum(extents, largest_by_image(found["image"], sizes, rows), out=extents)
            np.maximum(masses, largest_by_image(found["image"], mass, rows), out=masses)
        return ClusterNull(self.threshold.value, self.neighbourhood, extents=extents, masses=masses)

    def write(self, folder: Path, observed: Floats, ledgers: Sequence[Spool]) -> list[str]:
        for t, threshold, suffix in zip((observed, -observed), self.threshold.tails, ("", "_Neg"), strict=True):
            voxels = np.flatnonzero(t > threshold)
            if len(voxels):
                values = self._statistic(t[voxels])
                labels = self.neighbourhood.clusters(voxels, values).labels
                table = np.vstack([self.grid.millimetres[:, voxels], values, np.ones(len(voxels)), labels + 1])
                write_mat(folder / f"SnPM_pp{suffix}.mat", {f"STCstats{suffix}": table})
        clusters, peaks = ledgers
        return stcs.write(folder / "STCS.mat", clusters, peaks, self.design.model.relabellings, self.design.model.is_f)


def cluster_files(design: Design, storage: Storage, grid: Grid, observed: Floats) -> ThresholdLater | ThresholdNow:
    """For a design that has a cluster threshold."""
    threshold = cluster_threshold(design, observed, storage)
    if design.cluster_threshold == LATER:
        return ThresholdLater(design, grid, threshold)
    return ThresholdNow(design, grid, threshold)
