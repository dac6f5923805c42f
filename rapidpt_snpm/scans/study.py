"""A design's scans as they lie on this computer, and the mask that SnPM would make of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base.arrays import Array, Bools, Floats, Ints, cut, pieces
from ..base.errors import InputError
from .grid import Grid
from .images import ImageFile, scaled
from .source import Findings, KeepScan
from .volume import Volume

SAME_PLACE = 1e-3  # millimetres by which two headers may differ


@dataclass(frozen=True)
class Study:
    files: list[ImageFile]  # one a scan; the volumes of a 4-D image share theirs
    volumes: list[Volume]  # with the design's scaling, and paths that work
    floors: Floats
    nonzero: bool  # whether the implicit mask applies
    mask: tuple[ImageFile, Volume] | None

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
    def paths(self) -> set[Path]:
        files = [*self.files, *(self.mask[:1] if self.mask else ())]
        return {path for file in files for path in (file.path, file.data_path)}

    @property
    def warnings(self) -> list[str]:
        for file, volume in zip(self.files, self.volumes, strict=True):
            if file.count == 1 and np.abs(file.mat - volume.mat).max() > SAME_PLACE:
                return [
                    f"the header of {file.path.name} places it elsewhere than the design file does. The results follow "
                    "the design file; if the images were reoriented, specify the design again."
                ]
        return []

    def raw(self, span: range) -> Iterator[tuple[int, Array]]:
        """Each scan's number and its run of raw voxels, a file at a time."""
        by_file: dict[Path, list[int]] = {}
        for scan, file in enumerate(self.files):
            by_file.setdefault(file.path, []).append(scan)
        for scans in by_file.values():
            scans.sort(key=lambda scan: self.volumes[scan].number)
            yield from zip(scans, self.files[scans[0]].raw([self.volumes[s].number for s in scans], span), strict=True)

    def survey(self, span: range) -> "Survey":
        return Survey(self, span)

    def conclude(self, findings: Sequence[Findings]) -> tuple[Grid, list[str]]:
        places = np.concatenate([found.places for found in findings])
        if not len(places):
            raise InputError(
                "the mask is empty: no voxel is inside the masks, above the threshold and free of NaN in every scan, "
                "and also varies.\nCheck the masking options, and that the scans differ and overlap."
            )
        return Grid(self.volumes[0].shape, self.volumes[0].mat, places), self.warnings


class Survey:
    """One pass over a run of the grid. The first scan and the explicit mask leave the `candidates`."""

    def __init__(self, study: Study, span: range) -> None:
        self.study, self.span, self._rest = study, span, study.raw(span)
        self._first = next(self._rest)
        possible = self._passes(self._first[0], self._values(*self._first))
        self.candidates = span.start + np.flatnonzero(possible)
        if study.mask:
            self.candidates = self.candidates[_inside(*study.mask, study.volumes[0], self.candidates)]

    def _values(self, scan: int, raw: Array) -> Floats:
        return scaled(raw, self.study.volumes[scan].slope, self.study.volumes[scan].intercept)

    def _passes(self, scan: int, values: Floats) -> Bools:
        passes = (values > self.study.floors[scan]) & (values < np.inf)
        return passes & (values != 0) if self.study.nonzero else passes

    def finish(self, keep: KeepScan | None = None) -> Findings:
        """Which candidates are in the mask. `keep` gets each scan's raw values at all of them."""
        keep = keep or (lambda scan, raw: None)
        at = slice(None) if len(self.candidates) == len(self.span) else self.candidates - self.span.start
        scan, raw = self._first
        keep(scan, raw[at])
        first = self._values(scan, raw[at])
        passes, varies = np.ones(len(first), bool), np.zeros(len(first), bool)
        for scan, raw in self._rest:
            keep(scan, raw := raw[at])
            values = self._values(scan, raw)
            passes &= self._passes(scan, values)
            varies |= values != first
        return Findings(places=self.candidates[passes & varies])


def _inside(file: ImageFile, mask: Volume, scan: Volume, places: Ints) -> Bools:
    """Whether the mask's nearest voxel is positive. A place half way between two goes to the higher."""
    values, mapping = file.values(mask.number), np.linalg.solve(mask.mat, scan.mat)[:3]
    positive, inside = (values > 0) & (values < np.inf), np.zeros(len(places), bool)
    for some in pieces(range(len(places)), 2**16):
        voxels = np.array(np.unravel_index(places[cut(some)], scan.shape, order="F")) + 1
        nearest = np.floor(mapping[:, :3] @ voxels + mapping[:, 3:] - 0.5 + 1e-9).astype(np.int64)
        within = ((nearest >= 0) & (nearest < np.array(mask.shape)[:, None])).all(axis=0)
        inside[cut(some)] = within & positive[np.ravel_multi_index(tuple(nearest), mask.shape, "clip", "F")]
    return inside
