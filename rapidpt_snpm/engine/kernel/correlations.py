"""One relabelling's correlation with one voxel, in float64. Its rounding is the same on every processor."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from .jit import inlined
from .residuals import PERFECT
from .simd import WIDTH, fused, like, load, sum_lanes

_LITTLE_LEFT = 1e-3  # where moved regressors leave less, a difference would lose ties, so the residuals are summed


class Regressors(NamedTuple):
    """Of some relabellings: the tested ones and then the moved ones, orthonormal; or for Welch's t, the two groups."""

    values: Floats  # (rows, regressors, padded scans)
    contrasts: int
    is_f: bool
    df: float
    group_sizes: Floats  # (2,) for Welch's t, and otherwise empty


@inlined
def _dot(regressors: Floats, regressor: int, values: Floats, voxel: int) -> float:
    scans = values.shape[1]
    total = like(load(values, 0), 0)
    for i in range(0, scans, WIDTH):
        total = fused(load(regressors, regressor * scans + i), load(values, voxel * scans + i), total)
    return sum_lanes(total)


@inlined
def _left_by_residuals(regressors: Floats, first: int, stop: int, values: Floats, voxel: int) -> float:
    """The sum of squares that some orthonormal regressors leave of one voxel. It is rare, and need not be quick."""
    scans = values.shape[1]
    squares = like(load(values, 0), 0)
    for i in range(0, scans, WIDTH):
        left = load(values, voxel * scans + i)
        for k in range(first, stop):
            left = fused(like(left, -_dot(regressors, k, values, voxel)), load(regressors, k * scans + i), left)
        squares = fused(left, left, squares)
    return sum_lanes(squares)


@inlined
def _of_linear_model(regressors: Regressors, row: int, values: Floats, voxel: int) -> float:
    count = regressors.values.shape[1]
    first, first_moved, stop = row * count, row * count + regressors.contrasts, (row + 1) * count
    rho = squares = explained = 0.0
    for k in range(first, stop):
        product = _dot(regressors.values, k, values, voxel)
        if k < first_moved:
            rho = product
            squares += product * product
        else:
            explained += product * product
    if regressors.is_f:
        rho = np.sqrt(squares)
    if first_moved == stop:
        return rho
    left = 1 - explained
    if left < _LITTLE_LEFT:
        left = _left_by_residuals(regressors.values, first_moved, stop, values, voxel)
    return min(1.0, max(-1.0, rho / np.sqrt(left))) if left > PERFECT**2 else 0.0


@inlined
def _of_welch(regressors: Regressors, row: int, values: Floats, voxel: int) -> float:
    """t / √(df + t²). Each group's squares are summed about its own mean, so that nothing cancels."""
    scans = values.shape[1]
    difference = variance = 0.0
    for group in range(2):
        members, size = 2 * row + group, regressors.group_sizes[group]
        mean = _dot(regressors.values, members, values, voxel) / size
        squares = like(load(values, 0), 0)
        for i in range(0, scans, WIDTH):
            deviations = load(values, voxel * scans + i) - like(squares, mean)
            squares = fused(deviations * load(regressors.values, members * scans + i), deviations, squares)
        difference += -mean if group else mean
        variance += sum_lanes(squares) / (size * (size - 1))
    return difference / np.sqrt(regressors.df * variance + difference * difference)


@inlined
def correlation(regressors: Regressors, row: int, values: Floats, voxel: int) -> float:
    """For F, the multiple correlation. `values` are unit vectors, (voxels, padded scans)."""
    if len(regressors.group_sizes):
        return _of_welch(regressors, row, values, voxel)
    return _of_linear_model(regressors, row, values, voxel)
