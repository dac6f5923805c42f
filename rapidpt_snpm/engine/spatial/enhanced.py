"""The sweep that enhances each relabelling's whole map.

Its tallies have a pair of maxima for each of the enhancer's parts, side by side.
"""

import threading
from typing import Any

import numpy as np

from ...base.arrays import Floats, cut
from ..kernel.images import tally_images
from ..models.model import Model
from ..pvalues import ROUNDING
from ..schedule import State
from ..tally import Part, Tally
from ..voxels import Voxels
from .enhancement import Enhancer, Transform
from .integral import tail_maxima
from .smoothed import SmoothedSweep
from .whole_maps import WholeMaps


class _Desk(threading.local):
    """Each thread's work space. It ends with the sweep, and does not travel with it."""

    tools: tuple[WholeMaps, Transform] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Desk, ()


class EnhancedSweep:
    def __init__(
        self,
        model: Model,
        enhancer: Enhancer,
        observed_t: Floats,
        *,
        smoothed: SmoothedSweep | None,
        uncorrected: bool,
        batch: int,
    ) -> None:
        """`observed_t` is NaN where there is nothing to test. `batch` is how many maps a part has."""
        self.model = model
        self.enhancer = enhancer
        self.smoothed = smoothed
        self.uncorrected = uncorrected
        self.batch = batch
        self.untested = np.flatnonzero(np.isnan(observed_t))
        self.observed = enhancer.transform().whole(np.where(np.isnan(observed_t), 0, observed_t))
        self._observed_sizes = np.unique(np.abs(self.observed[self.observed != 0]))
        self._desk = _Desk()

    def start(self) -> State:
        """The state in which the observed labelling, and nothing else, is tallied."""
        tally = self._empty(range(len(self.model.relabellings)))
        tally.maxima[0] = self._maxima_of(self.observed).ravel()
        if self.uncorrected:
            self._count(tally, self.observed, self._reach())
        return State(tally, range(1), np.ones(len(self.observed), bool))

    def part_shape(self, rows: int, voxels: int) -> tuple[int, int]:
        rows = min(rows, self.batch)
        return self.smoothed.part_shape(rows, voxels) if self.smoothed else (rows, voxels)

    def tally(self, voxels: Voxels, part: Part) -> Tally:
        maps, transform = self._tools()
        tally = self._empty(part.rows)
        maxima = tally.maxima.reshape(len(part.rows), -1, 2)
        reach = self._reach() if self.uncorrected else None
        for at, values in enumerate(maps.many(voxels, np.array(part.rows))):
            if reach:
                enhanced = transform.whole(values)
                self._count(tally, enhanced, reach)
                maxima[at] = self._maxima_of(enhanced)
            else:
                maxima[at] = transform.maxima(values)

        # Rounding must not decide whether a maximum reaches an observed value, or ties with it.
        is_doubtful = self._nearby(maxima, self.enhancer.error + 2 * ROUNDING) > 0
        for at in np.flatnonzero(is_doubtful.any(axis=(1, 2))).tolist():
            precise = self._maxima_of(transform.whole(maps.precise(voxels, part.rows[at])))
            maxima[at] = np.maximum(precise, self._nearby(precise, ROUNDING))
        return tally

    def _tools(self) -> tuple[WholeMaps, Transform]:
        if self._desk.tools is None:
            maps = WholeMaps(self.model, self.smoothed, self.untested, points=len(self.observed))
            self._desk.tools = maps, self.enhancer.transform()
        return self._desk.tools

    def _empty(self, rows: range) -> Tally:
        points = len(self.observed)
        maxima = np.zeros((len(rows), 2 * len(self.enhancer.parts)))
        return Tally(rows=rows, span=range(points), maxima=maxima, counts=np.zeros((2, points), np.int32))

    def _maxima_of(self, enhanced: Floats) -> Floats:
        by_part = [[tail_maxima(enhanced[cut(span)]) for span in part] for part in self.enhancer.parts.values()]
        return np.array([np.max(found, axis=0) for found in by_part])

    def _nearby(self, maxima: Floats, share: float) -> Floats:
        """For each maximum, the largest observed size that differs from it by at most this share, or else 0."""
        sizes = self._observed_sizes
        below = np.searchsorted(sizes, maxima * (1 + share), side="right") - 1
        found = sizes[below] if len(sizes) else np.zeros_like(maxima)
        return np.where((below >= 0) & (found >= maxima * (1 - share)), found, 0)

    def _reach(self) -> tuple[Floats, Floats]:
        """The least and the greatest value that tie with each observed one."""
        finite = np.where(np.isinf(self.observed), 0, self.observed)
        slack = np.maximum(ROUNDING * np.abs(finite), self.enhancer.negligible)
        return self.observed - slack, self.observed + slack

    def _count(self, tally: Tally, enhanced: Floats, reach: tuple[Floats, Floats]) -> None:
        _, counts = tally_images(enhanced[None], 0, *reach, self.model.relabellings.counts_mirrors)
        tally.counts += counts
