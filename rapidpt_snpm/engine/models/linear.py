"""The general linear model's t and F, where the relabellings move columns of the design."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Bools, Floats, Ints, cut, pieces
from ...base.errors import InputError
from ..blas import one_blas_thread
from ..kernel.product import product
from ..kernel.residuals import any_beyond, padded, remove
from ..kernel.screen import NEAR_PERFECT
from ..shuffles.relabellings import Relabellings
from .model import Fitter, Model  # noqa: F401

_DEPENDENT = 1e-10  # a direction this much weaker than the strongest is rounding error
_DEGENERATE = 1e-4  # a regressor that the nuisance shortens to this share of its range has collapsed
_DENSE_BYTES = 20  # for an entry of a regressor: in float64, in the sweep's copy of that, and in float32


class Refit(NamedTuple):
    row: int
    columns: Ints
    squares: Floats


@dataclass(frozen=True)
class Subsets:
    """Regressors with two values. Row p is (bits + base) / lengths[p], less its part in the nuisance."""

    words: Array  # (relabellings, words) uint32, a bit a scan
    base: float
    lengths: Floats

    def bits(self, rows: Ints, scans: int) -> Array:
        return np.unpackbits(self.words[rows].view(np.uint8), axis=1, count=scans, bitorder="little")


class LinearModel:
    """The design matrix is [relabelled columns, fixed columns]; `contrast` weighs the former.

    The nuisance is the model without the tested effect. A relabelling is *regular* if its nuisance is
    the observed one's and its regressors stay clear of it. Its statistic then follows from the
    correlations of the residualised data with orthonormal regressors. Any other relabelling, such as
    one that equals a binary covariate, is fitted by pseudo-inverse with the observed df.
    """

    def __init__(
        self, relabellings: Relabellings, contrast: Floats, fixed: Floats | None = None, *, is_f: bool = False
    ) -> None:
        self.relabellings, self.is_f = relabellings, is_f
        self.scans = relabellings.codes.shape[1]
        self.fixed = np.empty((self.scans, 0)) if fixed is None else fixed
        with one_blas_thread:
            self._prepare(np.atleast_2d(contrast))

    def _prepare(self, contrast: Floats) -> None:
        _, sizes, directions = np.linalg.svd(contrast)
        self.contrasts = int(np.sum(sizes > _DEPENDENT * sizes[0]))
        if not self.contrasts:
            raise InputError("the contrast is all zeros, so there is nothing to test.\nSpecify the design again.")
        self.contrast = directions[: self.contrasts] if self.is_f else contrast / sizes[0]
        levels = self.relabellings.levels
        self._tested, untested = levels @ self.contrast.T, levels @ directions[self.contrasts :].T
        untested[np.abs(untested) < _DEPENDENT * np.abs(levels).max()] = 0
        self.nuisance = _basis(np.hstack([untested[self.relabellings.codes[0]], self.fixed]))
        self.centred = bool(np.abs(self._clear(np.ones(self.scans))).max() < 1e-13)
        self.df = self.scans - len(self.nuisance) - self.contrasts
        if self.df < 1:
            raise InputError(
                f"the design has no residual degrees of freedom: {self.scans} scans are too few for its effects.\n"
                "Add scans or remove covariates."
            )
        self.subsets: Subsets | None = None
        self.regular = self._find_regressors() & self._keeps_nuisance(untested)
        if not self.regular[0]:
            raise InputError(
                "the tested effect cannot be told apart from the covariates or blocks.\n"
                "Remove the covariate that repeats it."
            )
        self.estimator = _pseudo_inverse(self.design_matrix(0), self.scans - self.df)

    @property
    def letter(self) -> str:
        return "F" if self.is_f else "t"

    @property
    def bytes_held(self) -> int:
        codes = self.relabellings.codes
        bytes_a_code = 1 if self.subsets else _DENSE_BYTES * self.contrasts
        return codes.nbytes + bytes_a_code * codes.size + 3 * self.estimator.nbytes

    def design_matrix(self, row: int) -> Floats:
        return np.hstack([self.relabellings.columns(row), self.fixed])

    def _chunks(self, columns: int = 1) -> list[slice]:
        return [cut(rows) for rows in pieces(range(len(self.relabellings)), max(1, 2**16 // (self.scans * columns)))]

    def _clear(self, x: Floats) -> Floats:
        """Rows of x without their part in the nuisance."""
        return x - (x @ self.nuisance.T) @ self.nuisance

    def _find_regressors(self) -> Bools:
        """Set `subsets` or `dense`, and say which relabellings have all their regressors."""
        codes, count = self.relabellings.codes, len(self.relabellings)
        low, spread = self._tested.min(), np.ptp(self._tested)
        high = self._tested > low + spread / 2
        if not self.is_f and np.abs(low + spread * high - self._tested).max() < 1e-14 * spread:
            base, lengths = 0.0 if self.centred else low / spread, np.empty(count)
            words = np.zeros((count, 4 * -(-self.scans // 32)), np.uint8)
            for rows in self._chunks():
                bits = high[:, 0].take(codes[rows])
                words[rows, : -(-self.scans // 8)] = np.packbits(bits, axis=1, bitorder="little")
                x = self._clear(bits + base)
                lengths[rows] = np.sqrt(np.einsum("ij,ij->i", x, x))
            self.subsets = Subsets(words.view(np.uint32), base, lengths)
            return lengths > _DEGENERATE
        self.dense = np.zeros((count, self.contrasts, -(-self.scans // 32) * 32))
        weakest = np.empty(count)
        for rows in self._chunks(self.contrasts):
            x = (self._tested - (self._tested[0] if self.centred else 0))[codes[rows]].transpose(0, 2, 1)
            x = self._clear(self._clear(x))
            if self.contrasts == 1:
                weakest[rows] = np.linalg.norm(x[:, 0], axis=1)
                x /= np.maximum(weakest[rows], 1e-300)[:, None, None]
            else:
                _, sizes, x = np.linalg.svd(x, full_matrices=False)
                weakest[rows] = sizes[:, -1]
            self.dense[rows, :, : self.scans] = x
        return weakest > _DEGENERATE * (spread or np.abs(low))

    def _keeps_nuisance(self, untested: Floats) -> Bools:
        """Which relabellings span the observed nuisance, no more and no less."""
        keeps = np.ones(len(self.relabellings), bool)
        if not untested.size or np.ptp(untested, axis=0).max() < 1e-14:
            return keeps
        fixed = _basis(self.fixed)
        _, sizes, added = np.linalg.svd(self.nuisance - (self.nuisance @ fixed.T) @ fixed, full_matrices=False)
        added = added[sizes > 0.5]
        for rows in self._chunks(untested.shape[1]):
            x = untested[self.relabellings.codes[rows]].transpose(0, 2, 1)
            keeps[rows] = np.abs(self._clear(x)).max(axis=(1, 2)) < _DEPENDENT
            if len(added):
                keeps[rows] &= np.linalg.svd(x @ added.T, compute_uv=False)[:, len(added) - 1] > _DEGENERATE
        return keeps

    def regressors(self, rows: Ints) -> Floats:
        """Of regular relabellings: (rows, contrasts, scans), orthonormal and clear of the nuisance."""
        if self.subsets is None:
            return self.dense[rows, :, : self.scans]
        x = padded(((self.subsets.bits(rows, self.scans) + self.subsets.base) / self.subsets.lengths[rows, None]).T)
        remove(x, self.nuisance)
        return x[:, : len(rows)].T[:, None]

    def residualise(self, block: Floats, *, normalise: bool = False) -> Floats:
        """Take the nuisance out of a block, in place. Returns the sums of squares left."""
        return remove(block, self.nuisance, centre=self.centred, normalise=normalise)

    def fit(self, block: Floats, row: int) -> tuple[Floats, Floats]:
        if self.regular[row]:
            self.residualise(block)
            tested = span = self.regressors(np.array([row]))[0]
        else:
            design = self.design_matrix(row)
            span = _basis(design)
            weights = self.contrast @ _pseudo_inverse(design, len(span))[: self.contrast.shape[1]]
            tested = _basis(weights.T) if self.is_f else weights / (np.linalg.norm(weights) or 1)
        effect = self._combine(product(tested, block)[None])[0]
        return effect, remove(block, span)

    def effects(self, rows: Ints) -> Callable[[Floats], tuple[Floats, Floats, list[Refit]]]:
        """A function from a block to its effects, (rows, voxels), and its total sums of squares.

        A residual sum of squares is total − effect², except at the refits that it also gives.
        """
        regular = self.regular[rows]
        x = np.ascontiguousarray(self.regressors(np.where(regular, rows, 0)).reshape(-1, self.scans))

        def of_block(block: Floats) -> tuple[Floats, Floats, list[Refit]]:
            total, refits = self.residualise(cleared := padded(block)), []
            effect = self._combine(product(x, cleared).reshape(len(rows), self.contrasts, -1))
            perfect = np.sqrt((1 - NEAR_PERFECT) * total)
            for at in np.flatnonzero(any_beyond(effect, perfect) | ~regular).tolist():
                columns = np.flatnonzero((np.abs(effect[at]) > perfect) | ~regular[at])
                fitted, squares = self.fit(padded(block[:, columns]), rows[at])
                effect[at, columns] = fitted[: len(columns)]
                refits.append(Refit(at, columns, squares[: len(columns)]))
            return effect, total, refits

        return of_block

    def fitter(self, rows: Ints) -> Fitter:
        effects = self.effects(rows)

        def fit(block: Floats) -> tuple[Floats, Floats]:
            effect, total, refits = effects(block)
            squares = total - effect * effect
            for refit in refits:
                squares[refit.row, refit.columns] = refit.squares
            return effect, squares

        return fit

    def _combine(self, effects: Floats) -> Floats:
        """(rows, contrasts, voxels) to (rows, voxels)."""
        return np.sqrt(np.square(effects).sum(axis=1)) if self.is_f else effects[:, 0]


def _basis(columns: Floats) -> Floats:
    """Orthonormal rows that span the columns, whatever their units."""
    lengths = np.linalg.norm(columns, axis=0)
    if not lengths.any():
        return np.empty((0, len(columns)))
    vectors, sizes, _ = np.linalg.svd(columns[:, lengths > 0] / lengths[lengths > 0], full_matrices=False)
    return np.ascontiguousarray(vectors[:, sizes > _DEPENDENT * sizes[0]].T)


def _pseudo_inverse(matrix: Floats, rank: int) -> Floats:
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    return (right[:rank].T / sizes[:rank]) @ left[:, :rank].T
