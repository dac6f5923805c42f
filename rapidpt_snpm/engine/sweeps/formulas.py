"""Each statistic as a ratio a / √d of rough channels: which channels it takes, and how far off a and d can be."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ...base.arrays import Array, Floats, Ints
from ..kernel.channels import Tiles
from ..kernel.correlations import Regressors
from ..kernel.product import product
from ..kernel.ratios import Ratio
from ..kernel.simd import aligned
from ..models.correlation import CorrelationModel
from ..models.linear import LinearModel
from ..models.welch import WelchModel
from ..voxels import whole_tiles
from .channels import FLOAT32_STEP, Channels, longest, row_chunks, two_valued_basis

_SUBSET_COST, _DENSE_COST = 1, 5  # of a channel, for each scan
_MIXING_COST = 6  # of an entry of the mixing matrix, in the same units
_WORST_MIXING = 10  # the most by which it may magnify errors. Beyond it, too many values would be recomputed
_NO_MIXING = np.empty((0, 0, 0), np.float32)


class Rounded(NamedTuple):
    """A block's rough copy."""

    tiles: Tiles
    numerator_error: float
    denominator_error: float


class Round(Protocol):
    """Some relabellings, in float64 and as channels."""

    regressors: Regressors
    channels: Channels
    ratio: Ratio

    def round(self, y: Floats) -> Rounded:
        """`y` is (scans, voxels): unit vectors, clear of the nuisance."""


class Formula(Protocol):
    width: int  # regressors a relabelling
    cost: int  # of a relabelling, for each scan and voxel

    def prepare(self, rows: Ints) -> Round: ...


def _zeros(rows: int, regressors: int, scans: int) -> Floats:
    """Room for `Regressors.values`."""
    values = aligned((rows, regressors, whole_tiles(scans)), np.float64)
    values[:] = 0
    return values


def _rounding(channels: Channels) -> float:
    """What forming and comparing the ratio in float32 adds to either error, for unit vectors. It covers ties too."""
    return 4 * (channels.count + 8) * FLOAT32_STEP


class LinearFormula:
    """a is the product with the tested regressors, and d what the moved ones leave.

    Where the relabelled columns span some of 0 and 1, as for groups, those are taken as channels and mixed afterwards.
    """

    def __init__(self, model: CorrelationModel) -> None:
        self.model = model
        self.width = model.contrasts + model.moved
        levels = model.relabellings.levels
        if isinstance(model, LinearModel):  # its untested columns stay in the nuisance
            levels = levels @ model.contrast.T
        self.indicators, self.basis = two_valued_basis(levels, centred=model.centred)
        saved = self.indicators.shape[1] * (_DENSE_COST - _SUBSET_COST) - _MIXING_COST * self.width**2 // model.scans
        self.mixes = saved > 0
        self.cost = _DENSE_COST * self.width - max(0, saved)

    def prepare(self, rows: Ints) -> Round:
        model = self.model
        values = _zeros(len(rows), self.width, model.scans)
        regressors = values[:, :, : model.scans]
        for some in row_chunks(len(rows), self.width * model.scans):
            regressors[some] = model.regressors(rows[some])
        codes = model.relabellings.codes[rows]
        mixing = self._mixing(codes, regressors) if self.mixes else _NO_MIXING
        if not len(mixing):
            return _LinearRound(model, values, Channels(dense=regressors.transpose(1, 0, 2)), mixing)
        subsets = self.indicators.shape[1]
        channels = Channels(
            dense=self.basis.T[subsets:].take(codes, axis=1),
            subsets=self.indicators.T.take(codes, axis=1),
            sources=[0] * subsets,
        )
        return _LinearRound(model, values, channels, mixing)

    def _mixing(self, codes: Ints, regressors: Floats) -> Array:
        """From each row's channels to its products with the regressors. Empty if some row's would magnify errors."""
        mixing = np.empty((len(codes), self.width, self.width), np.float32)
        for some in row_chunks(len(codes), regressors[0].size):
            columns = self.basis.take(codes[some], axis=0)
            inverse = np.linalg.inv(regressors[some] @ columns).transpose(0, 2, 1)
            lengths = np.sqrt(np.einsum("rsc,rsc->rc", columns, columns))
            if not np.abs(inverse * lengths[:, None]).max() < _WORST_MIXING:
                return _NO_MIXING
            mixing[some] = inverse
        return mixing


