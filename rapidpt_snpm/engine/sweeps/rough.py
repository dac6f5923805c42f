"""The two ways to get rough correlations with a known error: int16 subset sums, and a float32 product."""

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...base.arrays import Array, Floats, Ints, cut
from ...base.machine import second_level_cache
from ..kernel import screen, tables
from ..kernel.simd import WIDTH, aligned
from ..models.correlation import CorrelationModel
from ..voxels import whole_tiles

_MOST_ROWS = 2**18  # in a part, so that its maxima and windows take a few megabytes
# Relabellings that a table serves before it is rebuilt. With several slices, their sums share its cache.
_BATCH, _SLICED_BATCH = 20_480, 10_240  # int16 counts allow 32,767
_INT16_ONE = 2**15  # a factor of 1, in a product that keeps the upper 16 bits and is doubled
_SAME_LENGTH = 1e-9  # regressors whose lengths differ by less are rounded alike
_PRODUCT_COST = 6  # of a float32 multiply-add for each scan, in those of a subset sum
_FEWEST_PRODUCTS, _MOST_PRODUCTS = 48, 768  # at a time: enough to pay for loading a tile; few enough for the cache
_PRODUCT_ENTRIES = 2**17  # of regressors at a time, which then stay in the second-level cache
_ROUND_ENTRIES = 2**22  # of the regressors of one round, which are held in float64 and in float32
DENSE_BYTES = 2 * 12 * _ROUND_ENTRIES  # two rounds may be under way
_FLOAT32_STEP = 2**-24

# From a block, what is kept of it and its rough tiles, to the events of `screen`.
ScreenBlock = Callable[[screen.Block, screen.Kept, Array], Floats]


class Rounded(NamedTuple):
    """A block's rough copy."""

    tiles: Array
    base: Floats  # (voxels,): the correlation's share that no relabelling changes
    shifts: Array  # (tiles,)
    error: int  # in steps of int16


class RoughKernel(Protocol):
    most_rows: int  # in a part
    cost: int  # of a relabelling, for each scan and voxel

    def ready(self, members: range) -> tuple[screen.Rows, int, ScreenBlock]:
        """For some regular relabellings: rows that hold them, the place of the first, and a kernel for one thread."""

    def round(self, y: Floats) -> Rounded: ...


def _rows(model: CorrelationModel, lengths: Floats, reach: float, **regressors: Array) -> screen.Rows:
    unit = tables.FULL_SCALE / reach
    shares = lengths / lengths.max()
    shrink = np.minimum(np.rint(shares * _INT16_ONE), _INT16_ONE - 1).astype(np.int16)
    return screen.Rows(
        words=regressors.get("words", np.empty((0, 0), np.uint32)),
        offsets=regressors.get("offsets", np.empty((0, 0, 0), np.uint16)),
        regressors=regressors.get("dense", np.empty((0, 0, 0))),
        lengths=lengths,
        shrink=shrink if shares.min() < 1 - _SAME_LENGTH else shrink[:0],
        steps=float(unit / lengths.max()),
        unit=unit,
        df=float(model.df),
        mirrored=model.relabellings.counts_mirrors,
        is_f=model.is_f,
        moved=model.moved,
    )


