"""Variance smoothing: the pseudo-t and pseudo-F."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..arrays import Array, Floats, Ints, cut
from .kernel.simd import WIDTH, aligned
from .kernel.smooth import smooth_rows
from .model import Model
from .scale import studentise
from .tally import Part, Tally
from .voxels import Voxels, blocks, read_block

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
        self.bands = tuple(int(np.abs(np.subtract(*np.nonzero(m))).max()) for m in (self.x, self.y, self.z))
        self.width = -(-int(sizes[0]) // (WIDTH // 2)) * (WIDTH // 2)
        self.x = np.ascontiguousarray(np.pad(self.x, (0, self.width - sizes[0])).T)
        everything = range(positions.shape[1])
        self.mask_weight = np.ones(len(everything))
        self.mask_weight = self.smooth(np.ones((1, len(everything))), everything)[0]

    @property
    def volume_bytes(self) -> int:
        return 8 * self.width * len(self.y) * len(self.z)

    def neighbourhood(self, span: range) -> range:
        """The voxels on which the smoothed values of a span depend."""
        planes, band = self.positions[2], self.bands[2]
        return range(*np.searchsorted(planes, [planes[span[0]] - band, planes[span[-1]] + band + 1]).tolist())

    def smooth(self, values: Floats, span: range) -> Floats:
        """(images, neighbourhood of the span) to (images, span)."""
        around = self.neighbourhood(span)
        x, y, z = self.positions[:, cut(around)]
        planes = slice(z[0], z[-1] + 1)
        places = x + self.width * (y + len(self.y) * (z - z[0]))
        shape = planes.stop - planes.start, len(self.y), self.width
        out = np.empty((len(values), len(span)))
        smooth_rows(
            values, places, places[cut(span, around.start)], self.mask_weight[cut(span)],
            self.x, self.y, self.z[planes, planes].copy(), self.bands,
            aligned(shape, np.float64), aligned(shape, np.float64), out,
        )  # fmt: skip
        return out


@dataclass(frozen=True)
class SmoothedSweep:
    """A pseudo-t needs whole images, so a part is a few relabellings of all the voxels it is offered."""

    model: Model
    smoother: Smoother
    batch: int

    def part_shape(self, rows: int, voxels: int) -> tuple[int, int]:
        return min(rows, self.batch), voxels

    def tally(self, voxels: Voxels, part: Part) -> Tally:
        rows, around = np.arange(part.rows.start, part.rows.stop), self.smoother.neighbourhood(part.span)
        effect, squares = np.empty((2, len(rows), len(around)))
        for span in blocks(around, voxels.shape[0]):
            fitted = self.model.fit_many(read_block(voxels, span), rows)
            effect[:, cut(span, around.start)], squares[:, cut(span, around.start)] = (
                a[:, : len(span)] for a in fitted
            )
        t: Array = self.smoother.smooth(squares, part.span)
        for image, numerator in zip(t, effect[:, cut(part.span, around.start)], strict=True):
            image[:] = studentise(numerator, image, self.model.df)
        tally = Tally.empty(part.rows, part.span)
        tally.add_images(t, rows, part.span, part, self.model.df, self.model.relabellings.mirrored)
        return tally
