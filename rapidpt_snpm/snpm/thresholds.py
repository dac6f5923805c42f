"""The cluster-forming threshold, as SnPM sets it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..base.arguments import check_fraction
from ..base.arrays import Floats
from ..engine.scale import scale_of, statistic_for, statistic_of, t_for
from ..engine.spatial.thresholded import Threshold
from .design import LATER, Design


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
    model, given = design.model, design.cluster_threshold or 0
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


def gaussianise(t: Floats, df: float) -> Floats:
    """The z with the same P as t. Beyond P = 1e-10 it goes on as a logarithm, as in SPM."""
    size, edge = np.abs(t), t_for(1e-10, df)
    near = edge - np.arange(6) / 10
    z_near = -special.ndtri(special.stdtr(df, -near))
    slope = np.polyfit(near - edge, z_near, 1)[0]
    z = -special.ndtri(special.stdtr(df, -np.minimum(size, edge)))
    return np.sign(t) * (z + np.log1p(np.maximum(size - edge, 0) * slope))
