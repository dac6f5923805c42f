"""The fast sweep for a regressor with two values: rough correlations for every voxel, float64 where it matters."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, Bools, Floats, Ints, cut, pieces
from ..kernel import screen, sift
from ..kernel.product import UNBANDED, multiply
from ..kernel.simd import WIDTH
from ..kernel.tables import HALF
from ..models.correlation import CorrelationModel
from ..scale import to_correlation
from ..tally import PEAK, Part, Tally, images_of, voxels_of
from ..voxels import Voxels, block_width, blocks, read_block
from ..workspace import reused
from .direct import DirectSweep
from .refit import refit
from .rough import RoughSubsets, Rounded
from .ties import SURE_TIE, TieFinder, Ties, has_repeats

_MOST_ROWS = 2**18  # in a part, so that its maxima and windows take a few megabytes
_WORK_A_PART = 2 * 10**10  # relabellings × scans × voxels; a tenth of a second or so
_ROWS_TO_PREPARE = 2000  # preparing a voxel costs as much as this many relabellings of it
_SCANS_TO_TALLY = 50  # and tallying a statistic as much as this many more scans
_FIRST_EVENTS = 2**16  # room for them; it is doubled whenever one tile needs more
_FEWEST_TIED = 1 / 64  # the share of a block's voxels with ties, from which the loop that counts them pays
_INT16 = np.iinfo(np.int16)


@dataclass(frozen=True)
class _Ready:
    """A block of voxels, ready for any batch of relabellings."""

    span: range
    rounded: Rounded
    observed: Floats  # correlations, padded with NaN
    ties: Ties | None


class ScreenedSweep:
    """With an `operator`, (scans, scans), a voxel y is replaced by operator @ y: see `completion`."""

    def __init__(self, model: CorrelationModel, operator: Floats | None = None, reach: float = 1.0) -> None:
        """`reach` bounds the length of operator @ y for a unit vector y."""
        assert model.subsets
        self.model = model
        self.members = np.flatnonzero(model.regular)
        self.mirrored = model.relabellings.counts_mirrors
        self.subsets = model.subsets.of_rows(self.members)
        self.scans = model.scans  # that the subsets are of
        self.operator = operator
        self.pairs = None
        if model.centred and (flips := self.subsets.as_flips(model.scans)):
            self.pairs, self.subsets = flips
            self.scans //= 2
            if operator is not None:
                self.operator = self.pairs.half_differences(operator).copy()
        self.rough = RoughSubsets(self.subsets, self.scans, reach)

        self.tie_finder = None
        if self.subsets.is_uniform and (operator is None or _keeps_ties(operator, model.nuisance)):
            self.tie_finder = TieFinder(
                observed_bits=self.subsets.bits(slice(1), self.scans)[0].astype(float),
                centred=model.centred and not self.pairs,
                mirrored=self.mirrored,
                df=model.df,
            )

    def part_shape(self, rows: int, voxels: int) -> tuple[int, int]:
        rows = min(rows, _MOST_ROWS)
        cost = (rows + _ROWS_TO_PREPARE) * (self.scans + _SCANS_TO_TALLY)
        width = block_width(self.model.scans)
        return rows, min(voxels, max(1, _WORK_A_PART // cost // width) * width)

    def tally(self, voxels: Voxels, part: Part) -> Tally:
        direct = DirectSweep(self.model)
        if not self.rough.is_precise_enough:
            return direct.tally(voxels, part)
        irregular = part.rows.start + np.flatnonzero(~self.model.regular[cut(part.rows)])
        tally = direct.tally_rows(voxels, part, irregular)
        members = range(*np.searchsorted(self.members, [part.rows.start, part.rows.stop]).tolist())
        if not members:
            return tally

        places = self.members[cut(members)] - part.rows.start
        maxima = part.floor[places]
        windows = reused("windows", (len(members), 4), np.int16)
        margin = -1  # the error that the windows allow for
        batch_size = math.ceil(len(members) / math.ceil(len(members) / self.rough.batch))
        for span in blocks(part.span, self.model.scans):
            ready = self._prepare(voxels, span, part.observed[cut(span, part.span.start)])
            error = ready.rounded.error
            if error > margin:
                margin = error + error // 8 + 1  # some slack, so that few later blocks must widen it again
                windows[:] = 0
            for batch in pieces(members, batch_size):
                here = cut(batch, members.start)
                rows = self._rows(batch, maxima[here], windows[here], margin, part.thresholds)
                self._tally_batch(voxels, ready, rows, batch.start, part, tally)
        tally.maxima[places] = np.maximum(tally.maxima[places], maxima)
        return tally

    def _rows(self, batch: range, maxima: Floats, windows: Array, margin: int, thresholds: Floats) -> screen.Rows:
        return screen.Rows(
            numbers=self.members[cut(batch)],
            words=self.subsets.words[cut(batch)],
            lengths=self.subsets.lengths[cut(batch)],
            shrink=self.rough.shrink[cut(batch)],
            maxima=maxima,
            windows=windows,
            margin=margin,
            steps=self.rough.steps,
            df=float(self.model.df),
            mirrored=self.mirrored,
            upper_threshold=float(thresholds[0]),
            lower_threshold=float(thresholds[1]),
        )

    def _prepare(self, voxels: Voxels, span: range, observed_t: Floats) -> _Ready:
        y = read_block(voxels, span, reuse=True)
        observed = np.full(y.shape[1], np.nan)
        observed[: len(span)] = to_correlation(observed_t, self.model.df)
        columns, data = self._voxels_with_repeats(y, observed)

        squares = self.model.residualise(y, normalise=True)
        if self.operator is not None:
            completed = reused("completed", (self.scans, y.shape[1]), np.float64)
            multiply(self.operator, y, completed, UNBANDED, UNBANDED)
            y = completed
        elif self.pairs:
            y = self.pairs.half_differences(y)
        rounded = self.rough.round(y)

        ties = None
        if self.tie_finder and len(columns):
            # A caller that wants no counts may have made up the observed values.
            length = self.subsets.lengths[0]
            first_row = (self.tie_finder.observed_bits @ y + rounded.base)[columns] / length
            genuine = (np.abs(first_row - observed[columns]) < SURE_TIE) & (squares[columns] > 0)
            if not genuine.all():
                columns, data = columns[genuine], data[:, genuine]
            scales = 1 / (length * np.sqrt(squares[columns]))
            ties = self.tie_finder.find(columns, data, scales, observed[columns])
        return _Ready(span=span, rounded=rounded, observed=observed, ties=ties)

    def _voxels_with_repeats(self, block: Floats, observed: Floats) -> tuple[Ints, Floats]:
        """Their columns, and a copy of the values that the subsets add up."""
        if self.tie_finder is None:
            return np.empty(0, int), block[:, :0]
        summed = self.pairs.half_differences(block) if self.pairs else block
        columns = np.flatnonzero(has_repeats(summed) & ~np.isnan(observed))
        return columns, summed.take(columns, axis=1)

    def _tally_batch(
        self, voxels: Voxels, ready: _Ready, rows: screen.Rows, first_row: int, part: Part, tally: Tally
    ) -> None:
        layout = self.rough.layout
        marks = self._marks(ready, rows)
        ties_only = marks[sift.TIES_ONLY] != 0
        case = sift.Case(
            tables=layout.tables,
            sliced=layout.slices > 1,
            wide=layout.is_wide,
            mirrored=self.mirrored,
            shrinks=self.rough.shrinks,
            ties=bool(np.count_nonzero(ties_only) > _FEWEST_TIED * len(ties_only)),
        )
        rough = sift.Rough(
            tiles=ready.rounded.tiles,
            shifts=ready.rounded.shifts,
            marks=marks,
            slack=ready.rounded.slack,
            offsets=self.rough.offsets,
            first_row=first_row,
            bits=layout.bits,
            tables=reused("tables", (layout.entries, WIDTH), np.int16),
            halves=reused("halves", (2 * HALF, 2, WIDTH), np.int16),
            seed=np.empty(WIDTH, np.int16),
            sums=reused("sums", (len(rows.words) if case.sliced else 0, WIDTH), np.int32 if case.wide else np.int16),
        )
        block = _block(ready)
        for events in _sift(case, rows, block, rough):
            self._record(events, voxels, ready.span, part, tally)

        under, level, over = block.counts.astype(np.int32)
        if case.ties:
            level = np.where(ties_only, len(rows.words) - under - over, level)
        over = len(rows.words) - under - level
        reached = (
            _by_size(under, level, over, ready.observed) if self.mirrored else np.array([over + level, under + level])
        )
        tally.counts[:, cut(ready.span, part.span.start)] += reached[:, : len(ready.span)]

    def _marks(self, ready: _Ready, rows: screen.Rows) -> Array:
        """What `sift.Rough` holds for each voxel."""
        centres = np.where(np.isnan(ready.observed), 1, ready.observed)  # with nothing to test, keep out of the way
        marks = np.zeros((sift.MARKS, len(centres)), np.int16)
        marks[sift.START] = np.rint(ready.rounded.base * self.rough.steps).astype(np.int64)
        marks[sift.CENTRE] = np.rint((np.abs(centres) if self.mirrored else centres) * self.rough.unit)
        marks[sift.LOWEST] = _INT16.min
        marks[sift.HIGHEST] = _INT16.max
        if ties := ready.ties:
            # A close call lies within the slack of the centre, and its total within the slack of the truth.
            is_clear = ties.clearance * self.rough.unit > 2 * ready.rounded.slack + 2
            marks[sift.TIES_ONLY, ties.columns[is_clear]] = -1
            upper = min(rows.maxima[:, 0].min(), rows.upper_threshold)
            lower = min(rows.maxima[:, 1].min(), rows.lower_threshold)
            marks[sift.HIGHEST, ties.columns[ties.ceilings[:, 0] <= upper]] = 0
            marks[sift.LOWEST, ties.columns[ties.ceilings[:, 1] <= lower]] = 0
        return marks

    def _record(self, events: Array, voxels: Voxels, span: range, part: Part, tally: Tally) -> None:
        """Keep suprathreshold voxels, and refit those whose t the kernel could not give."""
        unknown: Bools = np.isnan(events["value"])
        if not unknown.any():
            tally.above.append(events.copy())
            return
        tally.above.append(events[~unknown])
        rows = images_of(events[unknown]) // 2
        places = voxels_of(events[unknown])
        t = refit(self.model, read_block(voxels, span), rows, places - span.start, tally)
        tally.keep_above(rows, places, t, part.thresholds)


def _keeps_ties(operator: Floats, nuisance: Floats) -> bool:
    """Whether it leaves every voxel that is clear of the nuisance as it is, but for rounding."""
    change = operator - np.eye(len(operator)) + nuisance.T @ nuisance
    return bool(np.linalg.norm(change) < SURE_TIE)


def _block(ready: _Ready) -> screen.Block:
    spacing = np.zeros(len(ready.observed))
    if ready.ties:
        spacing[ready.ties.columns] = ready.ties.spacing
    return screen.Block(
        first_voxel=ready.span.start,
        values=ready.rounded.values,
        digits=ready.rounded.digits,
        magnification=ready.rounded.magnification,
        base=ready.rounded.base,
        observed=ready.observed,
        spacing=spacing,
        counts=np.empty((3, len(spacing)), np.int16),
        error=ready.rounded.error,
    )


def _sift(case: sift.Case, rows: screen.Rows, block: screen.Block, rough: sift.Rough) -> Iterator[Array]:
    """Run the kernel over a block. Yields its events, as PEAK, in memory that is then used again."""
    doubts = screen.Doubts.empty(sift.DOUBTS)
    room = _FIRST_EVENTS
    tile = 0
    while tile < len(rough.tiles):
        keys = reused("events", (room, 2), np.int64)
        events = screen.Events(keys=keys, values=keys.view(np.float64))
        next_tile, used = sift.sifter(case)(rows, block, rough, doubts, events, tile)
        if used:
            yield keys[:used].view(PEAK)[:, 0]
        if next_tile < len(rough.tiles):
            room *= 2
        tile = next_tile


def _by_size(smaller: Array, level: Array, larger: Array, observed: Floats) -> Array:
    """How many of t and −t reach the observed value from above and from below, given how their sizes compare."""
    away_from_zero = larger + level * np.where(np.abs(observed) < screen.TIE / 2, 2, 1)
    towards_zero = larger + 2 * (level + smaller)
    return np.where(observed > 0, [away_from_zero, towards_zero], [towards_zero, away_from_zero])
