"""Smoothing inside a mask, for the variance of a pseudo-t or pseudo-F."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...base.arrays import Floats, Ints, cut
from ..kernel.simd import WIDTH, aligned
from ..kernel.smooth import Stencil, smooth

_FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))


def spline_gaussian(fwhm: float, size: int) -> Floats:
    """The (size, size) matrix of a Gaussian convolved with a linear B-spline, cut at 6σ, with zeros outside."""
    sigma = fwhm / _FWHM_PER_SIGMA
    radius = math.floor(6 * sigma + 0.5)
    if not radius:
        return np.eye(size)
    # The spline is a second difference of ramps, so the kernel is that of the twice-integrated Gaussian.
    z = -np.arange(-1, size + 1) / sigma
    kernel = np.maximum(np.diff(z * ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi), 2), 0)
    kernel[radius + 1 :] = 0
    return (kernel / kernel[0])[np.abs(np.subtract.outer(np.arange(size), np.arange(size)))]


def mirrored_gaussian(fwhm: float, size: int) -> Floats:
    """The matrix of a sampled Gaussian, cut at 6σ or the size, with mirrored edges."""
    sigma = fwhm / _FWHM_PER_SIGMA
    radius = min(int(6 * sigma), size)
    if not radius:
        return np.eye(size)
    matrix, here = np.zeros((size, size)), np.arange(size)
    mirror = np.concatenate([here[::-1], here, here[::-1]])
    for step in range(-radius, radius + 1):
        matrix[here, mirror[size + here + step]] += math.exp(-(step**2) / (2 * sigma**2))
    return matrix


def _band(matrix: Floats) -> int:
    return int(np.abs(np.subtract(*np.nonzero(matrix))).max())


@dataclass(frozen=True)
class Smoothing:
    """How the variance is to be smoothed, whatever the mask turns out to be."""

    fwhm: Floats  # millimetres, along each axis
    kernel: Callable[[float, int], Floats]  # from a width and a size, both in voxels, to a matrix

    def smoother(self, positions: Ints, shape: tuple[int, ...], voxel_sizes: Floats) -> "Smoother":
        widths = self.fwhm / voxel_sizes
        return Smoother(positions, [self.kernel(width, size) for width, size in zip(widths, shape, strict=True)])


class Smoother:
    """Replaces values inside a mask by smooth(values) / smooth(mask), with one matrix an axis."""

    def __init__(self, positions: Ints, matrices: list[Floats]) -> None:
        """`positions` is (3, voxels), in x-fastest order."""
        corner = positions.min(axis=1)
        self.positions = (positions - corner[:, None]).astype(np.int32)
        sizes = self.positions.max(axis=1) + 1
        self.x, self.y, self.z = (
            m[a : a + n, a : a + n].copy() for m, a, n in zip(matrices, corner, sizes, strict=True)
        )
        self.bands = _band(self.x), _band(self.y), _band(self.z)
        self.width = -(-int(sizes[0]) // (WIDTH // 2)) * (WIDTH // 2)
        self.x = np.ascontiguousarray(np.pad(self.x, (0, self.width - sizes[0])).T)
        everything = range(positions.shape[1])
        self.mask_weight = np.ones(len(everything))
        self.mask_weight = self.smooth(self.mask_weight)

    def neighbourhood(self, span: range) -> range:
        """The voxels on which the smoothed values of a span depend."""
        planes, band = self.positions[2], self.bands[2]
        return range(*np.searchsorted(planes, [planes[span[0]] - band, planes[span[-1]] + band + 1]).tolist())

    def stencil(self, span: range) -> Stencil:
        """For smoothing from the span's neighbourhood to the span. Voxels count from the neighbourhood's first."""
        around = self.neighbourhood(span)
        first, last = self.positions[2, around[0]], self.positions[2, around[-1]]
        given, wanted = (self._runs(voxels) - [around.start, 0, 0, 0, first] for voxels in (around, span))
        z = self.z[first : last + 1, first : last + 1].copy()
        one, two = aligned((2, max(len(self.y), len(z)), self.width), np.float64)
        volume = aligned((len(self.y), len(z), self.width), np.float64)
        return Stencil(self.x, self.y, z, self.bands, given, wanted[np.argsort(wanted[:, 3])], volume, one, two)

    def _runs(self, span: range) -> Ints:
        x, y, z = self.positions[:, cut(span)]
        starts = np.append(0, np.flatnonzero((np.diff(x) != 1) | (np.diff(y) != 0) | (np.diff(z) != 0)) + 1)
        return np.column_stack([span.start + starts, np.diff(starts, append=len(x)), x[starts], y[starts], z[starts]])

    def smooth(self, values: Floats) -> Floats:
        smooth(
            self.stencil(range(len(values))), values, np.zeros(len(values)), np.empty(0), out := np.empty(len(values))
        )
        return out / self.mask_weight
