"""The sweep for a pseudo-t or pseudo-F."""

import threading
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Ints, cut
from ..kernel.smooth import smooth
from ..models.linear import LinearModel
from ..models.model import Model
from ..tally import Part, Tally
from ..voxels import Voxels, blocks, read_block
from .smoothing import Smoother

_THREAD = threading.local()


@dataclass(frozen=True)
class SmoothedSweep:
    """A pseudo-t needs whole images, so a part is a few relabellings of all the voxels it is offered."""

    model: Model
    smoother: Smoother
    batch: int  # whole images that a worker may hold

    def part_shape(self, rows: int, voxels: int) -> tuple[int, int]:
        images_a_row = 1 if isinstance(self.model, LinearModel) else 2
        return min(rows, max(1, self.batch // images_a_row)), voxels

    def tally(self, voxels: Voxels, part: Part) -> Tally:
        tally = Tally.empty(part.rows, part.span)
        self.add_rows(voxels, part, np.arange(part.rows.start, part.rows.stop), tally)
        return tally

    def add_rows(self, voxels: Voxels, part: Part, rows: Ints, tally: Tally) -> None:
        first = part.span.start - self.smoother.neighbourhood(part.span).start
        tally.add_images(self.images(voxels, rows, part.span), rows, part.span, part, self.model, first)

    def images(self, voxels: Voxels, rows: Ints, span: range) -> Floats:
        """(rows, the span's neighbourhood), with the pseudo-t in the span. This thread's next call overwrites them."""
        if isinstance(self.model, LinearModel):
            return self._from_effects(self.model, voxels, rows, span)
        return self._from_effects_and_squares(voxels, rows, span)

    def factors(self, around: range) -> Floats:
        """What turns a smoothed sum of squares into a variance."""
        return 1 / (self.model.df * self.smoother.mask_weight[cut(around)])

    def _from_effects(self, model: LinearModel, voxels: Voxels, rows: Ints, wanted: range) -> Floats:
        """Where the residual sum of squares is a total less effect², one image a relabelling is enough."""
        around = self.smoother.neighbourhood(wanted)
        images = work_space(len(rows), len(around))
        total = np.empty(len(around))
        effects = model.effects(rows)
        refits = defaultdict(list)
        for span in blocks(around, voxels.shape[0]):
            here = cut(span, around.start)
            effect, sums, found = effects(read_block(voxels, span))
            images[:, here] = effect[:, : len(span)]
            total[here] = sums[: len(span)]
            for row, columns, values in found:
                real = columns < len(span)
                refits[row].append((columns[real] + here.start, values[real]))

        stencil = self.smoother.stencil(wanted)
        factors = self.factors(around)
        for row, image in enumerate(images):  # each turns from effects into pseudo-t
            if not refits[row]:
                smooth(stencil, total, image, factors, image)
                continue
            squares = total - image * image
            for columns, values in refits[row]:
                squares[columns] = values
            smooth(stencil, squares, np.zeros(len(total)), factors, image)
        return images

    def _from_effects_and_squares(self, voxels: Voxels, rows: Ints, wanted: range) -> Floats:
        around = self.smoother.neighbourhood(wanted)
        images, squares = np.split(work_space(2 * len(rows), len(around)), 2)
        fit = self.model.fitter(rows)
        for span in blocks(around, voxels.shape[0]):
            effect, left = fit(read_block(voxels, span))
            images[:, cut(span, around.start)] = effect[:, : len(span)]
            squares[:, cut(span, around.start)] = left[:, : len(span)]

        stencil = self.smoother.stencil(wanted)
        factors = self.factors(around)
        nothing = np.zeros(len(around))
        for image, image_squares in zip(images, squares, strict=True):
            smooth(stencil, image_squares, nothing, factors, image)
        return images


def work_space(rows: int, columns: int) -> Floats:
    """Kept for as long as the thread lives, since the system would clear a new one page by page."""
    if len(getattr(_THREAD, "space", ())) < rows * columns:
        _THREAD.space = np.empty(rows * columns)
    return _THREAD.space[: rows * columns].reshape(rows, columns)
