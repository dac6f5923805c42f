"""The null distribution of cluster extent and mass, from `STCS.mat` or from `SnPM_ST.mat`."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.errors import InputError
from ..engine.pvalues import with_mirrors
from ..engine.scale import statistic_for, t_for
from ..engine.spatial.thresholded import ClusterNull
from ..matfile import read_columns, read_mat
from ..results.result import Result
from ..results.stored import SAME_THRESHOLD, ClusterSizes, Measure
from ..scans.grid import Grid
from . import stcs
from .design import LATER
from .variables import Variables

_SAME_BASE = 1e-6  # relative; SPM finds an inverse t to about this precision
_VOXEL_BITS = 32  # a key is (row of the null distribution) × 2³² + voxel
_VOXEL_MASK = 2**_VOXEL_BITS - 1
# Stored voxels that are read, and labelled, at a time: some tens of megabytes each.
_READ_AT_ONCE = 2**18
_LABELLED_AT_ONCE = 2**20

_Sizes = tuple[Floats, Floats]  # each relabelling's largest cluster, and every cluster


def places_of(millimetres: Floats, shape: tuple[int, ...], mat: Floats) -> Ints:
    """Places in Fortran order, of points that are (3, points) in millimetres."""
    inverse = np.linalg.inv(mat)
    voxels = np.rint(inverse[:3, :3] @ millimetres + inverse[:3, 3:]).astype(np.int64) - 1
    return np.asarray(np.ravel_multi_index(tuple(voxels), shape, mode="clip", order="F"))


@dataclass(frozen=True)
class StoredClusters:
    """A `ClusterSource`. The files are large, so they are read only when it is called."""

    folder: Path
    variables: Variables
    result: Result
    grid: Grid

    def __call__(self, tails: tuple[int, ...], threshold: float | None, measure: Measure = "extent") -> ClusterSizes:
        if not self.variables.flag("bST"):
            raise InputError(
                f"the design in {self.folder} collected no cluster statistics.\n"
                "Specify it again with a cluster threshold, and compute it again."
            )
        if self.variables.number("pU_ST_Ut") == LATER:
            height, p = self._threshold_set_later(threshold, len(tails))
            by_tail = [self._from_voxels(tail, height, measure) for tail in tails]
        else:
            height, p = self._threshold_of_design(threshold, len(tails))
            by_tail = self._from_stcs(tails) if measure == "extent" else self._masses_from_stcs(tails)
        largest, sizes = zip(*by_tail, strict=True)
        every = np.concatenate(sizes) if measure == "extent" else None  # STCS.mat need not hold every mass
        return ClusterSizes(threshold=height, p=p, largest=np.max(largest, axis=0), sizes=every)

    def largest(self) -> ClusterNull | None:
        """Each relabelling's largest extent and mass. None unless the design set a threshold and they are stored."""
        if not self.variables.flag("bST") or not (self.folder / "STCS.mat").exists():
            return None
        specified = self.variables.number("pU_ST_Ut")
        if specified == LATER:
            return None
        threshold = self.variables.number("ST_Ut")
        # SnPM measures mass from an inverse t, even where the threshold is an inverse F or normal.
        base = t_for(specified, self.variables.number("df")) if specified < 1 else specified
        if math.isclose(base, threshold, rel_tol=_SAME_BASE):
            fields = self._read_stcs(skip=(*stcs.DISPENSABLE, "K"))
            masses = fields.stored("MxCMssT")
        else:
            fields = self._read_stcs(skip=tuple(name for name in stcs.DISPENSABLE if name != "CMssT"))
            rebased = self._rebased_masses(fields, shift=base - threshold)
            if rebased is None:
                return None
            masses = rebased
        masses = self._completed(masses)
        extents = self._by_tail(fields, "MxK")
        return ClusterNull(threshold=threshold, neighbourhood=self.grid.neighbourhood(), extents=extents, masses=masses)

    def _completed(self, table: Floats) -> Floats:
        """(relabellings, 2). SnPM's own table stops at the last relabelling, and the last tail, that has a cluster."""
        mirrored = self.variables.flag("bhPerms")
        copies = 2 if mirrored else 1
        whole = np.zeros((self.result.n_permutations // copies, 2))
        listed = table[: min(len(table) // copies, len(whole)), :2]
        whole[: len(listed), : listed.shape[1]] = listed
        return with_mirrors(whole) if mirrored else whole

    def _read_stcs(self, skip: tuple[str, ...]) -> Variables:
        path = self.folder / "STCS.mat"
        return Variables(path, read_mat(path, skip), self.variables.remedy).elements("STCS")[0]

    def _by_tail(self, fields: Variables, name: str) -> Floats:
        """(relabellings, 2), with zeros for the tail that an F lacks."""
        stored = fields.stored(name).astype(float)
        tails = 1 if self.result.is_f else 2
        if len(stored) != self.result.n_permutations or stored.shape[1] < tails or np.isnan(stored).any():
            raise fields.error(f"{name} does not have a number for each relabelling and tail")
        return np.pad(stored[:, :tails], ((0, 0), (0, 2 - tails)))

    def _rebased_masses(self, fields: Variables, shift: float) -> Floats | None:
        """The largest masses once `shift` is added to every voxel. None if each cluster's was not stored."""
        sizes = fields.values.get("K")
        masses = fields.values.get("CMssT")
        if not isinstance(sizes, np.ndarray) or not isinstance(masses, np.ndarray) or sizes.shape != masses.shape:
            return None
        largest = np.zeros(sizes.shape)
        for cell in np.ndindex(sizes.shape):
            largest[cell] = np.max(np.ravel(masses[cell]) + shift * np.ravel(sizes[cell]), initial=0)
        return largest

    def _as_statistic(self, given: float, sides: int) -> float:
        if given >= 1:
            return given
        df1 = self.variables.number("df1") if self.result.is_f else None
        return statistic_for(given / sides, self.variables.number("df"), df1, self.variables.flag("bVarSm"))

    def _threshold_of_design(self, given: float | None, sides: int) -> tuple[float, float | None]:
        """As a statistic, and as a P value if it was set as one."""
        stored = self.variables.number("ST_Ut")
        specified = self.variables.number("pU_ST_Ut")
        p = specified * sides if specified * sides < 1 else None
        if given is not None and abs(self._as_statistic(given, sides) - stored) > SAME_THRESHOLD:
            as_p = f", which is a {'two' if sides == 2 else 'one'}-sided P of {p:g}" if p else ""
            raise InputError(
                f"this design already set its cluster threshold, at {self.result.statistic} > {stored:.4f}{as_p}.\n"
                "Leave --cluster-threshold (cluster_threshold) out, or specify the design again."
            )
        return stored, p

    def _threshold_set_later(self, given: float | None, sides: int) -> tuple[float, float | None]:
        if given is None:
            raise InputError(
                "this design left its cluster threshold for later.\n"
                "Set it now: --cluster-threshold 0.001, say, or cluster_threshold=0.001."
            )
        stored = self.variables.number("ST_Ut")
        wanted = self._as_statistic(given, sides)
        if wanted < stored - SAME_THRESHOLD:
            raise InputError(
                f"only voxels with {self.result.statistic} above {stored:.4f} were stored, "
                f"so clusters cannot be formed at {wanted:.4f}.\n"
                "Give a stricter --cluster-threshold (cluster_threshold)."
            )
        height = stored if wanted <= stored + SAME_THRESHOLD else wanted
        return height, (given if given < 1 else None)

    def _from_stcs(self, tails: tuple[int, ...]) -> list[_Sizes]:
        fields = self._read_stcs(skip=stcs.DISPENSABLE)
        largest = self._by_tail(fields, "MxK")
        cells = fields.values.get("K")
        by_tail = []
        for tail in tails:
            sizes = [np.empty(0)]
            if isinstance(cells, np.ndarray) and cells.shape[1] > tail:
                sizes += [np.ravel(cell) for cell in cells[:, tail]]
            by_tail.append((largest[:, tail], np.concatenate(sizes)))
        return by_tail

    def _masses_from_stcs(self, tails: tuple[int, ...]) -> list[_Sizes]:
        null = self.largest()
        if null is None:
            raise InputError(
                f"{self.folder / 'STCS.mat'} is missing, or does not hold the clusters' masses.\n"
                "Use --inference cluster, or specify the design again with its cluster threshold left for later."
            )
        return [(null.masses[:, tail], np.empty(0)) for tail in tails]

    def _from_voxels(self, tail: int, threshold: float, measure: Measure) -> _Sizes:
        keys, values = self._read_voxels(tail, threshold, with_values=measure == "mass")
        # Pieces begin where a relabelling does, so that no cluster is cut.
        first_keys = keys[_LABELLED_AT_ONCE::_LABELLED_AT_ONCE] & ~_VOXEL_MASK
        starts = np.unique(np.searchsorted(keys, first_keys))
        lattice = self.grid.neighbourhood()
        largest = np.zeros(self.result.n_permutations)
        sizes = [np.empty(0)]
        for piece, heights in zip(np.split(keys, starts), np.split(values, starts), strict=True):
            clusters = lattice.clusters(piece & _VOXEL_MASK, np.zeros(len(piece)), piece >> _VOXEL_BITS)
            sizes.append(clusters.total(heights - threshold) if measure == "mass" else clusters.sizes.astype(float))
            np.maximum.at(largest, clusters.images, sizes[-1])
        return largest, np.concatenate(sizes)

    def _read_voxels(self, tail: int, threshold: float, *, with_values: bool) -> tuple[Ints, Floats]:
        """The sorted keys of one tail's stored voxels above the threshold and, if they are wanted, their statistics."""
        path = self.folder / "SnPM_ST.mat"
        keys: list[Ints] = [np.empty(0, np.int64)]
        values = [np.empty(0)]
        try:
            for entries in read_columns(path, _READ_AT_ONCE):
                above = entries[entries[:, 3] > threshold]
                found, in_tail = self._keys_of(above, tail)
                keys.append(found[in_tail])
                if with_values:
                    values.append(above[in_tail, 3])
        except (OSError, ValueError, LookupError) as error:
            raise InputError(
                f"{path} is missing, damaged or from another analysis.\n{self.variables.remedy}"
            ) from error
        joined = np.concatenate(keys)
        if not with_values:
            return np.sort(joined), np.empty(0)
        order = np.argsort(joined)
        return joined[order], np.concatenate(values)[order]

    def _keys_of(self, entries: Floats, tail: int) -> tuple[Ints, Bools]:
        """Each entry's key, and whether it belongs to the tail.

        An entry is x, y, z, the statistic, and the relabelling's number from 1, negated for the negative tail.
        """
        relabellings = self.result.n_permutations
        numbers = entries[:, 4]
        rows = np.abs(numbers).astype(np.int64) - 1
        places = places_of(entries[:, :3].T, self.grid.shape, self.grid.mat)
        voxels = np.searchsorted(self.grid.places, places)
        if (self.grid.places[voxels] != places).any() or ((rows < 0) | (rows >= relabellings)).any():
            raise ValueError("a stored voxel is not of this analysis")
        in_tail = (numbers < 0) == tail
        if not self.variables.flag("bhPerms"):
            return (rows << _VOXEL_BITS) + voxels, in_tail
        # A relabelling's other tail is this tail of its mirror image.
        return (np.where(in_tail, rows, relabellings - 1 - rows) << _VOXEL_BITS) + voxels, np.ones(len(rows), bool)
