"""SnPM's two kinds of variance smoothing."""

from ..engine.spatial.smoothing import Smoother, mirrored_gaussian, spline_gaussian
from ..scans.grid import Grid
from .design import Design


def make_smoother(design: Design, grid: Grid) -> Smoother | None:
    if design.fwhm is None:
        return None
    kernel = spline_gaussian if design.whole_volume else mirrored_gaussian
    widths = design.fwhm / grid.voxel_sizes
    return Smoother(grid.positions(), [kernel(width, size) for width, size in zip(widths, grid.shape, strict=True)])
