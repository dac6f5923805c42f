"""The fast sweep for a pseudo-t. It gives the bits of `SmoothedSweep`, by up to three looks at a voxel.

The first is rough, and settles nearly all. The second has the exact effect and the rough variance. The third has the
exact variance too, which takes the voxel's whole neighbourhood: it is for the extremes and the closest calls.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...base.arrays import Array, Bools, Floats, Ints, cut, pieces
from ..kernel import spot_pseudo
from ..kernel.screen import TIE
from ..kernel.strips import LANES
from ..models.linear import LinearModel
from ..scale import to_correlation, to_t
from ..tally import Part, Sweep, Tally
from ..voxels import Voxels, blocks, read_block
from . import rough_smoothing
from .smoothed import SmoothedSweep, work_space

_MOST_SCANS = 1000  # with more, the rough correlations leave too much in doubt
_IMAGES_FOR_TABLES = 8  # of a thread's float64 images, given up for what is kept of each voxel
_FEWEST_SPOTS = 8  # of a relabelling, that are always worth computing one by one
_SPOT_LINES_A_RUN = 2  # a run of a whole image costs about as much as so many lines around a single voxel
_FLOAT64_SLACK = 1e-12  # relative; far more than the rounding of a bound


def fastest_sweep(plain: SmoothedSweep, *, has_threshold: bool, threads: int) -> Sweep:
    """Above a cluster threshold every voxel is needed in float64, and whole images are the quicker way to that."""
    model = plain.model
    if has_threshold or not isinstance(model, LinearModel) or model.is_f or model.scans > _MOST_SCANS:
        return plain
    points = len(plain.smoother.mask_weight)
    images = plain.batch - _IMAGES_FOR_TABLES
    groups = (8 * points * images - rough_smoothing.work_bytes(plain.smoother)) // (2 * points * LANES)
    if groups < 1:
        return plain
    return ScreenedSmoothing(model, replace(plain, batch=images), most_rows=groups * LANES, threads=threads)


@dataclass(frozen=True)
class ScreenedSmoothing:
    model: LinearModel
    plain: SmoothedSweep  # for the relabellings that the first look cannot settle
    most_rows: int  # in a part
    threads: int

    def part_shape(self, rows: int, voxels: int) -> tuple[int, int]:
        """Parts are long, so each thread gets as many."""
        parts = self.threads * -(-rows // (self.threads * self.most_rows))
        return min(rows, LANES * -(-rows // (parts * LANES))), voxels

    def tally(self, voxels: Voxels, part: Part) -> Tally:
        rows = np.arange(part.rows.start, part.rows.stop)
        is_done = self.model.regular[rows]
        tally = Tally.empty(part.rows, part.span)
        if is_done.any():
            regular = np.flatnonzero(is_done)
            is_done[regular] = _Looks(self, voxels, part, rows[regular]).add_to(tally)
        others = rows[~is_done]
        for some in pieces(range(len(others)), self.plain.batch):
            self.plain.add_rows(voxels, part, others[cut(some)], tally)
        return tally


class _Looks:
    """At one part's regular relabellings. These count from 0, and voxels from the first of the neighbourhood."""

    def __init__(self, sweep: ScreenedSmoothing, voxels: Voxels, part: Part, rows: Ints) -> None:
        self.model = sweep.model
        self.plain = sweep.plain
        self.voxels = voxels
        self.span = part.span
        self.rows = rows
        self.regressors = np.ascontiguousarray(self.model.regressors(rows)[:, 0])
        self.around = self.plain.smoother.neighbourhood(part.span)
        self.stencil = self.plain.smoother.stencil(part.span)
        self.factors = self.plain.factors(self.around)
        self.signs = (1, -1) if self.model.relabellings.counts_mirrors else (1,)
        rho = to_correlation(part.observed, self.model.df)
        self.ties = np.full((2, len(self.around)), np.nan)  # the lowest and the highest t that ties with the observed
        self.ties[:, cut(part.span, self.around.start)] = to_t(rho - TIE, self.model.df), to_t(rho + TIE, self.model.df)

    def add_to(self, tally: Tally) -> Bools:
        """Returns which relabellings it has tallied."""
        screened = rough_smoothing.screen(
            self.voxels,
            self.model,
            self.regressors,
            around=self.around,
            stencil=self.stencil,
            factors=self.factors,
            bounds=self.ties,
        )
        doubts = screened.doubts[np.argsort(screened.doubts["voxel"])]
        rows = doubts["row"].astype(np.int64)
        voxels = doubts["voxel"].astype(np.int64)
        effects = self._effects(rows, voxels)
        least, most = _enclose(effects, (screened.smoothed_totals * self.factors)[voxels], doubts)
        is_open = ~doubts["is_counted"] & self._is_too_close(voxels, least, most)
        is_open |= self._may_be_extreme(rows, least, most) | self._may_be_extreme(rows, -most, -least)
        t = least  # where nothing is open, any value between the bounds gives the same tally
        t[is_open] = self._exactly(rows[is_open], voxels[is_open], effects[is_open])

        for tail, values in enumerate([t, -t]):
            np.maximum.at(tally.maxima[:, tail], self.rows[rows] - tally.rows.start, values)
        counts = screened.counts
        low, high = self.ties[:, voxels]
        for sign in self.signs:
            np.add.at(counts[0], voxels[~doubts["is_counted"] & (sign * t >= low)], 1)
            np.add.at(counts[1], voxels[~doubts["is_counted"] & (sign * t <= high)], 1)
        tally.counts += counts[:, cut(self.span, self.around.start)]
        return screened.is_done

    def _cleared_blocks(self) -> Iterator[tuple[slice, Floats, Floats]]:
        """Each block's voxels, its values without the nuisance, and their sums of squares."""
        for span in blocks(self.around, self.model.scans):
            block = read_block(self.voxels, span, reuse=True)
            yield cut(span, self.around.start), block, self.model.residualise(block)

    def _effects(self, rows: Ints, voxels: Ints) -> Floats:
        """The voxels ascend."""
        effects = np.empty(len(rows))
        for here, block, _ in self._cleared_blocks() if len(rows) else ():
            some = slice(*np.searchsorted(voxels, [here.start, here.stop]))
            spot_pseudo.effects_at(block, self.regressors, rows[some], voxels[some] - here.start, effects[some])
        return effects

    def _is_too_close(self, voxels: Ints, least: Floats, most: Floats) -> Bools:
        """Whether the two bounds would be counted differently."""
        low, high = self.ties[:, voxels]
        differ = np.zeros(len(voxels), bool)
        for sign in self.signs:
            differ |= (sign * least >= low) != (sign * most >= low)
            differ |= (sign * least <= high) != (sign * most <= high)
        return differ

    def _may_be_extreme(self, rows: Ints, least: Floats, most: Floats) -> Bools:
        """Whether a value that is not yet known could be its relabelling's largest."""
        floors = np.full(len(self.rows), -np.inf)
        np.maximum.at(floors, rows, least)
        return (most >= floors[rows]) & (most > least)

    def _exactly(self, rows: Ints, voxels: Ints, effects: Floats) -> Floats:
        """The pseudo-t, one by one or, where a relabelling has many voxels, from its whole image."""
        _, y_band, z_band = self.stencil.bands
        lines = (2 * z_band + 1) * (2 * y_band + 1)
        affordable = max(_FEWEST_SPOTS, _SPOT_LINES_A_RUN * len(self.stencil.given) // lines)
        has_many = np.bincount(rows, minlength=len(self.rows)) > affordable
        t = np.empty(len(rows))

        spots = np.flatnonzero(~has_many[rows])
        at_a_time = max(1, self.plain.batch * len(self.around) // lines)
        for some in (spots[cut(piece)] for piece in pieces(range(len(spots)), at_a_time)):
            variances = self._smoothed_squares(rows[some], voxels[some]) * self.factors[voxels[some]]
            with np.errstate(divide="ignore", invalid="ignore"):
                t[some] = effects[some] / np.sqrt(variances)

        crowded = np.flatnonzero(has_many)
        for some in (crowded[cut(piece)] for piece in pieces(range(len(crowded)), self.plain.batch)):
            images = self.plain.images(self.voxels, self.rows[some], self.span)
            wanted = np.isin(rows, some)
            t[wanted] = images[np.searchsorted(some, rows[wanted]), voxels[wanted]]
        return np.where(np.isnan(t), 0, t)

    def _smoothed_squares(self, rows: Ints, voxels: Ints) -> Floats:
        _, y_band, z_band = self.stencil.bands
        lines = work_space(len(rows), (2 * z_band + 1) * (2 * y_band + 1)).reshape(len(rows), 2 * z_band + 1, -1)
        lines[:] = 0
        positions = self.plain.smoother.positions[:, cut(self.around)]
        places = np.ascontiguousarray(positions[:, voxels].T - [0, 0, positions[2, 0]], np.int64)
        spots = spot_pseudo.Spots(regressors=self.regressors, rows=rows, places=places, lines=lines)
        for here, block, totals in self._cleared_blocks():
            spot_pseudo.add_block(
                self.stencil, _runs_within(self.stencil.given, here), block, totals, here.start, spots
            )
        squares = np.empty(len(rows))
        spot_pseudo.join_lines(self.stencil, spots, squares)
        return squares


def _enclose(effects: Floats, variances: Floats, doubts: Array) -> tuple[Floats, Floats]:
    """The least and the most that each pseudo-t can be. `variances` are those of a model that explains nothing."""
    left = 1 - doubts["share"].astype(float)
    error = doubts["share_error"]
    with np.errstate(all="ignore"):
        smallest = np.abs(effects) / np.sqrt(variances * (left + error)) * (1 - _FLOAT64_SLACK)
        largest = np.abs(effects) / np.sqrt(variances * (left - error)) * (1 + _FLOAT64_SLACK)
    is_bounded = np.isfinite(largest) & (left > 2 * error)
    least = np.where(is_bounded, np.where(effects > 0, smallest, -largest), -np.inf)
    most = np.where(is_bounded, np.where(effects > 0, largest, -smallest), np.inf)
    return least, most


def _runs_within(runs: Array, here: slice) -> Array:
    """A stencil's runs, cut to some voxels."""
    first = np.searchsorted(runs[:, 0], here.start, side="right") - 1
    within = runs[first : np.searchsorted(runs[:, 0], here.stop)].copy()
    skipped = here.start - within[0, 0]
    within[0, :3] += skipped, -skipped, skipped
    within[-1, 1] = here.stop - within[-1, 0]
    return within