def _gains(matrices: Array) -> Floats:
    """G such that, with the channels off by at most e, no matrix's products are off by a length over √(eᵀ G e)."""
    gains = np.zeros((matrices.shape[2], matrices.shape[2]))
    for some in row_chunks(len(matrices), gains.size):
        chunk = matrices[some].astype(np.float64)
        np.maximum(gains, np.abs(chunk.transpose(0, 2, 1) @ chunk).max(axis=0), out=gains)
    return gains


class _LinearRound:
    def __init__(self, model: CorrelationModel, values: Floats, channels: Channels, mixing: Array) -> None:
        self.model = model
        self.channels = channels
        self.regressors = Regressors(
            values=values, contrasts=model.contrasts, is_f=model.is_f, df=float(model.df), group_sizes=np.empty(0)
        )
        self.ratio = Ratio(
            mixing=mixing,
            contrasts=model.contrasts,
            is_f=model.is_f,
            is_welch=False,
            constant=1.0,
            curvature=0.0,
            mirrored=model.relabellings.counts_mirrors,
        )
        matrices = mixing if len(mixing) else np.eye(channels.count)[None]
        self._gains = _gains(matrices[:, : model.contrasts]), _gains(matrices[:, model.contrasts :])

    def round(self, y: Floats) -> Rounded:
        nuisance = self.model.nuisance
        tiles, errors = self.channels.round([y], factors=np.ones(self.channels.count))
        if len(self.ratio.mixing) and len(nuisance):
            # These channels are not clear of the nuisance, so they pick up what rounding has left of it in a voxel.
            errors += self.channels.lengths * longest(product(nuisance, y).T)
        length = max(1.0, longest(y.T))  # completion at too low a rank can lengthen a voxel
        of_tested, of_moved = (self._mixed_error(errors, gains, length) for gains in self._gains)
        rounding = _rounding(self.channels) * length**2
        return Rounded(
            tiles=tiles,
            numerator_error=float(of_tested + rounding),
            denominator_error=float((2 * length + of_moved) * of_moved + rounding),
        )

    def _mixed_error(self, errors: Floats, gains: Floats, length: float) -> float:
        largest_terms = (self.channels.lengths * length + errors) @ np.sqrt(gains.diagonal())
        return math.sqrt(errors @ gains @ errors) + (self.channels.count + 2) * FLOAT32_STEP * largest_terms


class WelchFormula:
    """With S and Q the first group's sums of y and of y², the difference of the means is a multiple of S.

    d is its square plus df times its variance, which is linear in Q and S². Both are scaled so that d is at most 1.
    """

    width = 2
    cost = 3 * _SUBSET_COST

    def __init__(self, model: WelchModel) -> None:
        self.model = model

    def prepare(self, rows: Ints) -> Round:
        return _WelchRound(self.model, rows)


class _WelchRound:
    def __init__(self, model: WelchModel, rows: Ints) -> None:
        in_first = model.relabellings.codes[rows] == 1
        sizes = np.array(model.group_sizes, float)
        values = _zeros(len(rows), 2, model.scans)
        values[:, 0, : model.scans] = in_first
        values[:, 1, : model.scans] = ~in_first
        self.regressors = Regressors(
            values=values,
            contrasts=1,
            is_f=False,
            df=float(model.df),
            group_sizes=sizes,
        )
        no_dense = np.empty((0, *in_first.shape))
        self.channels = Channels(dense=no_dense, subsets=np.stack([in_first, in_first]), sources=[0, 1])

        weights = model.df / (sizes * (sizes - 1))  # of each group's sum of squares about its mean
        to_difference = (1 / sizes).sum()  # also the largest square of the difference, for a unit vector
        largest_d = max(weights.max(), to_difference)  # the squares within and between the groups sum to 1
        self._factors = np.array([to_difference / math.sqrt(largest_d), (weights[0] - weights[1]) / largest_d])
        self.ratio = Ratio(
            mixing=_NO_MIXING,
            contrasts=1,
            is_f=False,
            is_welch=True,
            constant=float(weights[1] / largest_d),
            curvature=float(1 - (weights / sizes).sum() / to_difference**2),
            mirrored=model.relabellings.counts_mirrors,
        )

    def round(self, y: Floats) -> Rounded:
        tiles, (of_sum, of_squares) = self.channels.round([y, y * y], factors=self._factors)
        curvature = abs(self.ratio.curvature)
        rounding = _rounding(self.channels) * (1 + curvature)
        return Rounded(
            tiles=tiles,
            numerator_error=float(of_sum + rounding),
            denominator_error=float(of_squares + curvature * (2 + of_sum) * of_sum + rounding),
        )
