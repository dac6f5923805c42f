"""The sweep that works for any model: every statistic in float64."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Ints, cut, pieces
from ..kernel.simd import WIDTH
from ..models.model import Model
from ..scale import studentise
from ..tally import Part, Tally
from ..voxels import Voxels, block_width, read_block


@dataclass(frozen=True)
class DirectSweep:
    model: Model

    def part_shape(self, rows: int, voxels: int) -> tuple[int, int]:
        rows = min(rows, 2**15)
        cost = rows * (self.model.relabellings.codes.shape[1] * self.model.contrasts + 100)
        return rows, min(voxels, max(1, 4 * 10**9 // cost // WIDTH) * WIDTH)

    def tally(self, voxels: Voxels, part: Part) -> Tally:
        return self.tally_rows(voxels, part, np.arange(part.rows.start, part.rows.stop))

    def tally_rows(self, voxels: Voxels, part: Part, rows: Ints) -> Tally:
        tally, model = Tally.empty(part.rows, part.span), self.model
        for batch in pieces(range(len(rows)), min(768, max(96, 2**20 // voxels.shape[0] // model.contrasts))):
            fit = model.fitter(rows[cut(batch)])
            for span in pieces(part.span, min(block_width(voxels.shape[0]), 9 * WIDTH)):
                t = studentise(*fit(read_block(voxels, span)), model.df)
                tally.add_images(t, rows[cut(batch)], span, part, model)
        return tally
