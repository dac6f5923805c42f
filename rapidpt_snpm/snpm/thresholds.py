"""The cluster-forming threshold, as SnPM sets it."""

import math
from dataclasses import dataclass

import numpy as np

from ..base import special
from ..base.arguments import check_fraction
from ..base.arrays import Floats
from ..engine.blas import one_blas_thread
from ..engine.kernel.maps import interpolate
from ..engine.scale import scale_of, statistic_for, statistic_of, t_for
from ..engine.spatial.thresholded import Threshold
from .design import LATER, Design

_SMALLEST_P = 1e-10  # beyond it, SPM lets z go on as a logarithm
_SLOPE_OFFSETS = np.arange(6) / 10  # below the t of that P, where SPM takes the slope of z
_LOWEST_TABULATED = 0.5  # a power of two, below any usual cluster threshold
_PIECE_BITS = 4  # 16 pieces an octave
_FRACTION_BITS = 52  # of a float64
_TERMS = 8  # of a piece's polynomial, whose error is then that of the special functions


@dataclass(frozen=True)
class Storage:
    """How much is stored when the threshold is left for later: SnPM's STalpha and STprop."""

    alpha: float = 0.01
    proportion: float = 0.1

    def __post_init__(self) -> None:
        check_fraction("st_alpha", self.alpha)
        check_fraction("st_prop", self.proportion)


def cluster_threshold(design: Design, observed: Floats, storage: Storage) -> Threshold:
    """Of a design that has one. `observed` is on the t scale."""
    model = design.model
    given = design.cluster_threshold or 0
    smoothed = design.fwhm is not None
    if given == LATER and smoothed:
        place = max(1, math.floor((1 - storage.proportion) * len(observed) + 0.5))
        t = float(np.sort(np.where(np.isnan(observed), 0, observed))[place - 1])
        return Threshold.at(model, value=float(statistic_of(np.array(t), model.contrasts, model.is_f)), t=t)
    if given == LATER:
        value = t_for(storage.alpha, model.df)  # even for F
    elif given < 1:
        value = statistic_for(given, model.df, design.df1 if model.is_f else None, smoothed)
    else:
        value = given
    return Threshold.at(model, value=value, t=scale_of(value, model.contrasts, model.is_f))


class Gaussianiser:
    """The z with the same P as a t, by a piecewise polynomial: the special functions would outlast the test."""

    def __init__(self, df: float) -> None:
        self.df = df
        self.edge = t_for(_SMALLEST_P, df)
        near = self.edge - _SLOPE_OFFSETS
        pieces = 2**_PIECE_BITS
        nodes = np.polynomial.chebyshev.chebpts1(_TERMS)
        octaves = np.arange(math.floor(math.log2(self.edge / _LOWEST_TABULATED)) + 1)
        in_an_octave = 1 + (np.arange(pieces)[:, None] + (nodes + 1) / 2) / pieces
        at = _LOWEST_TABULATED * np.multiply.outer(2.0**octaves, in_an_octave).reshape(-1, _TERMS)
        with one_blas_thread:
            self._slope = np.polyfit(near - self.edge, self._z(near), 1)[0]
            self._polynomials = np.ascontiguousarray(np.linalg.solve(np.vander(nodes), self._z(at).T).T)

    def __call__(self, t: Floats) -> Floats:
        z = t.copy()
        interpolate(z, _LOWEST_TABULATED, _FRACTION_BITS - _PIECE_BITS, self._polynomials)
        others = np.flatnonzero((t < _LOWEST_TABULATED) | (t > self.edge))
        z[others] = self.exactly(t[others])
        return z

    def exactly(self, t: Floats) -> Floats:
        size = np.abs(t)
        beyond = np.maximum(size - self.edge, 0)
        return np.sign(t) * (self._z(np.minimum(size, self.edge)) + np.log1p(beyond * self._slope))

    def _z(self, t: Floats) -> Floats:
        return -special.ndtri(special.stdtr(self.df, -t))
