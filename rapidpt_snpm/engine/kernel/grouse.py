"""Steps of GROUSE on a basis held as stored @ turn, so that each changes only the sampled rows of the large factor."""

import numpy as np

from ...base.arrays import Array, Floats
from .jit import compiled
from .recovery import fit_sample
from .sampled import draw_sample


@compiled
def take_steps(
    data: Array,
    scans: int,
    stored: Array,
    keys: Array,
    size: int,
    firsts: Array,
    pooled: bool,
    turn: Floats,
    inverse: Floats,
    angle: float,
) -> None:
    """For each relabelling, turn the direction that fits its sample by `angle` towards the residual.

    `inverse` is that of `turn`. Both are kept up in place, as is `stored`.
    """
    rank = len(turn)
    cosine = np.cos(angle)
    for row in range(len(keys)):
        sample = draw_sample(keys[row], len(stored), size)
        residual, coefficients = fit_sample(data, scans, stored, sample, firsts[row], pooled)
        residual_squares = 0.0
        for at in range(size):
            for k in range(rank):
                residual[at] -= stored[sample[at], k] * coefficients[k]
            residual_squares += residual[at] ** 2

        direction = np.zeros(rank)  # of the fit, in the orthonormal basis
        fit_squares = 0.0
        for i in range(rank):
            for k in range(rank):
                direction[i] += inverse[i, k] * coefficients[k]
            fit_squares += direction[i] ** 2
        if not (fit_squares > 0 and residual_squares > 0):
            continue

        back = np.zeros(rank)  # what the new `turn` will map to that direction
        for i in range(rank):
            direction[i] /= np.sqrt(fit_squares)
            for k in range(rank):
                back[k] += direction[i] * inverse[i, k] / cosine
        for i in range(rank):
            for k in range(rank):
                turn[i, k] += (cosine - 1) * coefficients[i] / np.sqrt(fit_squares) * direction[k]
                inverse[i, k] += (1 - cosine) * direction[i] * back[k]
        for at in range(size):
            target = stored[sample[at]]
            amount = residual[at] * np.sin(angle) / np.sqrt(residual_squares)
            for k in range(rank):
                target[k] += amount * back[k]
