"""From F to the z with the same upper tail, on the engine's t scale, which is √(q F)."""

import numpy as np

from ...base import special
from ...base.arrays import Floats
from ..blas import one_blas_thread
from ..kernel.maps import interpolate

_LOWEST = 0.5  # below the median of √(q F) on any degrees of freedom, so z is negative there
_OCTAVES = 64  # a statistic beyond them is a perfect fit
_PIECE_BITS = 4  # 16 pieces an octave
_FRACTION_BITS = 52  # of a float64
_TERMS = 8  # of a piece's polynomial, whose error is then that of the special functions
_SMALLEST_P = 1e-100  # the incomplete beta function loses digits well before it underflows
_LOWEST_Z = -30.0  # stands for any z further down, whose lower tail underflows


class PositiveZ:
    """max(z, 0) as a piecewise polynomial, since the special functions would take longer than TFCE itself."""

    def __init__(self, contrasts: int, df: int) -> None:
        pieces = 2**_PIECE_BITS
        nodes = np.polynomial.chebyshev.chebpts1(_TERMS)
        in_an_octave = 1 + (np.arange(pieces)[:, None] + (nodes + 1) / 2) / pieces
        at = _LOWEST * np.multiply.outer(2.0 ** np.arange(_OCTAVES), in_an_octave)
        z = z_of(at.reshape(-1, _TERMS), contrasts, df)
        with one_blas_thread:
            self._polynomials = np.ascontiguousarray(np.linalg.solve(np.vander(nodes), z.T).T)

    def convert(self, values: Floats) -> None:
        """In place."""
        interpolate(values, _LOWEST, _FRACTION_BITS - _PIECE_BITS, self._polynomials)


def z_of(t: Floats, contrasts: int, df: int) -> Floats:
    """Each tail is computed where it is the smaller, and the upper one as its logarithm."""
    f = t * t / contrasts
    upper = special.fdtrc(contrasts, df, f)
    is_far = upper < _SMALLEST_P
    log_upper = np.log(np.maximum(upper, _SMALLEST_P))
    log_upper[is_far] = _log_far_tail(t[is_far], a=df / 2, b=contrasts / 2)
    from_below = np.maximum(special.ndtri(special.fdtr(contrasts, df, f)), _LOWEST_Z)
    return np.where(upper < 1 / 2, -special.ndtri_exp(log_upper), from_below)


def _log_far_tail(t: Floats, *, a: float, b: float) -> Floats:
    """The logarithm of the incomplete beta function I_x(a, b) at x = df / (df + t²), by its series (DLMF 8.17.8)."""
    odds = t * t / (2 * a)
    x = 1 / (1 + odds)
    total = np.ones_like(x)
    term = np.ones_like(x)
    going = np.arange(len(x))
    count = 0
    while len(going):
        term[going] *= (a + b + count) / (a + 1 + count) * x[going]
        total[going] += term[going]
        going = going[term[going] > np.finfo(float).eps * total[going]]
        count += 1
    return -a * np.log1p(odds) - b * np.log1p(1 / odds) - np.log(a) - special.betaln(a, b) + np.log(total)
