"""A design's scans as they lie on this computer, and the mask that SnPM would make of them."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..base.arrays import Array, Bools, Floats
from ..base.errors import InputError
from .coverage import Coverage, Verdict, judge, sample_places, sample_stride
from .grid import Grid
from .images import ImageFile, scaled
from .mask import Mask, MaskSampler
from .source import Findings, KeepScan
from .volume import Volume

SAME_PLACE = 1e-3  # millimetres by which two headers may differ
_MOST_NAMED = 10  # scans in one message


@dataclass(frozen=True)
class Study:
    files: list[ImageFile]  # one a scan; the volumes of a 4-D image share theirs
    volumes: list[Volume]  # with the design's scaling, and paths that work
    floors: Floats  # a voxel must exceed its scan's
    nonzero: bool  # whether the implicit mask applies
    mask: Mask | None
    warnings: list[str] = field(default_factory=list)  # from finding and opening the files

    @property
    def count(self) -> int:
        return len(self.volumes)

    @property
    def resident(self) -> None:
        return None

    @property
    def scaling(self) -> Floats:
        return np.array([[volume.slope, volume.intercept] for volume in self.volumes])

    @property
    def size(self) -> int:
        return math.prod(self.volumes[0].shape)

    @property
    def dtype(self) -> np.dtype[np.generic]:
        """The smallest type that holds every scan's raw values."""
        return np.result_type(*{file.dtype for file in self.files}).newbyteorder("=")

    @property
    def is_whole_numbered(self) -> bool:
        """Whether no scan, as SPM holds it, can mark a missing value by NaN."""
        is_unpacked = any(volume.unpacked_scaling for volume in self.volumes)
        return not is_unpacked and all(file.dtype.kind != "f" for file in self.files)

    @property
    def paths(self) -> set[Path]:
        files = [*self.files, self.mask[0]] if self.mask else self.files
        return {path for file in files for path in file.paths}

    def raw(self, span: range) -> Iterator[tuple[int, Array]]:
        """Each scan's number and its run of raw voxels, in one pass over each file."""
        by_file: dict[Path, list[int]] = {}
        for scan, file in enumerate(self.files):
            by_file.setdefault(file.path, []).append(scan)
        for scans in by_file.values():
            scans.sort(key=lambda scan: self.volumes[scan].number)
            numbers = [self.volumes[scan].number for scan in scans]
            yield from zip(scans, self.files[scans[0]].raw(numbers, span), strict=True)

    def values(self) -> Iterator[tuple[int, Floats]]:
        """Each scan's number and all its values, in the order of `raw`."""
        for scan, raw in self.raw(range(self.size)):
            yield scan, scaled(raw, self.volumes[scan].slope, self.volumes[scan].intercept)

    def survey(self, span: range) -> "Survey":
        return Survey(self, span)

    def conclude(self, findings: Sequence[Findings]) -> tuple[Grid, list[str]]:
        first = self.volumes[0]
        places = np.concatenate([found.places for found in findings])
        verdict = judge([found.coverage for found in findings if found.coverage], first.shape)
        if not len(places):
            raise self._empty_mask(verdict)
        warnings = list(self.warnings)
        if verdict.missing:
            warnings.append(
                f"the mask has lost voxels that most scans have, because {self._ways_to_lack} in "
                f"{self._with_shares(verdict.missing)}. Those voxels are not tested. Look at each scan named, and "
                "leave it out if it is faulty."
            )
        if verdict.zero:
            warnings.append(
                f"voxels where most scans have values are zero in {self._with_shares(verdict.zero)}. These zeros are "
                "analysed as data, and can make false effects. Look at each scan named. If they mean that nothing was "
                "measured, leave the scan out, or those voxels by a mask."
            )
        return Grid(first.shape, first.mat, places), warnings

    @property
    def _ways_to_lack(self) -> str:
        ways = ["NaN"]
        if self.nonzero:
            ways.append("zero")
        if np.isfinite(self.floors).any():
            ways.append("not above the threshold")
        return "they are " + " or ".join(ways)

    def _empty_mask(self, verdict: Verdict) -> InputError:
        if verdict.empty:
            return InputError(
                f"the mask is empty, and no voxel is left because {self._ways_to_lack} throughout "
                f"{_listed([self._name(scan) for scan in verdict.empty])}.\n"
                "Replace each scan named, or leave it out of the design, or check the masking options."
            )
        remedy = "Check the masking options, and that the scans differ and overlap."
        if self.nonzero:
            remedy += " If zero is a value in them, as in lesion maps, turn the implicit mask off."
        return InputError(
            "the mask is empty: no voxel is inside the masks, above the threshold and free of NaN in every scan, "
            f"and also varies.\n{remedy}"
        )

    def _name(self, scan: int) -> str:
        volume = self.volumes[scan]
        return f"scan {scan + 1}, {volume.label if self.files[scan].count > 1 else volume.name}"

    def _with_shares(self, shares: dict[int, float]) -> str:
        worst_first = sorted(shares, key=lambda scan: -shares[scan])
        return _listed([f"{self._name(scan)} (about {max(shares[scan], 0.01):.0%} of them)" for scan in worst_first])