class BySubsets:
    most_rows = _MOST_ROWS
    cost = 1

    def __init__(self, model: CorrelationModel, members: Ints, reach: float) -> None:
        assert model.subsets
        self.base = model.subsets.base
        batch = min(_SLICED_BATCH, len(members))
        self.slices, self.tables, self.bits = tables.layout(model.scans, batch, second_level_cache())
        pick = slice(None) if model.regular.all() else members
        words = model.subsets.words[pick]
        offsets = tables.table_offsets(words, self.slices, self.tables, self.bits)
        self.rows = _rows(model, model.subsets.lengths[pick], reach, words=words, offsets=offsets)

    def ready(self, members: range) -> tuple[screen.Rows, int, ScreenBlock]:
        batches = math.ceil(len(members) / (_BATCH if self.slices == 1 else _SLICED_BATCH))
        batch = math.ceil(len(members) / batches)
        held = screen.CHUNK if self.slices == 1 else batch
        table = aligned((self.tables << self.bits, WIDTH), np.int16)
        halves = aligned((2 * tables.HALF, 2, WIDTH), np.int16)
        sums = aligned((held, WIDTH), np.int16)
        wide = aligned((held if self.slices > tables.MOST_NARROW_SLICES else 1, WIDTH), np.int32)

        def screen_block(block: screen.Block, kept: screen.Kept, tiles: Array) -> Floats:
            return screen.screen_subsets(self.rows, block, kept, tiles, batch, table, halves, sums, wide)

        return self.rows, members.start, screen_block

    def round(self, y: Floats) -> Rounded:
        base = self.base * y.sum(axis=0) if self.base else np.zeros(y.shape[1])
        tiles = aligned((y.shape[1] // WIDTH, self.slices * self.tables * self.bits, 2, WIDTH), np.int16)
        shifts, bound = tables.quantise(y, self.rows.steps, self.slices, self.tables, tiles)
        if self.base:
            bound += 0.5  # the base is rounded
        return Rounded(tiles=tiles, base=base, shifts=shifts, error=int(bound + 0.501))  # as is the observed value


class ByProducts:
    """The regressors are made a round at a time, so that their memory does not grow with the relabellings."""

    def __init__(self, model: CorrelationModel, members: Ints, reach: float) -> None:
        self.model = model
        self.members = members
        self.reach = reach
        self.count = model.contrasts + model.moved
        self.cost = _PRODUCT_COST * self.count
        self.most_rows = max(1, min(_MOST_ROWS, _ROUND_ENTRIES // (self.count * whole_tiles(model.scans))))
        self._lock = threading.Lock()
        self._latest: dict[range, tuple[screen.Rows, Array]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return ByProducts, (self.model, self.members, self.reach)

    def _regressors(self, members: range) -> tuple[screen.Rows, Array]:
        scans = self.model.scans
        with self._lock:
            if members not in self._latest:
                dense = np.zeros((len(members), self.count, whole_tiles(scans)))
                dense[:, :, :scans] = self.model.regressors(self.members[cut(members)])
                rough = dense[:, :, :scans].astype(np.float32).reshape(-1, scans)
                self._latest = {members: (_rows(self.model, np.ones(len(members)), self.reach, dense=dense), rough)}
            return self._latest[members]

    def ready(self, members: range) -> tuple[screen.Rows, int, ScreenBlock]:
        rows, regressors = self._regressors(members)
        at_a_time = max(_FEWEST_PRODUCTS, min(_MOST_PRODUCTS, _PRODUCT_ENTRIES // self.model.scans))
        batch = max(1, at_a_time // self.count)
        no_tables = np.empty((0, WIDTH), np.int16)
        sums = aligned((batch, WIDTH), np.int16)
        products = aligned((batch * self.count, WIDTH), np.float32)

        def screen_block(block: screen.Block, kept: screen.Kept, tiles: Array) -> Floats:
            return screen.screen_products(rows, block, kept, tiles, regressors, no_tables, sums, products)

        return rows, 0, screen_block

    def round(self, y: Floats) -> Rounded:
        scans, count = len(y), y.shape[1] // WIDTH
        tiles = aligned((count, scans, WIDTH), np.float32)
        tiles[:] = y.reshape(scans, count, WIDTH).transpose(1, 0, 2)
        return Rounded(tiles=tiles, base=np.zeros(y.shape[1]), shifts=np.zeros(count, np.int16), error=self._error())

    def _error(self) -> int:
        # A float32 sum of n products of unit vectors errs by at most n + 2 steps. The rest covers F and the scaling.
        of_product = (self.model.scans + self.count + 6) * _FLOAT32_STEP
        growth = math.sqrt(self.model.contrasts)
        if self.model.moved:  # in a / √(1 − |b|²), whose divisor is at least the root of `left`
            left = 1 - screen.MOST_MOVED
            growth = growth / math.sqrt(left) + math.sqrt(self.model.moved) / left
        second_order = 1.01 + 4 * of_product * growth
        return int(of_product * growth * second_order * tables.FULL_SCALE) + 2  # both values are rounded
