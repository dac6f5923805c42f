"""Smoothing inside a mask, for the variance of a pseudo-t or pseudo-F."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...base import special
from ...base.arrays import Floats, Ints, cut
from ..kernel.simd import WIDTH, aligned
from ..kernel.smooth import Stencil, smooth

_FWHM_PER_SIGMA = math.sqrt(8 * math.log(2))
_SIGMAS = 6  # where SPM cuts its kernels
_LINE_MULTIPLE = WIDTH // 2  # `multiply` works on strips of up to this many float64 values


def spline_gaussian(fwhm: float, size: int) -> Floats:
    """The (size, size) matrix of a Gaussian convolved with a linear B-spline, cut at 6σ, with zeros outside."""
    sigma = fwhm / _FWHM_PER_SIGMA
    radius = math.floor(_SIGMAS * sigma + 0.5)
    if not radius:
        return np.eye(size)
    # The spline is a second difference of ramps, so the kernel is that of the twice-integrated Gaussian.
    z = -np.arange(-1, size + 1) / sigma
    twice_integrated = z * special.ndtr(z) + np.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    kernel = np.maximum(np.diff(twice_integrated, 2), 0)
    kernel[radius + 1 :] = 0
    return (kernel / kernel[0])[distances((size, size))]


def mirrored_gaussian(fwhm: float, size: int) -> Floats:
    """The matrix of a sampled Gaussian, cut at 6σ or the size, with mirrored edges."""
    sigma = fwhm / _FWHM_PER_SIGMA
    radius = min(int(_SIGMAS * sigma), size)
    if not radius:
        return np.eye(size)
    matrix = np.zeros((size, size))
    here = np.arange(size)
    mirror = np.concatenate([here[::-1], here, here[::-1]])
    for step in range(-radius, radius + 1):
        matrix[here, mirror[size + here + step]] += math.exp(-(step**2) / (2 * sigma**2))
    return matrix


def distances(shape: tuple[int, ...]) -> Ints:
    """How far each entry of a matrix lies from the diagonal."""
    rows, columns = shape
    return np.abs(np.subtract.outer(np.arange(rows), np.arange(columns)))


def _band(matrix: Floats) -> int:
    return int(distances(matrix.shape)[matrix != 0].max())


def smoothed_by(stencil: Stencil, values: Floats) -> Floats:
    """The weighted sums at the stencil's wanted voxels, and 0 at the others."""
    out = np.zeros(len(values))
    smooth(stencil, values, np.zeros(len(values)), np.empty(0), out)
    return out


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
        boxes = (slice(first, first + size) for first, size in zip(corner, sizes, strict=True))
        x, self.y, self.z = (matrix[box, box].copy() for matrix, box in zip(matrices, boxes, strict=True))
        self.bands = _band(x), _band(self.y), _band(self.z)
        # The matrix along x is kept transposed, with results of zero up to a whole number of strips.
        self.x = np.ascontiguousarray(np.pad(x, (0, -len(x) % _LINE_MULTIPLE)).T)
        everything = range(positions.shape[1])
        self.mask_weight = smoothed_by(self.stencil(everything), np.ones(len(everything)))

    def neighbourhood(self, span: range) -> range:
        """The voxels on which the smoothed values of a span depend."""
        planes = self.positions[2]
        lowest = planes[span[0]] - self.bands[2]
        highest = planes[span[-1]] + self.bands[2]
        first, stop = np.searchsorted(planes, [lowest, highest + 1]).tolist()
        return range(first, stop)

    def stencil(self, span: range) -> Stencil:
        """For smoothing from the span's neighbourhood to the span. Voxels count from the neighbourhood's first."""
        around = self.neighbourhood(span)
        planes = slice(self.positions[2, around[0]], self.positions[2, around[-1]] + 1)
        z = self.z[planes, planes].copy()
        origin = [around.start, 0, 0, 0, planes.start]
        wanted = self._runs(span) - origin
        width = len(self.x)
        one, two = aligned((2, max(len(self.y), len(z)), width), np.float64)
        return Stencil(
            x=self.x,
            y=self.y,
            z=z,
            bands=self.bands,
            given=self._runs(around) - origin,
            wanted=wanted[np.argsort(wanted[:, 3])],
            volume=aligned((len(self.y), len(z), width), np.float64),
            one=one,
            two=two,
        )

    def _runs(self, span: range) -> Ints:
        """As a `Stencil` describes them."""
        x, y, z = self.positions[:, cut(span)]
        is_break = (np.diff(x) != 1) | (np.diff(y) != 0) | (np.diff(z) != 0)
        starts = np.append(0, np.flatnonzero(is_break) + 1)
        lengths = np.diff(starts, append=len(x))
        return np.column_stack([span.start + starts, lengths, x[starts], y[starts], z[starts]])

    def smooth(self, values: Floats) -> Floats:
        return smoothed_by(self.stencil(range(len(values))), values) / self.mask_weight
