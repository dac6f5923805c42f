"""The sweep that works for any model: every statistic in float64."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Ints, cut, pieces
from ..kernel.simd import WIDTH
from ..models.model import Model
from ..scale import studentise
from ..tally import Part, Tally
from ..voxels import Voxels, block_width, read_block

_MOST_ROWS = 2**15  # in a part
_WORK_A_PART = 4 * 10**9  # multiply-adds; a fraction of a second
_TALLY_COST = 100  # of one statistic, in multiply-adds
_FEWEST_AT_A_TIME = 96  # relabellings: enough to pay for reading a block
_MOST_AT_A_TIME = 768  # and few enough for the cache
_ENTRIES_AT_A_TIME = 2**20  # of their regressors
_WIDEST_BLOCK = 9 * WIDTH  # so that their statistics stay in the cache too


@dataclass(frozen=True)
class DirectSweep:
    model: Model

    def part_shape(self, rows: int, voxels: int) -> tuple[int, int]:
        rows = min(rows, _MOST_ROWS)
        cost = rows * (self.model.scans * self.model.contrasts + _TALLY_COST)
        return rows, min(voxels, max(1, _WORK_A_PART // cost // WIDTH) * WIDTH)

    def tally(self, voxels: Voxels, part: Part) -> Tally:
        return self.tally_rows(voxels, part, np.arange(part.rows.start, part.rows.stop))

    def tally_rows(self, voxels: Voxels, part: Part, rows: Ints) -> Tally:
        model = self.model
        tally = Tally.empty(part.rows, part.span)
        fitting = _ENTRIES_AT_A_TIME // model.scans // model.contrasts
        at_a_time = min(_MOST_AT_A_TIME, max(_FEWEST_AT_A_TIME, fitting))
        for batch in pieces(range(len(rows)), at_a_time):
            fit = model.fitter(rows[cut(batch)])
            for span in pieces(part.span, min(block_width(model.scans), _WIDEST_BLOCK)):
                t = studentise(*fit(read_block(voxels, span)), model.df)
                tally.add_images(t, rows[cut(batch)], span, part, model)
        return tally
