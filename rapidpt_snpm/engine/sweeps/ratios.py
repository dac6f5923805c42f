"""The fast sweep for continuous regressors, F, Freedman and Lane's scheme and Welch's t. See `kernel.ratios`."""

import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...base.arrays import Floats, Ints, cut
from ..kernel.product import product
from ..kernel.ratios import Block, Kept, Room, tally_ratios
from ..kernel.simd import WIDTH, aligned
from ..models.correlation import CorrelationModel
from ..models.rounds import rows_a_round
from ..models.welch import WelchModel
from ..scale import to_correlation
from ..tally import Part, Tally
from ..voxels import Voxels, block_width, blocks, read_block, whole_tiles
from .direct import DirectSweep
from .formulas import Formula, LinearFormula, Round, WelchFormula
from .refit import refit

_WORK_A_PART = 2 * 10**10  # in the formulas' units of cost; a fraction of a second
_ROWS_TO_PREPARE = 2000  # preparing a voxel costs as much as this many subset sums of it
_SCANS_TO_TALLY = 50  # and tallying a statistic as much as this many more scans
_CHANNELS_A_CHUNK = 64  # 8 KiB of rough values, which stay in the first-level cache
_MOST_EVENTS = 2**15  # that the kernel hands over at a time


class RatioSweep:
    """With an `operator`, (scans, scans), a voxel y is replaced by operator @ y: see `completion`.

    The regressors are made a round at a time, so that their memory does not grow with the relabellings.
    """

    def __init__(self, model: CorrelationModel | WelchModel, operator: Floats | None = None) -> None:
        self.model = model
        self.operator = operator
        self.formula: Formula = WelchFormula(model) if isinstance(model, WelchModel) else LinearFormula(model)
        self._lock = threading.Lock()
        self._latest: dict[range, Round] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return RatioSweep, (self.model, self.operator)

    def part_shape(self, rows: int, voxels: int) -> tuple[int, int]:
        scans = self.model.scans
        rows = min(rows, rows_a_round(scans, self.formula.width))
        cost = (rows * self.formula.cost + _ROWS_TO_PREPARE) * (scans + _SCANS_TO_TALLY)
        width = block_width(scans)
        return rows, min(voxels, max(1, _WORK_A_PART // cost // width) * width)

    def tally(self, voxels: Voxels, part: Part) -> Tally:
        is_regular = self.model.regular[cut(part.rows)]
        tally = DirectSweep(self.model).tally_rows(voxels, part, part.rows.start + np.flatnonzero(~is_regular))
        at = np.flatnonzero(is_regular)
        if not len(at):
            return tally
        members = part.rows.start + at
        prepared = self._round(part.rows, members)
        room = _room(prepared, len(members))
        maxima = part.floor[at]
        for span in blocks(part.span, self.model.scans):
            here = cut(span, part.span.start)
            y = self._unit_vectors(voxels, span)
            observed = np.full(y.shape[1], np.nan)
            observed[: len(span)] = to_correlation(part.observed[here], self.model.df)
            kept = Kept(maxima=maxima, thresholds=part.thresholds, counts=np.zeros((2, y.shape[1]), np.int32))
            for events in _screen(prepared, y, observed, kept, room):
                self._record(events, members, voxels, span, part, tally)
            tally.counts[:, here] += kept.counts[:, : len(span)]
        tally.maxima[at] = np.maximum(tally.maxima[at], maxima)
        return tally

    def _round(self, rows: range, members: Ints) -> Round:
        """All threads share it."""
        with self._lock:
            if rows not in self._latest:
                self._latest.clear()
                self._latest[rows] = self.formula.prepare(members)
            return self._latest[rows]

    def _unit_vectors(self, voxels: Voxels, span: range) -> Floats:
        y = read_block(voxels, span)
        self.model.residualise(y, normalise=True)
        return y if self.operator is None else product(self.operator, y)

    def _record(self, events: Floats, members: Ints, voxels: Voxels, span: range, part: Part, tally: Tally) -> None:
        """Keep suprathreshold voxels, and refit those whose t the kernel could not give."""
        rows = members[events[:, 0].astype(int)]
        columns = events[:, 1].astype(int)
        t = events[:, 2]
        unknown = np.isnan(t)
        if unknown.any():
            t[unknown] = refit(self.model, read_block(voxels, span), rows[unknown], columns[unknown], tally)
        tally.keep_above(rows, span.start + columns, t, part.thresholds)


def _room(prepared: Round, rows: int) -> Room:
    channels = prepared.channels
    chunk = max(1, _CHANNELS_A_CHUNK // channels.count)
    return Room(
        tables=aligned((*channels.table_shape, WIDTH), np.int16),
        fine_table=aligned((channels.table_shape[-1], WIDTH), np.int32),
        rough=aligned((chunk, channels.count, WIDTH), np.float32),
        doubts=np.empty((chunk, 3), np.int64),
        windows=np.empty((rows, 2, 2), np.float32),
        targets=aligned((2, WIDTH), np.float32),
        under=aligned((WIDTH,), np.int32),
        recomputed=np.empty(WIDTH, np.int32),
    )


def _screen(prepared: Round, y: Floats, observed: Floats, kept: Kept, room: Room) -> Iterator[Floats]:
    """Tally a block of unit vectors into `kept`, and give the kernel's events. Each lot overwrites the last."""
    scans, voxels = y.shape
    rounded = prepared.round(y)
    values = aligned((voxels, whole_tiles(scans)), np.float64)
    values[:, :scans] = y.T
    values[:, scans:] = 0
    block = Block(
        values=values,
        observed=observed,
        numerator_error=rounded.numerator_error,
        denominator_error=rounded.denominator_error,
    )
    rows = prepared.regressors, prepared.channels.columns, prepared.ratio
    events = np.empty((_MOST_EVENTS, 3))
    progress = np.zeros(3, np.int64)
    while progress[0] < voxels // WIDTH:
        if written := tally_ratios(*rows, block, rounded.tiles, kept, room, events, progress):
            yield events[:written]
