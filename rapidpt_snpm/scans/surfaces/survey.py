"""Finding the medial wall, and any other point that cannot be tested, in one pass over the scans."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...base.arrays import Array, Bools, Ints
from ..source import Findings, KeepScan

# Resampling leaves traces below 0: fsaverage5's thickness goes down to −0.0006 of its highest value.
_TRACE = 1e-3
_ALIKE = 0.02  # share of the points by which medial walls differ from scan to scan, at most
_LACKING = 0.1  # share of the usual points; a scan that lacks more stands out


@dataclass(frozen=True, kw_only=True)
class Seen(Findings):
    """`places` are the points that vary and are a number in every scan. The rest describes their values."""

    has_zero: Bools  # for each of the places: whether it is 0 in some scan
    lowest: float
    lowest_positive: float
    highest: float
    has_fractions: bool
    patchy: int  # points that are a number in some scans only
    filled: Ints  # for each scan: at how many points it has a number other than 0


class Survey:
    def __init__(self, scans: Iterator[tuple[int, Array]], span: range, candidates: Ints) -> None:
        self.scans = scans
        self.span = span
        self.candidates = candidates

    def finish(self, keep: KeepScan | None = None, threads: int = 1) -> Seen:
        count = len(self.candidates)
        at = slice(None) if count == len(self.span) else self.candidates - self.span.start
        lowest = np.full(count, np.inf)
        lowest_positive = np.full(count, np.inf)
        highest = np.full(count, -np.inf)
        has_zero, has_fraction, has_number = np.zeros((3, count), bool)
        filled = []
        for scan, raw in self.scans:
            values = raw[at]
            if keep:
                keep(scan, values)
            # A NaN stays in both, and so marks its point.
            np.minimum(lowest, values, out=lowest)
            np.maximum(highest, values, out=highest)
            np.minimum(lowest_positive, values, out=lowest_positive, where=values > 0)
            has_zero |= values == 0
            has_fraction |= values != np.floor(values)
            is_number = np.isfinite(values)
            has_number |= is_number
            filled.append(np.count_nonzero(is_number & (values != 0)))
        is_finite = np.isfinite(lowest) & np.isfinite(highest)
        usable = is_finite & (lowest < highest)
        return Seen(
            places=self.candidates[usable],
            has_zero=has_zero[usable],
            lowest=lowest[usable].min(initial=np.inf),
            lowest_positive=lowest_positive[usable].min(initial=np.inf),
            highest=highest[usable].max(initial=-np.inf),
            has_fractions=bool(has_fraction[usable].any()),
            filled=np.array(filled),
            patchy=int((has_number & ~is_finite).sum()),
        )


def sparse_scans(seen: Sequence[Seen]) -> dict[int, float]:
    """Where scans are alike in extent: those that are 0 or NaN at many more points, and the share that each lacks."""
    filled = np.sum([run.filled for run in seen], axis=0)
    usual = np.median(filled)
    if not usual or np.median(np.abs(filled - usual)) > _ALIKE * usual:
        return {}
    return {int(scan): 1 - filled[scan] / usual for scan in np.flatnonzero(filled < (1 - _LACKING) * usual)}


def zero_means_missing(seen: Sequence[Seen]) -> bool:
    """So it does in maps such as thickness, which are never negative, and are not binary or counts."""
    highest = max(run.highest for run in seen)
    is_signed = min(run.lowest for run in seen) < -_TRACE * highest
    is_binary = min(run.lowest_positive for run in seen) == highest
    return any(run.has_fractions for run in seen) and not is_signed and not is_binary
