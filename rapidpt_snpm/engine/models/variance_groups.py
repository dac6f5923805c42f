"""Unequal variances: the Aspin-Welch v, and G for several contrasts (Winkler et al. 2014, NeuroImage 92:381)."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import TINY, Floats, Ints
from ..kernel.residuals import padded, remove
from ..kernel.simd import aligned
from ..kernel.weighted import Designs, weighted_statistics
from ..shuffles.relabellings import Relabellings
from .model import Fitter
from .partition import Partition, holds_constant

_ZERO = 1e-13  # an entry of a product of orthonormal bases that is smaller is rounding error
_COLLAPSED = 1e-7  # a tested direction that the shuffled nuisance shortens to this is gone
_BASIS_BYTES = 3 * 2**20 * 8  # a sweep's batch of relabellings has about 2²⁰ entries for each column, in a few copies


@dataclass(frozen=True)
class _Geometry:
    """Of one design, or of one for each relabelling. Its rows are sorted by group."""

    basis: Floats  # (designs, k, scans), orthonormal
    contrast: Floats  # (designs, q, k): the tested part in that basis
    grams: Floats  # (designs, groups, k, k): the basis times itself, over each group's rows
    dfs: Floats  # (designs, groups): each group's share of the residual degrees of freedom


class VarianceGroups:
    """Groups stay with the rows of the design, while the residuals move. `df` is that of equal variances.

    The relabellings' codes are moves. In Smith's scheme the nuisance moves with the residuals.
    """

    def __init__(
        self, relabellings: Relabellings, parts: Partition, groups: Ints, *, is_f: bool, nuisance_moves: bool
    ) -> None:
        self.relabellings = relabellings
        self.parts = parts
        self.is_f = is_f
        self.nuisance_moves = nuisance_moves
        self.letter = "G" if is_f else "v"
        self.scans = parts.scans
        self.df = parts.df
        self.contrasts = len(parts.tested)
        self.bytes_held = relabellings.codes.nbytes + _BASIS_BYTES * len(parts.basis)
        self._centred = holds_constant(parts.nuisance)
        self._by_group = np.argsort(groups, kind="stable")
        self._edges = np.append(0, np.cumsum(np.bincount(groups)))
        self._observed = self._geometry(parts.basis[None, :, self._by_group])

    @property
    def group_dfs(self) -> Floats:
        """On which each group's variance is estimated."""
        return self._observed.dfs[0]

    def _geometry(self, basis: Floats) -> _Geometry:
        """Turn the basis so that the groups' products are diagonal where they can be, as for plain group means.

        A group with no variance at all then costs the others no precision.
        """
        by_group = np.split(basis, self._edges[1:-1], axis=2)
        grams = np.stack([rows @ rows.transpose(0, 2, 1) for rows in by_group], axis=1)
        unrelated_weights = np.sqrt(np.arange(len(by_group)) + np.pi)
        turn = np.linalg.eigh((grams * unrelated_weights[:, None, None]).sum(axis=1))[1]
        back = turn.transpose(0, 2, 1)
        grams = back[:, None] @ grams @ turn[:, None]
        grams[np.abs(grams) < _ZERO] = 0
        dfs = np.diff(self._edges) - np.trace(grams, axis1=2, axis2=3)
        contrast = np.ascontiguousarray(turn[:, : self.contrasts])
        return _Geometry(basis=back @ basis, contrast=contrast, grams=grams, dfs=np.maximum(dfs, _ZERO))

    def _with_shuffled_nuisance(self, sources: Ints, signs: Floats) -> _Geometry:
        nuisance = self.parts.nuisance[:, sources].transpose(1, 0, 2) * signs[:, None]
        tested = np.repeat(self.parts.tested[None, :, self._by_group], len(sources), axis=0)
        for _ in range(2):  # twice, to take out what rounding left the first time
            tested -= (tested @ nuisance.transpose(0, 2, 1)) @ nuisance
        if self.contrasts == 1:
            sizes = np.linalg.norm(tested, axis=2)
            tested /= np.maximum(sizes, TINY)[:, :, None]
        else:
            _, sizes, tested = np.linalg.svd(tested, full_matrices=False)
        tested[sizes < _COLLAPSED] = 0
        return self._geometry(np.concatenate([tested, nuisance], axis=1))

    def _designs(self, rows: Ints) -> Designs:
        moves = self.relabellings.codes[rows].astype(np.intp)
        sources = np.ascontiguousarray(np.argsort(moves % self.scans, axis=1)[:, self._by_group])
        signs = np.where(np.take_along_axis(moves, sources, axis=1) < self.scans, 1.0, -1.0)
        geometry = self._with_shuffled_nuisance(sources, signs) if self.nuisance_moves else self._observed
        return Designs(
            sources=sources,
            basis=np.ascontiguousarray(geometry.basis * signs[:, None]),
            contrast=geometry.contrast,
            grams=geometry.grams,
            dfs=geometry.dfs,
            edges=self._edges,
            is_f=self.is_f,
        )

    def fit(self, block: Floats, row: int) -> tuple[Floats, Floats]:
        statistics, squares = self.fitter(np.array([row]))(block)
        return statistics[0], squares[0]

    def fitter(self, rows: Ints) -> Fitter:
        designs = self._designs(rows)

        def fit(block: Floats) -> tuple[Floats, Floats]:
            """The effect is the statistic itself, so the sum of squares is `df`, or 0 where nothing varies."""
            residuals = padded(block)
            total = remove(residuals, self.parts.nuisance, centre=self._centred, normalise=True)
            statistics = aligned((len(rows), residuals.shape[1]), np.float64)
            weighted_statistics(designs, residuals, statistics)
            squares = np.where(np.isfinite(total), self.df * np.sign(total), np.nan)
            return statistics, np.broadcast_to(squares, statistics.shape)

        return fit
