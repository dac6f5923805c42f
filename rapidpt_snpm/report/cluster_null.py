"""The null distribution of cluster size, from `STCS.mat` or from `SnPM_ST.mat`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..engine.spatial.neighbourhood import Lattice
from ..matfile import read_columns, read_mat
from ..snpm import stcs
from ..snpm.thresholds import statistic_for
from ..snpm.variables import Variables
from .results import Results, places_of

_SAME = 1e-4  # a threshold this near the stored one is the stored one, as in SnPM


@dataclass(frozen=True)
class ClusterNull:
    threshold: float  # that forms the clusters
    p: float | None  # of which it is the quantile, if it was given so
    largest: Floats  # (relabellings,)
    sizes: Floats  # of every cluster of every relabelling


def cluster_null(results: Results, tail: int, given: float | None) -> ClusterNull:
    if not results.has_clusters:
        raise InputError(
            f"the design in {results.folder} collected no cluster statistics.\n"
            "Specify it again with a cluster threshold, and compute it again."
        )
    stored, df = results.stored.number("ST_Ut"), results.stored.number("df")
    df1 = results.stored.number("df1") if results.is_f else None
    wanted = given if given is None or given >= 1 else statistic_for(given, df, df1, results.smoothed)
    if not results.threshold_is_open:
        if wanted is not None and abs(wanted - stored) > _SAME:
            raise InputError(
                f"this design already set its cluster threshold, at {results.name} > {stored:.4f}.\n"
                "Leave --cluster-threshold out, or specify the design again."
            )
        set_now = results.stored.number("pU_ST_Ut")
        return ClusterNull(stored, set_now if set_now < 1 else None, *_from_stcs(results, tail))
    if given is None or wanted is None:
        raise InputError(
            "this design left its cluster threshold for later.\nSet it now: --cluster-threshold 0.001, say."
        )
    if wanted < stored - _SAME:
        raise InputError(
            f"only voxels with {results.name} above {stored:.4f} were stored, "
            f"so clusters cannot be formed at {wanted:.4f}.\n"
            "Give a stricter --cluster-threshold."
        )
    threshold = stored if wanted <= stored + _SAME else wanted
    return ClusterNull(threshold, given if given < 1 else None, *_from_voxels(results, tail, threshold))


def _from_stcs(results: Results, tail: int) -> tuple[Floats, Floats]:
    path = results.folder / "STCS.mat"
    [fields] = Variables(path, read_mat(path, stcs.DISPENSABLE), results.stored.remedy).elements("STCS")
    largest, cells = fields.matrix("MxK", len(results.maxima)), fields.values.get("K")
    found = list(cells[:, tail]) if isinstance(cells, np.ndarray) and cells.shape[1] > tail else []
    return largest[:, tail], np.concatenate([np.empty(0), *(np.ravel(sizes) for sizes in found)])


def _from_voxels(results: Results, tail: int, threshold: float) -> tuple[Floats, Floats]:
    """A mirrored relabelling's tail is its original's other tail."""
    mirrored, count = results.stored.flag("bhPerms"), len(results.maxima)
    keys = np.sort(_keys(results.folder / "SnPM_ST.mat", results, tail, mirrored, threshold))
    lattice, largest, sizes = Lattice(results.grid.positions()), np.zeros(count), [np.empty(0)]
    for chunk in np.split(keys, np.unique(np.searchsorted(keys, keys[2**20 :: 2**20] >> 32 << 32))):
        clusters = lattice.clusters(chunk & 0xFFFFFFFF, np.zeros(len(chunk)), chunk >> 32)
        np.maximum.at(largest, clusters.images, clusters.sizes)
        sizes.append(clusters.sizes.astype(float))
    return largest, np.concatenate(sizes)


def _keys(path: Path, results: Results, tail: int, mirrored: bool, threshold: float) -> Ints:
    """Row of the null distribution × 2³² + voxel, for every stored voxel above the threshold."""
    grid, count, keys = results.grid, len(results.maxima), [np.empty(0, np.int64)]
    try:
        for columns in read_columns(path, 2**18):
            x, y, z, _, number = columns[columns[:, 3] > threshold].T
            same, row = (number < 0) == tail, np.abs(number).astype(np.int64) - 1
            places = places_of(np.array([x, y, z]), grid.shape, grid.mat)
            voxels = np.searchsorted(grid.places, places)
            if (grid.places[voxels] != places).any() or ((row < 0) | (row >= count)).any():
                raise ValueError(path)
            keys.append(((np.where(same, row, count - 1 - row) << 32) + voxels)[same | mirrored])
    except (OSError, ValueError, LookupError) as error:
        raise InputError(f"{path} is missing, damaged or from another analysis.\n{results.stored.remedy}") from error
    return np.concatenate(keys)
