"""The cluster-forming threshold, as SnPM sets it."""

import math
import numbers
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..base.arrays import Floats
from ..base.errors import InputError
from ..engine.scale import statistic_of
from .design import LATER, Design


@dataclass(frozen=True)
class Storage:
    """How much is stored when the threshold is left for later: SnPM's STalpha and STprop."""

    alpha: float = 0.01
    proportion: float = 0.1

    def __post_init__(self) -> None:
        for name, value in (("st_alpha", self.alpha), ("st_prop", self.proportion)):
            if not (isinstance(value, int | float | numbers.Real) and 0 < value < 1):
                raise InputError(f"{name} must lie between 0 and 1, not {value!r}.")


@dataclass(frozen=True)
class Threshold:
    value: float  # of the statistic that users see
    tails: Floats  # (2,), on the engine's t scale
    share: float  # of the voxels that a relabelling is expected to put above it


def t_for(p: float, df: float) -> float:
    return float(-special.stdtrit(df, p))


def statistic_for(p: float, df: float, df1: float | None, smoothed: bool) -> float:
    """The value with this upper-tail P: normal for a smoothed variance, F if there is a `df1`, and otherwise t."""
    if smoothed:
        return float(-special.ndtri(p))
    return t_for(p, df) if df1 is None else float(df / df1 * (1 / special.betaincinv(df / 2, df1 / 2, p) - 1))


def cluster_threshold(design: Design, observed: Floats, storage: Storage) -> Threshold:
    """`observed` is on the engine's t scale."""
    model, given, smoothed = design.model, design.cluster_threshold, design.fwhm is not None
    if given is None:
        return Threshold(math.inf, np.full(2, np.inf), 0)
    if given == LATER and smoothed:
        place = max(1, math.floor((1 - storage.proportion) * len(observed) + 0.5))
        t = float(np.sort(np.where(np.isnan(observed), 0, observed))[place - 1])
        value = float(statistic_of(np.array(t), model.contrasts, model.is_f))
    else:
        if given == LATER:
            value = t_for(storage.alpha, model.df)  # even for F
        else:
            value = (
                given if given >= 1 else statistic_for(given, model.df, design.df1 if model.is_f else None, smoothed)
            )
        t = math.copysign(math.sqrt(abs(value) * model.contrasts), value) if model.is_f else value
    if model.is_f:
        return Threshold(value, np.array([t, np.inf]), special.fdtrc(model.contrasts, model.df, max(value, 0)))
    return Threshold(value, np.array([t, t]), 2 * special.stdtr(model.df, -t))


def gaussianise(t: Floats, df: float) -> Floats:
    """The z with the same P as t. Beyond P = 1e-10 it goes on as a logarithm, as in SPM."""
    size, edge = np.abs(t), t_for(1e-10, df)
    near = edge - np.arange(6) / 10
    z_near = -special.ndtri(special.stdtr(df, -near))
    slope = np.polyfit(near - edge, z_near, 1)[0]
    z = -special.ndtri(special.stdtr(df, -np.minimum(size, edge)))
    return np.sign(t) * (z + np.log1p(np.maximum(size - edge, 0) * slope))
