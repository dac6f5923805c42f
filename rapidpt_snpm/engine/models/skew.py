"""Notice skewed noise where signs are flipped. Flipping takes it to be symmetric, and then finds false effects."""

from dataclasses import dataclass

import numpy as np

from ...base import special
from ...base.arrays import TINY, Bools, Floats
from ..blas import one_blas_thread
from .partition import clear

ROWS_COMPARED = 64  # scans that are flipped together in so many relabellings always are
# A skew of k in the estimate makes the tail beyond t about exp(k t³ / 3) times as heavy: by half again at t = 4.5.
_HARMFUL_SKEW = 0.015
_CHANCE = 0.005  # of the warning where the noise is symmetric, at most
_FEWEST_UNITS = 4  # a unit is the scans that flip together
_WEIGHTLESS = 1e-8  # a weight this small beside the others is a rounded zero
_ROUNDING = 1e-12  # residuals this much shorter than the data are rounding error


@dataclass(frozen=True)
class SkewCheck:
    """Called with a sample of the data, (scans, points), it gives its warnings."""

    basis: Floats  # (k, scans): orthonormal, of the whole design
    tested: Floats  # (q, scans): the weights by which the scans make the tested estimates
    flipped: Bools  # (some relabellings, scans)
    is_f: bool

    def __call__(self, sample: Floats) -> list[str]:
        units = np.unique(self.flipped, axis=1, return_inverse=True)[1].ravel()
        with one_blas_thread:
            residuals = clear(sample.T, self.basis).T
        varying = np.square(residuals).sum(axis=0) > _ROUNDING**2 * np.square(sample).sum(axis=0)
        if not varying.any():
            return []
        for weights in self.tested:
            parts = np.zeros((units.max() + 1, np.count_nonzero(varying)))
            np.add.at(parts, units, weights[:, None] * residuals[:, varying])
            directions = np.where(np.bincount(units, weights) < -_WEIGHTLESS, -1.0, 1.0)
            if skew := _harmful_skew(parts, directions, chance=_CHANCE / len(self.tested)):
                return [self._warning(skew)]
        return []

    def _warning(self, skew: float) -> str:
        where = "" if self.is_f else f", most of all in the {'negative' if skew > 0 else 'positive'} tail"
        return (
            "the noise is skewed, but this test flips signs, which needs symmetric noise. It may find false "
            f"effects{where}. If you can, make the values more symmetric first, as by taking logarithms."
        )


def _harmful_skew(parts: Floats, directions: Floats, chance: float) -> float | None:
    """The skewness of an estimate, if it is both beyond chance and large enough to matter.

    `parts` are what each unit adds to its error, (units, points). `directions` are the signs of the units' weights.
    """
    parts = parts - parts.mean(axis=1, keepdims=True)  # or one scan's offset would seem to skew all the others
    parts /= np.maximum(np.linalg.norm(parts, axis=0), TINY)
    spreads = np.sqrt(np.square(parts).mean(axis=1))
    weighed = spreads > _WEIGHTLESS * spreads.max()
    if np.count_nonzero(weighed) < _FEWEST_UNITS:
        return None
    scales = (directions * spreads)[weighed]
    skews = ((parts[weighed] / scales[:, None]) ** 3).mean(axis=1)  # of each unit's noise
    skew = float(skews.mean() * (scales**3).sum())  # units of opposite weights cancel
    if abs(skew) < _HARMFUL_SKEW:
        return None
    # A t test across the units, which are independent where the points are not. One odd scan does not pass it.
    error = max(skews.std(ddof=1) / np.sqrt(len(skews)), TINY)
    p = 2 * special.stdtr(len(skews) - 1, -abs(skews.mean()) / error)
    return skew if p < chance else None
