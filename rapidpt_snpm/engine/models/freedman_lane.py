"""Freedman and Lane's scheme: the nuisance's residuals are shuffled, and the whole model is fitted to them."""

import numpy as np

from ...base.arrays import Floats, Ints, cut, pieces
from ..kernel.product import product
from ..kernel.residuals import padded, remove
from ..kernel.screen import NEAR_PERFECT
from ..shuffles.relabellings import Relabellings
from .correlation import CorrelationModel
from .model import Fitter
from .partition import Partition, clear, holds_constant, span
from .rounds import bytes_of_rounds

_STAYS = 1e-9  # a unit vector this near the nuisance has stayed in it, but for rounding
_PROBES = 3  # random vectors that stand for a whole space; each would miss a moved direction with probability 0
_ENTRIES_A_CHUNK = 2**20  # keeps the temporary arrays small
# Residuals with less than this share of the sum of squares are computed one by one, as a difference would lose ties.
_LITTLE_LEFT = 1000 * NEAR_PERFECT


def moved_nuisance(moves: Ints, nuisance: Floats) -> Floats:
    """An orthonormal basis of the part of the nuisance that some relabelling takes out of it.

    The rest adds nothing to any fit, since the residuals are orthogonal to it however they are shuffled:
    the intercept under permutation, say, or a block's own column under permutation within blocks.
    """
    rng = np.random.default_rng(0)
    still = nuisance
    for rows in pieces(range(len(moves)), max(1, _ENTRIES_A_CHUNK // (_PROBES * moves.shape[1]))):
        while len(still):
            probes = span(rng.standard_normal((_PROBES, len(still))) @ still)
            strays = np.linalg.norm(clear(_shuffled(probes, moves[cut(rows)]), nuisance), axis=2).max(axis=0)
            if strays.max() <= _STAYS:
                break
            worst = moves[rows.start + np.argmax(strays)]
            mixtures, sizes, _ = np.linalg.svd(clear(_shuffled(still, worst), nuisance), full_matrices=False)
            still = mixtures[:, sizes < min(_STAYS, sizes[0])].T @ still
    return span(clear(nuisance, still), weakest=0.5)  # each direction is whole, or is still and gone


def _shuffled(rows: Floats, moves: Ints) -> Floats:
    return np.hstack([rows, -rows])[:, moves]


class FreedmanLane(CorrelationModel):
    """Shuffling the residuals against the design is shuffling the design's orthonormal basis against the residuals.

    The relabellings' levels hold that basis: the tested part, and then the moved part of the nuisance.
    """

    def __init__(self, relabellings: Relabellings, parts: Partition, *, is_f: bool) -> None:
        self.relabellings = relabellings
        self.is_f = is_f
        self.scans = parts.scans
        self.df = parts.df
        self.contrasts = len(parts.tested)
        self.moved = relabellings.levels.shape[1] - self.contrasts
        self.nuisance = parts.nuisance
        self.centred = holds_constant(parts.nuisance)
        self.regular = np.ones(len(relabellings), bool)
        rounds = bytes_of_rounds(len(relabellings), self.scans, regressors=self.contrasts + self.moved)
        self.bytes_held = relabellings.codes.nbytes + rounds

    def regressors(self, rows: Ints) -> Floats:
        return self.relabellings.levels[self.relabellings.codes[rows]].transpose(0, 2, 1)

    def fit(self, block: Floats, row: int) -> tuple[Floats, Floats]:
        self.residualise(block)
        return self._fit_residuals(block, self.regressors(np.array([row]))[0])

    def _fit_residuals(self, residuals: Floats, regressors: Floats) -> tuple[Floats, Floats]:
        """The moved nuisance goes first. Where it explains all, the effect is then exactly 0."""
        remove(residuals, regressors[self.contrasts :])
        effect = self._combine(product(regressors[: self.contrasts], residuals)[None])[0]
        return effect, remove(residuals, regressors[: self.contrasts])

    def fitter(self, rows: Ints) -> Fitter:
        regressors = np.ascontiguousarray(self.regressors(rows))

        def fit(block: Floats) -> tuple[Floats, Floats]:
            residuals = padded(block)
            total = self.residualise(residuals)
            products = product(regressors.reshape(-1, self.scans), residuals).reshape(*regressors.shape[:2], -1)
            effect = self._combine(products[:, : self.contrasts]).copy()
            squares = total - np.square(products, out=products).sum(axis=1)
            doubtful = squares < _LITTLE_LEFT * total
            for at in np.flatnonzero(doubtful.any(axis=1)):
                columns = np.flatnonzero(doubtful[at])
                refitted = self._fit_residuals(padded(residuals[:, columns]), regressors[at])
                effect[at, columns], squares[at, columns] = (values[: len(columns)] for values in refitted)
            return effect, squares

        return fit
