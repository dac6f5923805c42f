"""Models whose statistic follows from correlations, which the fast sweep and completion can work on."""

import numpy as np

from ...base.arrays import Bools, Floats, Ints
from ..kernel.residuals import remove
from ..shuffles.relabellings import Relabellings
from .model import Fitter
from .pairs import PairedNuisance
from .subsets import Subsets


class CorrelationModel:
    """A voxel, cleared of the nuisance and scaled to unit length, is multiplied by each relabelling's regressors.

    With a the products of the first `contrasts` of these, and b those of the `moved` others, ρ = a / √(1 − |b|²).
    """

    relabellings: Relabellings
    scans: int
    df: int
    contrasts: int
    is_f: bool
    bytes_held: int
    nuisance: Floats  # (k, scans), orthonormal
    centred: bool  # whether the nuisance holds the constant
    regular: Bools  # (relabellings,): those for which the formula holds
    moved = 0
    subsets: Subsets | None = None  # the same regressors as bits, where they have two values
    paired_nuisance: PairedNuisance | None = None  # the same nuisance, where it has a column for each pair of scans

    @property
    def letter(self) -> str:
        return "F" if self.is_f else "t"

    def regressors(self, rows: Ints) -> Floats:
        """Of regular relabellings: (rows, contrasts + moved, scans), orthonormal."""
        raise NotImplementedError

    def fit(self, block: Floats, row: int) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def fitter(self, rows: Ints) -> Fitter:
        raise NotImplementedError

    def residualise(self, block: Floats, *, normalise: bool = False) -> Floats:
        """Take the nuisance out of a block, in place. Returns the sums of squares left."""
        if self.paired_nuisance:
            return self.paired_nuisance.remove_from(block, normalise=normalise)
        return remove(block, self.nuisance, centre=self.centred, normalise=normalise)

    def _combine(self, effects: Floats) -> Floats:
        """(rows, contrasts, voxels) to (rows, voxels)."""
        return np.sqrt(np.square(effects).sum(axis=1)) if self.is_f else effects[:, 0]
