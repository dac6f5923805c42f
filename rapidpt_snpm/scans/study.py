"""A design's scans as they lie on this computer, and the mask that SnPM would make of them."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, Bools, Floats, Ints
from ..base.errors import InputError
from ..base.threads import mapped
from .coverage import Coverage, Verdict, judge, sample_places, sample_stride
from .grid import Grid
from .images import ImageFile, scaled
from .mask import Mask, MaskSampler
from .source import Findings, KeepScan
from .volume import Volume

SAME_PLACE = 1e-3  # millimetres by which two headers may differ
_MOST_NAMED = 10  # scans in one message
_MOST_READERS = 8  # more would only wait for the one thread that stores the scans
_BYTES_A_THREAD = 20 * 10**6  # for reading; less than it will need for the relabellings
_BYTES_A_CANDIDATE = 10  # its value in float64, and two flags

Reading = tuple[int, Callable[[], Array]]  # a scan's number, and a function that gives its run of raw voxels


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
        for scans in self._scans_by_file():
            yield from self._one_pass(scans, span)

    def readings(self, span: range) -> Iterator[Reading]:
        """As `raw`, but the reading is left to any thread. Only a compressed series must be read here, in order."""
        for scans in self._scans_by_file():
            if len(scans) > 1 and self.files[scans[0]].compressed:
                yield from ((scan, partial(np.asarray, raw)) for scan, raw in self._one_pass(scans, span))
            else:
                yield from ((scan, partial(self._read, scan, span)) for scan in scans)

    def _scans_by_file(self) -> list[list[int]]:
        """Those of each file, in the order in which they lie there."""
        by_file: dict[Path, list[int]] = {}
        for scan, file in enumerate(self.files):
            by_file.setdefault(file.path, []).append(scan)
        return [sorted(scans, key=lambda scan: self.volumes[scan].number) for scans in by_file.values()]

    def _one_pass(self, scans: list[int], span: range) -> Iterator[tuple[int, Array]]:
        numbers = [self.volumes[scan].number for scan in scans]
        return zip(scans, self.files[scans[0]].raw(numbers, span), strict=True)

    def _read(self, scan: int, span: range) -> Array:
        [(_, raw)] = self._one_pass([scan], span)
        return raw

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


class _Seen(NamedTuple):
    """One scan at a survey's candidates."""

    scan: int
    raw: Array
    passes: Bools
    differs: Bools  # from the first scan
    sampled: Array  # its values at the places of the coverage


class Survey:
    """One pass over a run of the grid. The first scan and the explicit mask leave the `candidates`."""

    def __init__(self, study: Study, span: range) -> None:
        self.study = study
        self.span = span
        self._rest = study.readings(span)
        scan, read = next(self._rest)
        raw = read()
        self._first = scan, raw
        self.candidates: Ints = span.start + np.flatnonzero(self._passes(scan, self._values(scan, raw)))

        mask = MaskSampler(study.mask, study.volumes[0]) if study.mask else None
        stride = sample_stride(mask.rough_size if mask else study.size, study.count)
        sample = sample_places(span, stride)
        if mask:
            self.candidates = mask.within(self.candidates)
            sample = mask.within(sample)
        self._coverage = Coverage(sample, stride, study.count)

    def finish(self, keep: KeepScan | None = None, threads: int = 1) -> Findings:
        """Which candidates are in the mask. `keep` gets each scan's raw values at all of them."""
        at = slice(None) if len(self.candidates) == len(self.span) else self.candidates - self.span.start
        sample = self._coverage.places - self.span.start
        first_scan, first_raw = self._first
        first = self._values(first_scan, first_raw[at])

        def look_at(reading: Reading) -> _Seen:
            scan, read = reading
            whole_run = read()
            raw = whole_run[at]
            values = self._values(scan, raw)
            sampled = self._values(scan, whole_run[sample])
            return _Seen(scan, raw, passes=self._passes(scan, values), differs=values != first, sampled=sampled)

        passes = np.ones(len(first), bool)
        varies = np.zeros(len(first), bool)
        readings = itertools.chain([(first_scan, lambda: first_raw)], self._rest)
        with mapped(look_at, readings, self._readers(threads)) as scans_seen:
            for seen in scans_seen:
                if keep:
                    keep(seen.scan, seen.raw)
                passes &= seen.passes
                varies |= seen.differs
                self._coverage.note(seen.scan, seen.sampled, self._passes(seen.scan, seen.sampled))
        return Findings(places=self.candidates[passes & varies], coverage=self._coverage)

    def _readers(self, threads: int) -> int:
        """As many as the threads' memory allows. A reader holds a run, and its candidates both raw and scaled."""
        raw_bytes = self.study.dtype.itemsize * (len(self.span) + len(self.candidates))
        bytes_a_reader = raw_bytes + _BYTES_A_CANDIDATE * len(self.candidates)
        return max(1, min(threads, _MOST_READERS, threads * _BYTES_A_THREAD // bytes_a_reader))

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
