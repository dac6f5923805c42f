"""Voxels at which many relabellings tie, as in lesion maps. Knowing them spares a recheck for every tie.

A voxel of a few whole numbers, or of any two values, has its correlations on a lattice. A voxel that is 0 in
nearly every scan has so few correlations that all can be listed. Either way, the nearest correlation that does not
tie with the observed one is known. If the rough totals cannot confuse the two, every close call is a tie.

All this needs regressors that differ only in their bits: see `Subsets.is_uniform`.
"""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ..kernel.screen import NEAR_PERFECT, TIE
from ..scale import to_t

_FIRST_SCANS = 32  # that are searched for repeats, which is all that most voxels cost
_FEWEST_REPEATS = 2
_MOST_LEVELS = 255  # beyond it the lattice is too fine to help
_MOST_LISTED = 6  # scans that are not 0; with more, ties are rare
SURE_TIE = TIE / 4  # so near that no rounding could part the two


@dataclass(frozen=True)
class Ties:
    """Of the voxels in a block that may have them."""

    columns: Ints
    spacing: Floats  # of the lattice; 0 where there is none
    clearance: Floats  # from the observed correlation to any other that is no tie; 0 if unknown
    ceilings: Floats  # (voxels, 2): no t, and no −t, is higher


def has_repeats(data: Floats) -> Bools:
    """Which voxels of (scans, voxels) are worth a look."""
    first = data[:_FIRST_SCANS]
    return (first[1:] == first[:-1]).sum(axis=0, dtype=np.uint8) >= _FEWEST_REPEATS


@dataclass(frozen=True)
class TieFinder:
    observed_bits: Floats  # (scans,)
    centred: bool  # whether adding a constant to a voxel leaves its correlations as they are
    mirrored: bool
    df: float

    def find(self, columns: Ints, data: Floats, scales: Floats, observed: Floats) -> Ties:
        """`data` is (scans, voxels), and is overwritten. A step of 1 in a subset's sum is one of `scales` in ρ."""
        if self.centred:  # zeros are kept, so that a sparse voxel stays so
            without_zero = np.flatnonzero(~(data == 0).any(axis=0))
            data[:, without_zero] -= data[:, without_zero].min(axis=0)
        sizes = np.abs(data)
        steps = _steps(data, sizes)
        spacing = steps * scales
        on_lattice = steps > 0

        clearance = spacing.copy()
        if self.mirrored:  # the lattice's mirror image may fall between its points
            nearest = np.rint(2 * observed / np.where(on_lattice, spacing, 1)) * spacing
            offset = np.abs(2 * observed - nearest)
            clearance = np.where(offset < SURE_TIE, spacing, np.minimum(spacing, offset))

        others = np.flatnonzero(~on_lattice)
        listed = others[np.count_nonzero(data[:, others], axis=0) <= _MOST_LISTED]
        if len(listed):
            changes = data[:, listed] * (1 - 2 * self.observed_bits[:, None]) * scales[listed]
            clearance[listed] = self._listed_clearance(changes, observed[listed])

        # Each t is computed as the kernel does it, so that it has the same bits as one that reaches it.
        moves = np.rint(self._farthest_moves(data, sizes) / np.where(on_lattice, steps, 1))
        extremes = (observed + moves * spacing) * [[1], [-1]]
        is_known = on_lattice & (1 - extremes * extremes > NEAR_PERFECT)
        ceilings = np.where(is_known, to_t(extremes, self.df), np.inf)
        return Ties(columns=columns, spacing=spacing, clearance=clearance, ceilings=ceilings.T)

    def _listed_clearance(self, changes: Floats, observed: Floats) -> Floats:
        """`changes` says what each scan adds to the correlation by leaving its observed side."""
        largest = np.argsort(-np.abs(changes), axis=0)[:_MOST_LISTED]
        rho = observed[None]
        for change in np.take_along_axis(changes, largest, axis=0):
            rho = np.vstack([rho, rho + change])
        gaps = np.abs(np.abs(rho) - np.abs(observed) if self.mirrored else rho - observed)
        return np.where(gaps < SURE_TIE, np.inf, gaps).min(axis=0)

    def _farthest_moves(self, data: Floats, sizes: Floats) -> Floats:
        """Bounds on the largest and the least sum of a subset, less the observed one's: (2, voxels)."""
        total = data.sum(axis=0)
        positive = (sizes.sum(axis=0) + total) / 2
        inside = outside = positive  # the most that a subset, and the scans outside it, can add up to
        if self.centred:  # every subset then has as many scans as the observed one
            top = np.maximum(data.max(axis=0), 0)
            inside = np.minimum(positive, top * np.count_nonzero(self.observed_bits))
            outside = np.minimum(positive, top * np.count_nonzero(1 - self.observed_bits))
        return np.array([inside, total - outside]) - self.observed_bits @ data


def _steps(data: Floats, sizes: Floats) -> Floats:
    """For each voxel, a step of which all its values are small multiples: its least size, or else 1, or else 0."""
    largest = sizes.max(axis=0)
    steps = largest.copy()
    several = np.flatnonzero(((sizes != largest) & (sizes != 0)).any(axis=0))  # the others have a single size
    if len(several):
        values = data[:, several]
        least = np.where(values == 0, np.inf, sizes[:, several]).min(axis=0)
        with np.errstate(over="ignore"):
            steps[several] = np.where(_are_whole(values / least), least, _are_whole(values))
    return np.where(largest <= _MOST_LEVELS * steps, steps, 0)


def _are_whole(values: Floats) -> Bools:
    return (values == np.rint(values)).all(axis=0)
