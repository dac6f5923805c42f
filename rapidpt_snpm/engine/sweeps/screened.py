"""The fast sweep for t and F: rough correlations for every voxel, float64 where it matters."""

import numpy as np

from ...base.arrays import Array, Floats, Ints, cut
from ..kernel import screen
from ..kernel.product import product
from ..kernel.residuals import padded
from ..kernel.simd import aligned
from ..models.correlation import CorrelationModel
from ..scale import studentise, to_correlation
from ..tally import Part, Tally
from ..voxels import Voxels, block_width, blocks, read_block, whole_tiles
from .direct import DirectSweep
from .rough import ByProducts, BySubsets, RoughKernel, Rounded

_WORK_A_PART = 2 * 10**10  # in the kernels' units of cost; a tenth of a second or so
_ROWS_TO_PREPARE = 2000  # preparing a voxel costs as much as this many relabellings of it
_SCANS_TO_TALLY = 50  # and tallying a statistic as much as this many more scans
_CLOSE_CALL_STEPS = 10  # that a close call may lie from the observed value, beyond twice the error
_DIGIT_RANGE = 32_000  # of int16, with a little room


class ScreenedSweep:
    """With an `operator`, (scans, scans), a voxel y is replaced by operator @ y: see `completion`."""

    def __init__(self, model: CorrelationModel, operator: Floats | None = None, reach: float = 1.0) -> None:
        """`reach` bounds the length of operator @ y for a unit vector y."""
        self.model = model
        self.operator = operator
        self.members = np.flatnonzero(model.regular)
        self.kernel: RoughKernel = (BySubsets if model.subsets else ByProducts)(model, self.members, reach)

    def part_shape(self, rows: int, voxels: int) -> tuple[int, int]:
        rows = min(rows, self.kernel.most_rows)
        cost = (rows * self.kernel.cost + _ROWS_TO_PREPARE) * (self.model.scans + _SCANS_TO_TALLY)
        width = block_width(self.model.scans)
        return rows, min(voxels, max(1, _WORK_A_PART // cost // width) * width)

    def tally(self, voxels: Voxels, part: Part) -> Tally:
        irregular = part.rows.start + np.flatnonzero(~self.model.regular[cut(part.rows)])
        tally = DirectSweep(self.model).tally_rows(voxels, part, irregular)
        first, stop = np.searchsorted(self.members, [part.rows.start, part.rows.stop]).tolist()
        if first == stop:
            return tally
        rows, origin, screen_block = self.kernel.ready(range(first, stop))
        at = self.members[first:stop] - part.rows.start
        maxima = part.floor[at]
        windows = np.empty((len(at), 2), np.int16)
        margin = -1  # the error that the windows allow for
        for span in blocks(part.span, self.model.scans):
            here = cut(span, part.span.start)
            y = self._unit_vectors(voxels, span)
            rounded = self.kernel.round(y)
            block = self._block(y, rounded, rows, part.observed[here])
            counts = np.zeros((2, len(block.observed)), np.int32)
            must_widen = block.error > margin
            if must_widen:
                margin = block.error + block.error // 8 + 1  # some slack, so that few later blocks must widen it again
            kept = screen.Kept(origin, maxima, windows, margin, part.thresholds, counts)
            if must_widen:
                screen.set_windows(rows, kept)
            events = screen_block(block, kept, rounded.tiles)
            tally.counts[:, here] += counts[:, : len(span)]
            if len(events):
                self._record(events, self.members[first - origin :], voxels, span, part, tally)
        tally.maxima[at] = np.maximum(tally.maxima[at], maxima)
        return tally

    def _unit_vectors(self, voxels: Voxels, span: range) -> Floats:
        y = read_block(voxels, span)
        self.model.residualise(y, normalise=True)
        return y if self.operator is None else product(self.operator, y)

    def _block(self, y: Floats, rounded: Rounded, rows: screen.Rows, observed: Floats) -> screen.Block:
        values = aligned((y.shape[1], whole_tiles(len(y))), np.float64)
        # A close call must fit 16 bits beside the rounding of every scan. With very many scans that gains nothing.
        room = _DIGIT_RANGE - values.shape[1] / 2 if self.model.subsets else 0
        digits = aligned(values.shape if room > _DIGIT_RANGE / 2 else (0, 0), np.int16)
        magnification = rows.steps * room / (2 * rounded.error + _CLOSE_CALL_STEPS)
        screen.transpose(y, magnification, values, digits)
        rho = np.full(y.shape[1], np.nan)
        rho[: len(observed)] = to_correlation(observed, self.model.df)
        return screen.Block(
            values=values,
            digits=digits,
            magnification=magnification,
            base=rounded.base,
            observed=rho,
            starts=np.rint(rounded.base * rows.steps).astype(np.int64).astype(np.int16),
            shifts=rounded.shifts,
            error=rounded.error,
        )

    def _record(self, events: Array, members: Ints, voxels: Voxels, span: range, part: Part, tally: Tally) -> None:
        """Keep suprathreshold voxels, and refit those whose t the kernel could not give."""
        rows = members[events[:, 0].astype(int)]
        columns = events[:, 1].astype(int)
        t = events[:, 2]
        unknown = np.isnan(t)
        if unknown.any():
            block = read_block(voxels, span)
            for row in np.unique(rows[unknown]):
                refit = unknown & (rows == row)
                fitted = studentise(*self.model.fit(padded(block[:, columns[refit]]), row), self.model.df)
                t[refit] = fitted[: np.count_nonzero(refit)]
                maxima = tally.maxima[row - part.rows.start]
                np.fmax(maxima, [np.fmax.reduce(t[refit]), -np.fmin.reduce(t[refit])], out=maxima)
        tally.keep_above(rows, span.start + columns, t, part.thresholds)
