"""The general linear model's t and F, where the relabellings move columns of the design."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base.arrays import TINY, Bools, Floats, Ints, cut, pieces
from ...base.errors import InputError
from ..blas import one_blas_thread
from ..kernel.product import product
from ..kernel.residuals import any_beyond, padded, remove
from ..kernel.screen import NEAR_PERFECT
from ..kernel.simd import WIDTH
from ..shuffles.relabellings import Relabellings
from ..voxels import whole_tiles
from .correlation import CorrelationModel
from .model import Fitter
from .pairs import PairedNuisance
from .rounds import bytes_of_rounds
from .subsets import Subsets, packed

_DEPENDENT = 1e-10  # a direction this much weaker than the strongest is rounding error
_DEGENERATE = 1e-4  # a regressor that the nuisance shortens to this share of its range has collapsed
_SAME_LEVEL = 1e-14  # levels this near each other differ only by rounding
_NO_CONSTANT_LEFT = 1e-13  # likewise, what is left of a column of ones that the nuisance holds
_SAME_PART = 1e-12  # and regressors' parts in the nuisance
_ENTRIES_A_CHUNK = 2**16  # stay in the second-level cache


class Refit(NamedTuple):
    row: int
    columns: Ints
    squares: Floats


class LinearModel(CorrelationModel):
    """The design matrix is [relabelled columns, fixed columns]; `contrast` weighs the former.

    The nuisance is the model without the tested effect. A relabelling is *regular* if its nuisance is
    the observed one's and its regressors stay clear of it. Its statistic then follows from the
    correlations of the residualised data with orthonormal regressors. Any other relabelling, such as
    one that equals a binary covariate, is fitted by pseudo-inverse with the observed df.
    """

    def __init__(
        self, relabellings: Relabellings, contrast: Floats, fixed: Floats | None = None, *, is_f: bool = False
    ) -> None:
        self.relabellings = relabellings
        self.is_f = is_f
        self.scans = relabellings.codes.shape[1]
        self.fixed = np.empty((self.scans, 0)) if fixed is None else fixed
        with one_blas_thread:
            self._prepare(np.atleast_2d(contrast))
        self.bytes_held = relabellings.codes.nbytes + self._bytes_of_regressors() + 3 * self.estimator.nbytes

    def _bytes_of_regressors(self) -> int:
        """With the copies that a sweep makes."""
        if self.subsets:
            return self.relabellings.codes.size  # a byte a bit covers the words and the tables' offsets
        return self._dense.nbytes + bytes_of_rounds(len(self.relabellings), self.scans, regressors=self.contrasts)

    def _prepare(self, contrast: Floats) -> None:
        _, sizes, directions = np.linalg.svd(contrast)
        self.contrasts = int(np.sum(sizes > _DEPENDENT * sizes[0]))
        if not self.contrasts:
            raise InputError("the contrast is all zeros, so there is nothing to test.\nSpecify the design again.")
        self.contrast = directions[: self.contrasts] if self.is_f else contrast / sizes[0]

        levels = self.relabellings.levels
        self._tested = levels @ self.contrast.T
        untested = levels @ directions[self.contrasts :].T
        untested[np.abs(untested) < _DEPENDENT * np.abs(levels).max()] = 0
        self.nuisance = _basis(np.hstack([untested[self.relabellings.codes[0]], self.fixed]))
        self.paired_nuisance = PairedNuisance.of(self.nuisance)
        self.centred = bool(np.abs(self._clear(np.ones(self.scans))).max() < _NO_CONSTANT_LEFT)
        self.df = self.scans - len(self.nuisance) - self.contrasts
        if self.df < 1:
            raise InputError(
                f"the design has no residual degrees of freedom: {self.scans} scans are too few for its effects.\n"
                "Add scans or remove covariates."
            )

        has_regressors = self._find_subsets() if self._has_two_values() else self._find_dense()
        self.regular = has_regressors & self._keeps_nuisance(untested)
        if not self.regular[0]:
            raise InputError(
                "the tested effect cannot be told apart from the covariates or blocks.\n"
                "Remove the covariate that repeats it."
            )
        self.estimator = _pseudo_inverse(self.design_matrix(0), rank=self.scans - self.df)

    def design_matrix(self, row: int) -> Floats:
        return np.hstack([self.relabellings.columns(row), self.fixed])

    def _chunks(self, columns: int = 1) -> list[slice]:
        size = max(1, _ENTRIES_A_CHUNK // (self.scans * columns))
        return [cut(rows) for rows in pieces(range(len(self.relabellings)), size)]

    def _clear(self, x: Floats) -> Floats:
        """Rows of x without their part in the nuisance."""
        return x - (x @ self.nuisance.T) @ self.nuisance

    def _is_high(self) -> Bools:
        """Which levels of the tested part lie in the upper half of its range."""
        return self._tested > self._tested.min() + np.ptp(self._tested) / 2

    def _has_two_values(self) -> bool:
        if self.is_f:
            return False
        spread = np.ptp(self._tested)
        nearer_end = self._tested.min() + spread * self._is_high()
        return bool(np.abs(nearer_end - self._tested).max() < _SAME_LEVEL * spread)

    def _find_subsets(self) -> Bools:
        """Set `subsets`, and say which relabellings have their regressor."""
        codes = self.relabellings.codes
        high = self._is_high()[:, 0]
        base = 0.0 if self.centred else self._tested.min() / np.ptp(self._tested)
        observed_part = self.nuisance @ (high[codes[0]] + base)
        is_uniform = True
        lengths = np.empty(len(codes))
        words = np.empty((len(codes), whole_tiles(self.scans) // WIDTH), np.uint32)
        for rows in self._chunks():
            bits = high.take(codes[rows])
            words[rows] = packed(bits)
            x = bits + base
            parts = x @ self.nuisance.T
            is_uniform = is_uniform and np.abs(parts - observed_part).max(initial=0) < _SAME_PART
            x -= parts @ self.nuisance
            lengths[rows] = np.sqrt(np.einsum("ij,ij->i", x, x))
        is_uniform = bool(is_uniform and np.ptp(lengths) < _SAME_PART)
        self.subsets = Subsets(words=words, base=base, lengths=lengths, is_uniform=is_uniform)
        return lengths > _DEGENERATE

    def _find_dense(self) -> Bools:
        """Set `_dense`, and say which relabellings have all their regressors."""
        codes = self.relabellings.codes
        levels = self._tested - (self._tested[0] if self.centred else 0)
        self._dense = np.zeros((len(codes), self.contrasts, whole_tiles(self.scans)))
        weakest = np.empty(len(codes))
        for rows in self._chunks(self.contrasts):
            x = levels[codes[rows]].transpose(0, 2, 1)
            x = self._clear(self._clear(x))  # twice, to take out what rounding left the first time
            if self.contrasts == 1:
                weakest[rows] = np.linalg.norm(x[:, 0], axis=1)
                x /= np.maximum(weakest[rows], TINY)[:, None, None]
            else:
                _, sizes, x = np.linalg.svd(x, full_matrices=False)
                weakest[rows] = sizes[:, -1]
            self._dense[rows, :, : self.scans] = x
        scale = np.ptp(self._tested) or np.abs(self._tested.min())  # a constant regressor has no range
        return weakest > _DEGENERATE * scale

    def _keeps_nuisance(self, untested: Floats) -> Bools:
        """Which relabellings span the observed nuisance, no more and no less."""
        keeps = np.ones(len(self.relabellings), bool)
        if not untested.size or np.ptp(untested, axis=0).max() < _SAME_LEVEL:
            return keeps
        fixed = _basis(self.fixed)
        _, sizes, added = np.linalg.svd(self.nuisance - (self.nuisance @ fixed.T) @ fixed, full_matrices=False)
        added = added[sizes > 0.5]  # each direction is whole, or lies among the fixed columns and is gone
        for rows in self._chunks(untested.shape[1]):
            x = untested[self.relabellings.codes[rows]].transpose(0, 2, 1)
            keeps[rows] = np.abs(self._clear(x)).max(axis=(1, 2)) < _DEPENDENT
            if len(added):
                weakest = np.linalg.svd(x @ added.T, compute_uv=False)[:, len(added) - 1]
                keeps[rows] &= weakest > _DEGENERATE
        return keeps

    def regressors(self, rows: Ints) -> Floats:
        """They are clear of the nuisance."""
        if self.subsets is None:
            return self._dense[rows, :, : self.scans]
        x = (self.subsets.bits(rows, self.scans) + self.subsets.base) / self.subsets.lengths[rows, None]
        x = padded(x.T)
        remove(x, self.nuisance)
        return x[:, : len(rows)].T[:, None]

    def fit(self, block: Floats, row: int) -> tuple[Floats, Floats]:
        if self.regular[row]:
            self.residualise(block)
            tested = span = self.regressors(np.array([row]))[0]
        else:
            design = self.design_matrix(row)
            span = _basis(design)
            weights = self.contrast @ _pseudo_inverse(design, rank=len(span))[: self.contrast.shape[1]]
            length = np.linalg.norm(weights) or 1  # it is 0 where the relabelling leaves nothing to test
            tested = _basis(weights.T) if self.is_f else weights / length
        effect = self._combine(product(tested, block)[None])[0]
        return effect, remove(block, span)

    def effects(self, rows: Ints) -> Callable[[Floats], tuple[Floats, Floats, list[Refit]]]:
        """A function from a block to its effects, (rows, voxels), and its total sums of squares.

        A residual sum of squares is total − effect², except at the refits that it also gives.
        """
        regular = self.regular[rows]
        x = np.ascontiguousarray(self.regressors(np.where(regular, rows, 0)).reshape(-1, self.scans))

        def of_block(block: Floats) -> tuple[Floats, Floats, list[Refit]]:
            cleared = padded(block)
            total = self.residualise(cleared)
            effect = self._combine(product(x, cleared).reshape(len(rows), self.contrasts, -1))
            perfect = np.sqrt((1 - NEAR_PERFECT) * total)
            refits = []
            for at in np.flatnonzero(any_beyond(effect, perfect) | ~regular).tolist():
                columns = np.flatnonzero((np.abs(effect[at]) > perfect) | ~regular[at])
                fitted, squares = self.fit(padded(block[:, columns]), rows[at])
                effect[at, columns] = fitted[: len(columns)]
                refits.append(Refit(row=at, columns=columns, squares=squares[: len(columns)]))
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
