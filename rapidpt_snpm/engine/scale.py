"""The two scales of a statistic.

The engine keeps every statistic on the t scale: t itself, or √(q F) for an F with q contrasts.
It rises with the (multiple) correlation ρ between a voxel and the relabelled regressors.
"""

import numpy as np

from ..base.arrays import Floats


def to_correlation(t: Floats, df: float) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.where(np.isinf(t), np.sign(t), t / np.sqrt(df + t * t))


def to_t(rho: Floats, df: float) -> Floats:
    with np.errstate(divide="ignore"):
        return rho * np.sqrt(df / np.maximum(1 - rho * rho, 0))


def studentise(effect: Floats, squares: Floats, df: float) -> Floats:
    """t from an effect and a residual sum of squares: infinite for a perfect fit, NaN if both are 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return effect / np.sqrt(squares / df)


def statistic_of(t: Floats, contrasts: int, is_f: bool) -> Floats:
    """From the t scale to the statistic that users see. Where there is nothing to test, it is 0."""
    t = np.where(np.isnan(t), 0, t)
    return t * np.abs(t) / contrasts if is_f else t
