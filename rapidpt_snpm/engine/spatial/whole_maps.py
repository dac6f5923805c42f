"""The statistic at every point, for a few relabellings at a time."""

from collections.abc import Callable

import numpy as np

from ...base.arrays import Floats, Ints, cut
from ..kernel.maps import GROUP, TABLE_VALUES, studentise_into, studentise_products, subset_sums
from ..kernel.product import product
from ..kernel.simd import aligned
from ..models.correlation import CorrelationModel
from ..models.model import Fitter, Model
from ..scale import studentise
from ..voxels import Voxels, blocks, read_block
from .smoothed import SmoothedSweep


class WholeMaps:
    """One thread's maps: on the t scale, in float64, and 0 where there is nothing to test."""

    def __init__(self, model: Model, smoothed: SmoothedSweep | None, untested: Ints, points: int) -> None:
        self.model = model
        self.smoothed = smoothed
        self.untested = untested
        self.span = range(points)
        self._space = np.empty((0, points))

    def many(self, voxels: Voxels, rows: Ints) -> Floats:
        """(rows, points). The next call overwrites them."""
        if self.smoothed:
            maps = self.smoothed.images(voxels, rows, self.span)
            for values in maps:
                values[np.isnan(values)] = 0
        elif isinstance(self.model, CorrelationModel):
            maps = self._from_correlations(self.model, voxels, rows)
        else:
            maps = self._room_for(len(rows))
            fit = self.model.fitter(rows)
            for span in blocks(self.span, self.model.scans):
                self._fit_into(maps, span.start, fit, voxels, span)
        maps[:, self.untested] = 0
        return maps

    def _fit_into(self, maps: Floats, first: int, fit: Fitter, voxels: Voxels, span: range) -> None:
        effects, squares = (np.require(values, requirements=["C", "W"]) for values in fit(read_block(voxels, span)))
        studentise_into(effects, squares, float(self.model.df), maps, first, len(span))

    def _from_correlations(self, model: CorrelationModel, voxels: Voxels, rows: Ints) -> Floats:
        """Several times as fast as the model's fitter, which gives only the values that this cannot."""
        maps = self._room_for(len(rows))
        is_regular = model.regular[rows]
        correlate = _correlator(model, np.where(is_regular, rows, 0))
        df = float(model.df)
        fit = None
        for span in blocks(self.span, model.scans):
            block = read_block(voxels, span)
            totals = model.residualise(block)
            totals[totals == 0] = 1  # which gives 0 where nothing varies
            products = correlate(block).reshape(len(rows), -1, block.shape[1])
            doubts = studentise_products(products, totals, model.contrasts, model.is_f, df, maps, span.start, len(span))
            if doubts or not is_regular.all():
                fit = fit or model.fitter(rows)
                fitted = np.empty((len(rows), len(span)))
                self._fit_into(fitted, 0, fit, voxels, span)
                here = maps[:, cut(span)]
                np.copyto(here, fitted, where=np.isnan(here) | ~is_regular[:, None])
        return maps

    def precise(self, voxels: Voxels, row: int) -> Floats:
        """One map, computed as the observed one is. It overwrites those of `many`."""
        if self.smoothed:
            return self.many(voxels, np.array([row]))[0]
        values = self._room_for(1)[0]
        for span in blocks(self.span, self.model.scans):
            t = studentise(*self.model.fit(read_block(voxels, span), row), self.model.df)
            values[cut(span)] = t[: len(span)]
        values[np.isnan(values)] = 0
        values[self.untested] = 0
        return values

    def _room_for(self, rows: int) -> Floats:
        """Kept between calls, since the system would clear a new one page by page."""
        if len(self._space) < rows:
            self._space = np.empty((rows, len(self.span)))
        return self._space[:rows]


def _correlator(model: CorrelationModel, rows: Ints) -> Callable[[Floats], Floats]:
    """A function from a block of residuals to their products with the regressors of regular relabellings."""
    subsets = model.subsets
    if subsets is None or model.moved:
        regressors = np.ascontiguousarray(model.regressors(rows).reshape(-1, model.scans))
        return lambda block: product(regressors, block)

    bits = np.pad(subsets.bits(rows, model.scans), [(0, 0), (0, -model.scans % GROUP)])
    by_group = np.packbits(bits.reshape(len(rows), -1, GROUP), axis=2, bitorder="little").reshape(len(rows), -1)
    factors = 1 / subsets.lengths[rows]
    tables = aligned((TABLE_VALUES,), np.float64)

    def correlate(block: Floats) -> Floats:
        products = aligned((len(rows), block.shape[1]), np.float64)
        subset_sums(by_group, block, float(subsets.base), factors, tables, products)
        return products

    return correlate
