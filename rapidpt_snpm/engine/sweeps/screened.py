"""The fast sweep for t and F: rough correlations for every voxel, float64 where it matters."""

import math

import numpy as np

from ...base.arrays import Array, Floats, cut
from ...base.machine import second_level_cache
from ..kernel import screen, tables
from ..kernel.product import product
from ..kernel.residuals import padded
from ..kernel.simd import WIDTH, aligned
from ..models.linear import LinearModel
from ..scale import studentise, to_correlation
from ..tally import Part, Tally
from ..voxels import Voxels, block_width, blocks, read_block
from .direct import DirectSweep

# Relabellings that a table serves before it is rebuilt. With several slices, their sums share its cache.
_BATCH, _SLICED_BATCH = 20_480, 10_240  # int16 counts allow 32,767


class ScreenedSweep:
    """With an `operator`, (scans, scans), a voxel y is replaced by operator @ y: see `completion`."""

    def __init__(self, model: LinearModel, operator: Floats | None = None, reach: float = 1.0) -> None:
        """`reach` bounds the length of operator @ y for a unit vector y."""
        self.model, self.operator, self.reach = model, operator, reach
        self.members = np.flatnonzero(model.regular)
        self.slices, self.tables, self.bits = tables.layout(
            model.scans, min(_SLICED_BATCH, len(self.members)), second_level_cache()
        )
        pick = slice(None) if model.regular.all() else self.members
        unit = tables.FULL_SCALE / reach
        if model.subsets is None:
            words, offsets = np.empty((0, 0), np.uint32), np.empty((0, 0, 0), np.uint16)
            regressors, lengths = model.dense[pick], np.ones(len(self.members))
            self.rough = regressors[:, :, : model.scans].astype(np.float32).reshape(-1, model.scans)
        else:
            words, lengths = model.subsets.words[pick], model.subsets.lengths[pick]
            regressors, offsets = np.empty((0, 0, 0)), tables.table_offsets(words, self.slices, self.tables, self.bits)
        shares = lengths / lengths.max()
        shrink = np.minimum(np.rint(shares * 2**15), 2**15 - 1).astype(np.int16)
        self.rows = screen.Rows(
            words,
            offsets,
            regressors,
            lengths,
            shrink if shares.min() < 1 - 1e-9 else shrink[:0],
            float(unit / lengths.max()),
            unit,
            float(model.df),
            model.relabellings.counts_mirrors,
            model.is_f,
        )

    def part_shape(self, rows: int, voxels: int) -> tuple[int, int]:
        rows = min(rows, 2**18)
        cost = (rows + 2000) * (self.model.scans + 50) * (1 if self.model.subsets else 6 * self.model.contrasts)
        width = block_width(self.model.scans)
        return rows, min(voxels, max(1, 2 * 10**10 // cost // width) * width)

    def tally(self, voxels: Voxels, part: Part) -> Tally:
        irregular = part.rows.start + np.flatnonzero(~self.model.regular[cut(part.rows)])
        tally = DirectSweep(self.model).tally_rows(voxels, part, irregular)
        first, stop = np.searchsorted(self.members, [part.rows.start, part.rows.stop]).tolist()
        at = self.members[first:stop] - part.rows.start
        maxima, windows, margin = part.floor[at], np.empty((len(at), 2), np.int16), -1
        work = self._workspace(len(at))
        for span in blocks(part.span, self.model.scans):
            block, tiles = self._prepare(voxels, span, part.observed[cut(span, part.span.start)])
            counts = np.zeros((2, len(block.observed)), np.int32)
            renew, margin = block.error > margin, margin if block.error <= margin else block.error * 9 // 8 + 1
            kept = screen.Kept(first, maxima, windows, margin, part.thresholds, counts)
            if renew:
                screen.set_windows(self.rows, kept)
            kernel = screen.screen_subsets if self.model.subsets else screen.screen_products
            events = kernel(self.rows, block, kept, tiles, *work)
            tally.counts[:, cut(span, part.span.start)] += counts[:, : len(span)]
            if len(events):
                self._record(events, voxels, span, part, tally)
        tally.maxima[at] = np.maximum(tally.maxima[at], maxima)
        return tally

    def _workspace(self, rows: int) -> tuple[Array | int, ...]:
        table, contrasts = aligned((self.tables << self.bits, WIDTH), np.int16), self.model.contrasts
        if self.model.subsets is None:
            batch = max(1, max(48, min(768, 2**17 // self.model.scans)) // contrasts)
            return self.rough, table, aligned((batch, WIDTH), np.int16), aligned((batch * contrasts, WIDTH), np.float32)
        batch = math.ceil(rows / math.ceil(rows / (_BATCH if self.slices == 1 else _SLICED_BATCH))) if rows else 1
        held = screen.CHUNK if self.slices == 1 else batch
        wide = aligned((held if self.slices > tables.MOST_NARROW_SLICES else 1, WIDTH), np.int32)
        return batch, table, aligned((2 * tables.HALF, 2, WIDTH), np.int16), aligned((held, WIDTH), np.int16), wide

    def _prepare(self, voxels: Voxels, span: range, observed: Floats) -> tuple[screen.Block, Array]:
        """A block as unit vectors, and its rough copy in tiles."""
        model = self.model
        y = read_block(voxels, span)
        model.residualise(y, normalise=True)
        if self.operator is not None:
            y = product(self.operator, y)
        count = y.shape[1] // WIDTH
        base = np.zeros(y.shape[1])
        if model.subsets is None:
            tiles = aligned((count, model.scans, WIDTH), np.float32)
            tiles[:] = y.reshape(model.scans, count, WIDTH).transpose(1, 0, 2)
            # A float32 sum of n products of unit vectors errs by at most (n + 2) / 2²⁴; the rest covers F and scaling.
            bound = (model.scans + model.contrasts + 6) * 2**-24 * model.contrasts**0.5 * 1.01
            shifts, error = np.zeros(count, np.int16), int(bound * tables.FULL_SCALE) + 2
        else:
            if model.subsets.base:
                base = model.subsets.base * y.sum(axis=0)
            tiles = aligned((count, self.slices * self.tables * self.bits, 2, WIDTH), np.int16)
            shifts, bound = tables.quantise(y, self.rows.steps, self.slices, self.tables, tiles)
            error = int(
                bound + (0.5 if model.subsets.base else 0) + 0.501
            )  # the start and the observed value are rounded
        values = aligned((y.shape[1], -(-model.scans // WIDTH) * WIDTH), np.float64)
        # A close call is within 2 × error + 10 steps, which must fit 16 bits beside the rounding of every scan.
        room = 32_000 - values.shape[1] / 2 if model.subsets else 0
        digits = aligned(values.shape if room > 16_000 else (0, 0), np.int16)
        magnification = self.rows.steps * room / (2 * error + 10)
        screen.transpose(y, magnification, values, digits)
        rho = np.full(y.shape[1], np.nan)
        rho[: len(span)] = to_correlation(observed, model.df)
        starts = np.rint(base * self.rows.steps).astype(np.int64).astype(np.int16)
        return screen.Block(values, digits, magnification, base, rho, starts, shifts, error), tiles

    def _record(self, events: Floats, voxels: Voxels, span: range, part: Part, tally: Tally) -> None:
        """Keep suprathreshold voxels, and refit those whose t the kernel could not give."""
        rows, columns, t = self.members[events[:, 0].astype(int)], events[:, 1].astype(int), events[:, 2]
        if (unknown := np.isnan(t)).any():
            block = read_block(voxels, span)
            for row in np.unique(rows[unknown]):
                refit = unknown & (rows == row)
                fitted = studentise(*self.model.fit(padded(block[:, columns[refit]]), row), self.model.df)
                t[refit] = fitted[: np.count_nonzero(refit)]
                maxima = tally.maxima[row - part.rows.start]
                np.maximum(maxima, [t[refit].max(), -t[refit].min()], out=maxima)
        tally.keep_above(rows, span.start + columns, t, part.thresholds)
