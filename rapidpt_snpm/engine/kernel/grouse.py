"""Steps of GROUSE on a basis held as stored @ turn, so that each changes only the sampled rows of the large factor."""

import numpy as np

from ...base.arrays import Array, Floats
from .jit import compiled
from .sampled import draw_sample, fit_sample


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
    """For each relabelling, turn the direction that fits its sample by `angle` towards the residual."""
    rank, cosine = len(turn), np.cos(angle)
    for row in range(len(keys)):
        sample = draw_sample(keys[row], len(stored), size)
        residual, coefficients = fit_sample(data, scans, stored, sample, firsts[row], pooled)
        direction, back, fit, miss = np.zeros(rank), np.zeros(rank), 0.0, 0.0
        for at in range(size):
            for k in range(rank):
                residual[at] -= stored[sample[at], k] * coefficients[k]
            miss += residual[at] ** 2
        for i in range(rank):
            for k in range(rank):
                direction[i] += inverse[i, k] * coefficients[k]
            fit += direction[i] ** 2
        if not (fit > 0 and miss > 0):
            continue
        for i in range(rank):
            direction[i] /= np.sqrt(fit)
            for k in range(rank):
                back[k] += direction[i] * inverse[i, k] / cosine
        for i in range(rank):
            for k in range(rank):
                turn[i, k] += (cosine - 1) * coefficients[i] / np.sqrt(fit) * direction[k]
                inverse[i, k] += (1 - cosine) * direction[i] * back[k]
        for at in range(size):
            target, amount = stored[sample[at]], residual[at] * np.sin(angle) / np.sqrt(miss)
            for k in range(rank):
                target[k] += amount * back[k]
