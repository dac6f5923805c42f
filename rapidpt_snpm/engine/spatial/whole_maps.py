"""The statistic at every point, for a few relabellings at a time."""

import numpy as np

from ...base.arrays import Floats, Ints, cut
from ..kernel.maps import studentise_into
from ..models.model import Model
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
        else:
            maps = self._room_for(len(rows))
            fit = self.model.fitter(rows)
            for span in blocks(self.span, self.model.scans):
                effects, squares = map(np.ascontiguousarray, fit(read_block(voxels, span)))
                studentise_into(effects, squares, float(self.model.df), maps, span.start, len(span))
        maps[:, self.untested] = 0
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
