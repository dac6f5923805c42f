"""How often the approximation finds something in pure noise. The paper has no such experiment.

In pure noise any relabelling could as well have been the observed one. So each study is tested under many labellings,
none of them in its null distribution, and gives a rate of its own. That is far more precise than one yes or no a study.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from ..api.two_sample import two_sample
from ..base.arrays import Floats
from ..engine.published import mean_gap
from ..engine.pvalues import fwe_p
from ..engine.shuffles.draw import shuffles
from .simulations import Done, Row, approximate
from .sizes import Noise, Size

ALPHA = 0.05
_LABELLINGS = 1000  # under which each study is tested
_SMOOTHING = 1.3  # the Gaussian's σ in voxels, for a FWHM of 3
_SKEW = 0.75  # the σ of log-normal noise
_STANDARD_ERRORS = 1.96  # in half a 95% interval


def error_rate(size: Size, seed: int, threads: int | None, done: Done) -> Iterator[Row]:
    """The family-wise error rate in the positive tail, with half its 95% interval."""
    for at, noise in enumerate(size.noises):
        studies = []
        for number in range(noise.studies):
            studies.append(_study(noise, np.random.default_rng([seed, at, number]), threads))
            done((at + (number + 1) / noise.studies) / len(size.noises))
        for method in studies[0]:
            rates = np.array([study[method] for study in studies])
            yield {
                "groups": "{} against {}".format(*noise.groups),
                "noise": f"{'smooth' if noise.smooth else 'rough'}, {'skewed' if noise.skewed else 'normal'}",
                "t": "pooled" if noise.equal_var else "Welch",
                "voxels": math.prod(noise.shape),
                "relabellings": noise.relabellings,
                "studies": noise.studies,
                "method": method,
                "rate": float(rates.mean()),
                "margin": float(_STANDARD_ERRORS * rates.std(ddof=1) / math.sqrt(len(rates))),
            }


def share_rejected(maxima: Floats, null: Floats) -> float:
    """Of labellings with these maxima, the share with an FWE P ≤ ALPHA, each as the first row of `null` in turn."""
    others = null[1:]
    reaching = np.rint(fwe_p(maxima, others) * len(others))
    return float(np.mean((1 + reaching) / len(null) <= ALPHA))


def _study(noise: Noise, rng: np.random.Generator, threads: int | None) -> dict[str, float]:
    """Each method's rate on one set of scans."""
    data = _scans(noise, rng)
    groups = data[: noise.groups[0]], data[noise.groups[0] :]
    labels = np.repeat(np.array([1, 0], np.int8), noise.groups)
    count = noise.relabellings
    rows = shuffles(labels, count + _LABELLINGS, rng)
    same: dict[str, Any] = {"equal_var": noise.equal_var, "threads": threads}
    true = two_sample(*groups, method="exact", permutations=rows, **same).max_t[:, 0]
    seed = int(rng.integers(2**31))
    approximated = approximate(groups, permutations=rows[:count], seed=seed, **same).max_t[:, 0]
    return {
        "exact": share_rejected(true[count:], null=true[:count]),
        f"published, {mean_gap.NAME}": share_rejected(true[count:], null=approximated),
    }


def _scans(noise: Noise, rng: np.random.Generator) -> Floats:
    """(scans, voxels)."""
    images = rng.standard_normal((sum(noise.groups), *noise.shape))
    if noise.smooth:
        images = gaussian_filter(images, (0, _SMOOTHING, _SMOOTHING, _SMOOTHING), mode="wrap")
        images /= images.std()
    if noise.skewed:
        images = np.exp(_SKEW * images)
    return images.reshape(len(images), -1)
