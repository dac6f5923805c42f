"""Find scans that lack a part of the brain which the others have.

Missing values in one scan take voxels from everyone's mask. Zeros are worse: they stay in as data, and one scan that
is far from the rest can make false effects. A survey notes both at a sample of the voxels, a bit a scan, which costs
little time or memory. The sample depends on the study alone, so every split of the grid leads to the same verdict.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array, Bools, Floats, Ints, cut, pieces

_SAMPLE = 2**15  # voxels, at most; enough to measure a share of 1% to about a tenth of itself
_SAMPLE_BITS = 2**26  # for all scans together: 8 MB
_ROWS = 64  # scans whose bits are unpacked at once
_SCATTER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, a usual multiplier for hashing

# A scan stands out if it lacks this share of the core: the usual voxels without their edge, where scans always differ.
DEEP_ZEROS = 0.005
DEEP_MISSING = 0.05  # higher, because a smaller mask misses effects but invents none
_TIMES_TYPICAL = 5  # and this many times what the typical scan lacks there, so that scattered gaps pass
_TIMES_DISPUTED = 2.5  # the edge's depth, over the interquartile range of where the scans' outlines lie
_LEAST_CORE = 0.1  # the share of the usual voxels that widening the edge must leave
# Or if it lacks this share anywhere, as it must in a thin mask that is all edge,
_ANYWHERE = 0.1
_TIMES_SPREAD = 4  # and this many interquartile ranges of the scans' extents
# Where extents typically differ by more than this share, as those of lesions do, zero is an ordinary value.
_ALIKE = 0.25


def sample_stride(voxels: float, scans: int) -> int:
    """One voxel in so many is sampled, if about `voxels` lie in the explicit mask."""
    return max(1, math.ceil(voxels / min(_SAMPLE, _SAMPLE_BITS // scans)))


def sample_places(span: range, stride: int) -> Ints:
    """One from each `stride` consecutive places. A regular choice could miss a whole plane."""
    groups = np.arange(span.start // stride, -(-span.stop // stride))
    mixed = groups.astype(np.uint64) * _SCATTER
    mixed = (mixed ^ (mixed >> np.uint64(32))) * _SCATTER
    places = groups * stride + (mixed >> np.uint64(32)).astype(np.int64) % stride
    return places[(places >= span.start) & (places < span.stop)]


class Coverage:
    """Where each scan is missing or zero, among the sampled places of one run of the grid."""

    def __init__(self, places: Ints, stride: int, scans: int) -> None:
        self.places = places
        self.stride = stride
        self.missing = np.zeros((scans, -(-len(places) // 8)), np.uint8)  # packed bits
        self.zero = np.zeros_like(self.missing)
        # Each scan's only value besides zero, or NaN if it has none. None once a scan has shown two.
        self.levels: Floats | None = np.full(scans, np.nan)

    def note(self, scan: int, values: Array, passes: Bools) -> None:
        is_zero = values == 0
        self.missing[scan] = np.packbits(~passes)
        self.zero[scan] = np.packbits(is_zero)
        if self.levels is None:
            return
        others = values[np.isfinite(values) & ~is_zero]
        if (others != others[:1]).any():
            self.levels = None
        elif len(others):
            self.levels[scan] = others[0]


@dataclass(frozen=True)
class Verdict:
    """Scans by their numbers. A share is of the voxels that most scans have."""

    empty: list[int]  # missing everywhere, while others are not
    missing: dict[int, float]
    zero: dict[int, float]


def judge(runs: Sequence[Coverage], shape: tuple[int, ...]) -> Verdict:
    missing = _Gaps(runs, [run.missing for run in runs])
    empty = np.flatnonzero(missing.extents == 0).tolist() if missing.extents.any() else []
    everywhere = np.ones(len(missing.lacking), bool)
    zero = {}
    if any(run.zero.any() for run in runs) and not _is_binary(runs):
        gaps = _Gaps(runs, [run.zero | run.missing for run in runs])
        if gaps.are_alike:
            zero = gaps.outliers(shape, counted=missing.lacking == 0, deep_share=DEEP_ZEROS)
    return Verdict(empty, missing.outliers(shape, counted=everywhere, deep_share=DEEP_MISSING), zero)


def _is_binary(runs: Sequence[Coverage]) -> bool:
    levels = [run.levels for run in runs if run.levels is not None]
    return len(levels) == len(runs) and not (np.fmin.reduce(levels) < np.fmax.reduce(levels)).any()


class _Gaps:
    """A table of scans × sampled places, true where a scan lacks the voxel. Each run's columns are packed apart."""

    def __init__(self, runs: Sequence[Coverage], bits: list[Array]) -> None:
        self.runs = runs
        self.bits = bits
        self.scans = len(bits[0])
        self.places = np.concatenate([run.places for run in runs])
        self.lacking = np.zeros(len(self.places), np.int64)  # scans, at each place
        self.extents = np.full(self.scans, len(self.places))  # places that each scan has
        for rows, columns, block in self._blocks():
            self.lacking[columns] += block.sum(axis=0)
            self.extents[rows] -= np.count_nonzero(block, axis=1)

    @property
    def usual(self) -> Bools:
        """The places that at least half the scans have."""
        return self.lacking <= self.scans // 2

    @property
    def are_alike(self) -> bool:
        """Whether the scans cover much the same places, as brains do and lesions do not."""
        extent = _typical(self.extents)
        overlap = 2 * np.count_nonzero(self.usual) >= extent
        return bool(overlap) and _typical(np.abs(self.extents - extent)) <= _ALIKE * extent

    def outliers(self, shape: tuple[int, ...], *, counted: Bools, deep_share: float) -> dict[int, float]:
        """The scans that lack many of the usual voxels among those `counted`, and the share that each lacks."""
        usual = self.usual
        size = np.count_nonzero(usual)
        lacked = self._count(usual & counted)
        if lacked.max() <= _TIMES_TYPICAL:
            return {}
        core = ~self._edge(shape)
        deep = self._count(counted & core)
        lower, upper = np.percentile(self.extents, [25, 75])
        is_deep = (deep >= deep_share * np.count_nonzero(core)) & (deep > _TIMES_TYPICAL * (_typical(deep) + 1))
        is_wide = (lacked >= _ANYWHERE * size) & (lacked > _TIMES_SPREAD * (upper - lower))
        is_wide &= lacked > _TIMES_TYPICAL * (_typical(lacked) + 1)
        return {int(scan): float(lacked[scan] / size) for scan in np.flatnonzero(is_deep | is_wide)}

    def _edge(self, shape: tuple[int, ...]) -> Bools:
        """The places that are not usual, and a margin around them as wide as the scans' outlines ordinarily differ."""
        outside = ~self.usual
        if not outside.any():
            return outside
        stride = self.runs[0].stride
        least = 1 if stride == 1 else 1 + math.ceil(math.cbrt(stride))  # to reach from one sampled place to the next
        near = self._near(outside, least, shape)
        per_layer = max(int(np.count_nonzero(near & ~outside)), 1) / least
        disputed = np.count_nonzero((self.lacking > self.scans / 4) & (self.lacking < self.scans * 3 / 4))
        wanted = math.ceil(_TIMES_DISPUTED * disputed / per_layer)
        for margin in range(least + 1, min(wanted, max(shape)) + 1):
            wider = self._near(outside, margin, shape)
            if np.count_nonzero(~wider) < _LEAST_CORE * np.count_nonzero(~outside):
                break
            near = wider
        return near

    def _near(self, chosen: Bools, reach: int, shape: tuple[int, ...]) -> Bools:
        """The places within `reach` voxels, along each axis, of any that is chosen."""
        from scipy.ndimage import maximum_filter  # slow to import, and seldom needed

        volume = np.zeros(shape[::-1], np.uint8)  # reversed, because places run in Fortran order
        volume.reshape(-1)[self.places[chosen]] = 1
        near: Array = maximum_filter(volume, size=2 * reach + 1, mode="constant")
        return near.reshape(-1)[self.places] > 0

    def _count(self, chosen: Bools) -> Ints:
        """How many of some places each scan lacks."""
        counts = np.zeros(self.scans, np.int64)
        for rows, columns, block in self._blocks():
            counts[rows] += np.count_nonzero(block & chosen[columns], axis=1)
        return counts

    def _blocks(self) -> Iterator[tuple[slice, slice, Bools]]:
        first = 0
        for run, bits in zip(self.runs, self.bits, strict=True):
            width = len(run.places)
            for rows in map(cut, pieces(range(self.scans), _ROWS)):
                if bits[rows].any():
                    yield rows, slice(first, first + width), np.unpackbits(bits[rows], axis=1, count=width).view(bool)
            first += width


def _typical(counts: Ints) -> int:
    """The lower median, which half the scans cannot move."""
    return int(np.sort(counts)[(len(counts) - 1) // 2])