def _listed(names: list[str]) -> str:
    rest = len(names) - _MOST_NAMED
    return "; ".join(names[:_MOST_NAMED]) + (f"; and {rest} more" if rest > 0 else "")


def is_binary(study: Study) -> bool:
    """Whether each scan has at most one value besides zero. It stops reading at the first that has more."""
    for _, values in study.values():
        others = values[values != 0]
        if (others != others[:1]).any():
            return False
    return True


class Survey:
    """One pass over a run of the grid. The first scan and the explicit mask leave the `candidates`."""

    def __init__(self, study: Study, span: range) -> None:
        self.study = study
        self.span = span
        self._rest = study.raw(span)
        self._first = next(self._rest)
        scan, raw = self._first
        self.candidates = span.start + np.flatnonzero(self._passes(scan, self._values(scan, raw)))

        mask = MaskSampler(study.mask, study.volumes[0]) if study.mask else None
        stride = sample_stride(mask.rough_size if mask else study.size, study.count)
        sample = sample_places(span, stride)
        if mask:
            self.candidates = mask.within(self.candidates)
            sample = mask.within(sample)
        self._coverage = Coverage(sample, stride, study.count)

    def finish(self, keep: KeepScan | None = None) -> Findings:
        """Which candidates are in the mask. `keep` gets each scan's raw values at all of them."""
        at = slice(None) if len(self.candidates) == len(self.span) else self.candidates - self.span.start
        sample = self._coverage.places - self.span.start
        first_scan, first_raw = self._first
        first = self._values(first_scan, first_raw[at])
        passes = np.ones(len(first), bool)
        varies = np.zeros(len(first), bool)
        for scan, whole_run in itertools.chain([self._first], self._rest):
            raw = whole_run[at]
            if keep:
                keep(scan, raw)
            values = self._values(scan, raw)
            passes &= self._passes(scan, values)
            varies |= values != first
            sampled = self._values(scan, whole_run.take(sample))
            self._coverage.note(scan, sampled, self._passes(scan, sampled))
        return Findings(places=self.candidates[passes & varies], coverage=self._coverage)

    def _values(self, scan: int, raw: Array) -> Array:
        """As float64, unless the raw values would compare just the same: converting them takes longest."""
        volume = self.study.volumes[scan]
        is_plain = (volume.slope, volume.intercept) == (1, 0) and self.study.floors[scan] == -np.inf
        if is_plain and raw.dtype.isnative and (raw.dtype.kind == "f" or raw.itemsize < 8):
            return raw
        return scaled(raw, volume.slope, volume.intercept)

    def _passes(self, scan: int, values: Array) -> Bools:
        passes: Bools = np.isfinite(values)
        if self.study.floors[scan] != -np.inf:
            passes &= values > self.study.floors[scan]
        if self.study.nonzero:
            passes &= values != 0
        return passes
