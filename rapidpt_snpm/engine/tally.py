"""What is kept of the statistics. Parts are tallied on their own and merged in any order."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ..base.arrays import Array, Floats, Ints, cut
from .kernel.images import tally_images
from .kernel.screen import TIE, VOXEL_BITS
from .models.model import Model
from .scale import to_correlation, to_t
from .voxels import Voxels

# A suprathreshold voxel. key = (2 × relabelling + tail) × 2³² + voxel; tail 1 is the negative one.
PEAK = np.dtype([("key", np.int64), ("value", np.float64)])


def voxels_of(above: Array) -> Ints:
    """Which voxel each suprathreshold entry is."""
    return above["key"] & (2**VOXEL_BITS - 1)


def images_of(above: Array) -> Ints:
    """In which image each lies: 2 × relabelling + tail."""
    return above["key"] >> VOXEL_BITS


@dataclass(frozen=True)
class Part:
    """Some relabellings against some voxels. All statistics are on the t scale."""

    rows: range
    span: range
    observed: Floats  # (span,); NaN where there is nothing to test
    floor: Floats  # (rows, 2): maxima found so far, which spare the search for lower ones; they may rise meanwhile
    thresholds: Floats  # (2,): voxels whose t, or −t, is higher are kept


@dataclass
class Tally:
    rows: range
    span: range
    maxima: Floats  # (rows, 2): max and −min
    counts: Array  # (2, span): relabellings that reach the observed value, from above and from below
    above: list[Array] = field(default_factory=list)  # of dtype PEAK

    @classmethod
    def empty(cls, rows: range, span: range) -> "Tally":
        return cls(rows, span, np.full((len(rows), 2), -np.inf), np.zeros((2, len(span)), np.int32))

    def merge(self, other: "Tally") -> None:
        """Add a tally whose relabellings and voxels lie within this one's."""
        maxima = self.maxima[cut(other.rows, self.rows.start)]
        np.maximum(maxima, other.maxima, out=maxima)
        self.counts[:, cut(other.span, self.span.start)] += other.counts
        self.above += other.above

    def keep_above(self, rows: Ints, voxels: Ints, t: Floats, thresholds: Floats) -> None:
        """Keep those of the values that pass a threshold."""
        for tail, values in enumerate([t, -t]):
            passing = values > thresholds[tail]
            if passing.any():
                images = 2 * rows[passing].astype(np.int64) + tail
                kept = np.empty(len(images), PEAK)
                kept["key"] = (images << VOXEL_BITS) + voxels[passing]
                kept["value"] = values[passing]
                self.above.append(kept)

    def add_images(self, t: Floats, rows: Ints, span: range, part: Part, model: Model, first: int = 0) -> None:
        """Tally statistics that were computed in full, a row each. The span starts at column `first`."""
        here = cut(span, self.span.start)
        observed = to_correlation(part.observed[here], model.df)
        lowest_tie = to_t(observed - TIE, model.df)
        highest_tie = to_t(observed + TIE, model.df)
        tally = _tally_one_image if len(t) == 1 else tally_images
        maxima, counts = tally(t, first, lowest_tie, highest_tie, model.relabellings.counts_mirrors)

        places = rows - self.rows.start
        self.maxima[places] = np.maximum(self.maxima[places], maxima)
        self.counts[:, here] += counts
        if (maxima > part.thresholds).any():
            t = t[:, first : first + len(span)]
            passing = (t > part.thresholds[0]) | (t < -part.thresholds[1])
            row, voxel = np.nonzero(passing & ~np.isnan(observed))
            self.keep_above(rows[row], span.start + voxel, t[row, voxel], part.thresholds)


def _tally_one_image(t: Floats, first: int, low: Floats, high: Floats, mirrored: bool) -> tuple[Floats, Array]:
    """As `tally_images`, which most analyses would otherwise compile for the observed image alone."""
    values = t[0, first : first + len(low)]
    values = np.where(np.isnan(values), 0, values)
    counts = np.array([values >= low, values <= high], np.int32)
    if mirrored:
        counts += np.array([-values >= low, -values <= high])
    tested = values[~np.isnan(low)]
    return np.array([[tested.max(initial=-np.inf), -tested.min(initial=np.inf)]]), counts


class Sweep(Protocol):
    """A way to obtain the statistics."""

    def part_shape(self, rows: int, voxels: int) -> tuple[int, int]:
        """Relabellings and voxels, at most as many as given, for a part that takes a fraction of a second."""

    def tally(self, voxels: Voxels, part: Part) -> Tally: ...
