"""The observed statistic, always computed directly in float64."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, cut
from ..base.errors import InputError
from .kernel.product import product
from .models.linear import Model
from .scale import studentise
from .schedule import split
from .spatial.smoothing import Smoother
from .voxels import Voxels, blocks, read_block
from .workers import Workers, in_order


@dataclass(frozen=True)
class Observed:
    t: Floats  # on the t scale; NaN where the nuisance explains a voxel entirely
    squares: Floats  # residual sum of squares, smoothed if the variance is


def observe(
    workers: Workers,
    model: Model,
    smoother: Smoother | None = None,
    estimator: Floats | None = None,
    keep_betas: Callable[[range, Floats], None] | None = None,
) -> Observed:
    """Fit the observed labelling. With an `estimator`, estimator @ data goes to `keep_betas` a span at a time."""
    scans, count = workers.shape
    effect, squares = np.empty((2, count))
    lent, betas = workers.lend((model, estimator)), 0 if estimator is None else len(estimator)
    spans = split(workers.shares, max(32, min(2**23 // scans, 2**19 // (betas + 2))))
    for span, fitted in zip(spans, in_order(workers, (workers.submit(_fit, s, lent, s) for s in spans)), strict=True):
        effect[cut(span)], squares[cut(span)] = fitted[:2]
        if keep_betas:
            keep_betas(span, fitted[2:])
    if not (finite := np.isfinite(squares)).all():
        raise InputError(
            f"voxel {np.argmin(finite)} (counting from 0) holds NaN, infinity or a value too large to square.\n"
            "Leave such voxels out, or fill them."
        )
    if smoother:
        squares = smoother.smooth(squares)
    t = studentise(effect, squares, model.df)
    if np.isnan(t).all():
        raise InputError("no voxel varies once the mean, blocks and covariates are removed.\nCheck the scans.")
    return Observed(t, squares)


def _fit(voxels: Voxels, lent: tuple[Model, Floats | None], whole: range) -> Floats:
    """Effect, sum of squares and betas: (2 + betas, voxels)."""
    model, estimator = lent
    out = np.empty((2 + (0 if estimator is None else len(estimator)), len(whole)))
    for span in blocks(whole, voxels.shape[0]):
        block, here = read_block(voxels, span), out[:, cut(span, whole.start)]
        if estimator is not None:
            here[2:] = product(estimator, block)[:, : len(span)]
        with np.errstate(invalid="ignore", over="ignore"):
            here[0], here[1] = (values[: len(span)] for values in model.fit(block, 0))
    return out
