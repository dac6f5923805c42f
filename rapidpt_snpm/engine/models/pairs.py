"""Scans that come in pairs, such as two of each subject. Half the work is then done on their differences."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, Floats, Ints
from ..kernel.residuals import remove
from ..workspace import reused

_HELD = 1e-12  # a vector this near the nuisance is in it, but for rounding
_PROBES = 2  # random vectors that stand for a whole space; each would miss a direction with probability 0
_WHOLE = 0.5  # a direction of the nuisance is among the differences entirely, with size 1, or not at all


@dataclass(frozen=True)
class Pairs:
    firsts: Ints  # a scan of each pair, ascending
    seconds: Ints  # and its partner

    @classmethod
    def from_both_ends(cls, order: Ints) -> "Pairs":
        """The first scan in this order goes with the last, the second with the last but one, and so on."""
        half = len(order) // 2
        pairs = np.sort([order[:half], order[::-1][:half]], axis=0)
        firsts, seconds = pairs[:, np.argsort(pairs[0])]
        return cls(firsts=firsts, seconds=seconds)

    def half_differences(self, block: Floats) -> Floats:
        """Of the rows of a block. They last until this thread asks for others."""
        halves = _rows(block, self.firsts, "first scans")
        with np.errstate(invalid="ignore", over="ignore"):
            halves -= _rows(block, self.seconds, "second scans")
        halves *= 0.5
        return halves


@dataclass(frozen=True)
class PairedNuisance:
    """A nuisance with a column for each pair. Removing those leaves a pair at plus and minus half its difference."""

    pairs: Pairs
    rest: Floats  # (k, pairs), orthonormal: the other columns, as they act on the differences

    @classmethod
    def of(cls, nuisance: Floats) -> "PairedNuisance | None":
        """For some orthonormal rows, if they span such columns."""
        count, scans = nuisance.shape
        if scans % 2 or count < scans // 2:
            return None
        residuals = np.random.default_rng(0).standard_normal((_PROBES, scans))
        for _ in range(2):  # twice, to take out what rounding left the first time
            residuals -= residuals @ nuisance.T @ nuisance
        pairs = Pairs.from_both_ends(np.argsort(residuals[0]))  # partners have opposite residuals
        if np.abs(residuals[:, pairs.firsts] + residuals[:, pairs.seconds]).max() > _HELD:
            return None
        differences = (nuisance[:, pairs.firsts] - nuisance[:, pairs.seconds]) / np.sqrt(2)
        _, sizes, directions = np.linalg.svd(differences, full_matrices=False)
        return cls(pairs=pairs, rest=directions[sizes > _WHOLE])

    def remove_from(self, block: Floats, *, normalise: bool) -> Floats:
        """In place. Returns the sums of squares left."""
        halves = self.pairs.half_differences(block)
        squares = 2 * remove(halves, self.rest, normalise=normalise)
        if normalise:
            halves *= np.sqrt(0.5)
        block[self.pairs.firsts] = halves
        block[self.pairs.seconds] = np.negative(halves, out=halves)
        return squares


def _rows(block: Floats, rows: Ints, name: str) -> Array:
    out = reused(name, (len(rows), block.shape[1]), np.float64)
    return np.take(block, rows, axis=0, out=out, mode="clip")  # the default mode would go through a copy
