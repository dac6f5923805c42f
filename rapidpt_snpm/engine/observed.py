"""The observed statistic, always computed directly in float64."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, cut
from ..base.errors import InputError
from .kernel.product import product
from .kernel.simd import WIDTH
from .models.model import Model
from .scale import studentise
from .schedule import split
from .spatial.smoothing import Smoother
from .voxels import Voxels, blocks, read_block
from .workers import Workers, in_order

_VALUES_READ = 2**23  # by one call, which then takes a fraction of a second
_VALUES_RETURNED = 2**19  # by one call, so that those under way take little memory
_SAMPLE_VOXELS = 1024  # enough to compare the scans' spreads to a few percent
_SAMPLE_VALUES = 2**20  # fewer voxels serve where there are very many scans


@dataclass(frozen=True)
class Observed:
    t: Floats  # on the t scale; NaN where the nuisance explains a voxel entirely
    squares: Floats  # residual sum of squares, smoothed if the variance is
    sample: Floats  # (scans, some voxels): the data at even steps through the image, for checks of assumptions


class _Request(NamedTuple):
    model: Model
    estimator: Floats  # (estimates, scans)
    sample_step: int


def observe(
    workers: Workers,
    model: Model,
    smoother: Smoother | None = None,
    estimator: Floats | None = None,
    keep_estimates: Callable[[range, Floats], None] | None = None,
) -> Observed:
    """Fit the observed labelling. With an `estimator`, estimator @ data goes to `keep_estimates` a span at a time."""
    scans, count = workers.shape
    estimator = np.empty((0, scans)) if estimator is None else estimator
    sample_size = max(1, min(_SAMPLE_VOXELS, _SAMPLE_VALUES // scans))
    request = workers.lend(_Request(model, estimator, sample_step=-(-count // sample_size)))
    span_size = min(_VALUES_READ // scans, _VALUES_RETURNED // (len(estimator) + 2))
    spans = split(workers.shares, max(WIDTH, span_size))

    effect, squares = np.empty((2, count))
    samples = {}
    calls = (workers.submit(_fit, span, request, span) for span in spans)
    for span, (fitted, sample) in zip(spans, in_order(workers, calls), strict=True):
        effect[cut(span)] = fitted[0]
        squares[cut(span)] = fitted[1]
        samples[span.start] = sample
        if keep_estimates:
            keep_estimates(span, fitted[2:])

    finite = np.isfinite(squares)
    if not finite.all():
        raise InputError(
            f"voxel {np.argmin(finite)} (counting from 0) holds NaN, infinity or a value too large to square.\n"
            "Leave such voxels out, or fill them."
        )
    if smoother:
        squares = smoother.smooth(squares)
    t = studentise(effect, squares, model.df)
    if np.isnan(t).all():
        raise InputError("no voxel varies once the mean, blocks and covariates are removed.\nCheck the scans.")
    return Observed(t=t, squares=squares, sample=np.hstack([samples[start] for start in sorted(samples)]))


def _fit(voxels: Voxels, request: _Request, whole: range) -> tuple[Floats, Floats]:
    """Effect, sum of squares and estimates, as (2 + estimates, voxels); and these voxels' share of the sample."""
    model, estimator, step = request
    fitted = np.empty((2 + len(estimator), len(whole)))
    samples = []
    for span in blocks(whole, voxels.shape[0]):
        block = read_block(voxels, span, reuse=True)
        here = fitted[:, cut(span, whole.start)]
        samples.append(block[:, -span.start % step : len(span) : step].copy())
        if len(estimator):
            here[2:] = product(estimator, block)[:, : len(span)]
        with np.errstate(invalid="ignore", over="ignore"):
            effect, squares = model.fit(block, 0)
        here[0] = effect[: len(span)]
        here[1] = squares[: len(span)]
    return fitted, np.hstack(samples)
