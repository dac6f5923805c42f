"""The two scales of a statistic.

The engine keeps every statistic on the t scale: t itself, or √(q F) for an F with q contrasts.
It rises with the (multiple) correlation ρ between a voxel and the relabelled regressors.
"""

import math

import numpy as np

from ..base import special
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


def scale_of(statistic: float, contrasts: int, is_f: bool) -> float:
    """From a statistic that users see to the t scale."""
    return math.copysign(math.sqrt(abs(statistic) * contrasts), statistic) if is_f else statistic


def t_for(p: float, df: float) -> float:
    """The t with this upper-tail P."""
    return float(-special.stdtrit(df, p))


def statistic_for(p: float, df: float, df1: float | None, smoothed: bool) -> float:
    """The value with this upper-tail P: normal for a smoothed variance, F if there is a `df1`, and otherwise t."""
    if smoothed:
        return float(-special.ndtri(p))
    if df1 is None:
        return t_for(p, df)
    return float(df / df1 * (1 / special.betaincinv(df / 2, df1 / 2, p) - 1))


def p_for(statistic: float, df: float, df1: float | None) -> float:
    """The upper-tail P of an F if there is a `df1`, and otherwise of a t."""
    return float(special.stdtr(df, -statistic) if df1 is None else special.fdtrc(df1, df, statistic))
