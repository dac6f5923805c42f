"""The sweep that works for any model: every statistic in float64."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Ints, cut, pieces
from .kernel.residuals import padded
from .kernel.simd import WIDTH
from .model import Model
from .scale import studentise
from .tally import Part, Tally
from .voxels import Voxels, blocks, read_block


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
        for span in blocks(part.span, voxels.shape[0]) if len(rows) else []:
            block = read_block(voxels, span)
            for batch in pieces(range(len(rows)), max(96, 2**17 // len(span))):
                t = studentise(*model.fit_many(padded(block), rows[cut(batch)]), model.df)
                tally.add_images(t, rows[cut(batch)], span, part, model.df, model.relabellings.mirrored)
        return tally
