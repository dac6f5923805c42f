"""Scans that a caller holds in memory. Every point is analysed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from ..base.arrays import Array, Floats, Ints, cut
from ..base.errors import InputError
from ..engine.voxels import Stacked
from .source import Findings, KeepScan, Space


@dataclass(frozen=True)
class Points:
    """A `Space` of points that lie nowhere."""

    count: int

    @property
    def places(self) -> Ints:
        return np.arange(self.count)

    @property
    def facts(self) -> list[Any]:
        return [self.count]

    def neighbourhood(self) -> NoReturn:
        raise InputError(
            "the points of an array have no neighbours, so they can form no clusters.\n"
            "Give mask=, a 3-D array that is true at those points, or give images."
        )

    def regions(self, connectivity: int) -> NoReturn:
        raise InputError(
            "the points of an array have no neighbours, so TFCE cannot enhance them.\n"
            "Give mask=, a 3-D array that is true at those points, or surface=, their mesh, or give images."
        )

    def locate(self, points: Ints) -> dict[str, Array]:
        return {}

    def image(self, values: Array, outside: float) -> NoReturn:
        raise InputError("this result was computed from arrays, so it has no images. Use run() on a design file.")


class ArrayScans:
    """`Scans` from arrays of scans × points, one below the other. They are not copied."""

    def __init__(self, arrays: Sequence[Array], space: Space | None = None) -> None:
        self.resident = Stacked(arrays)
        self.count, self.size = self.resident.shape
        self.dtype = np.result_type(np.float32, *arrays)
        self.scaling: Floats = np.tile([1.0, 0.0], (self.count, 1))
        self.space = space or Points(self.size)

    def raw(self, span: range) -> Iterator[tuple[int, Array]]:
        return enumerate(scan[cut(span)] for array in self.resident.arrays for scan in array)

    def survey(self, span: range) -> "_AllPoints":
        return _AllPoints(self, span)

    def conclude(self, findings: Sequence[Findings]) -> tuple[Space, list[str]]:
        return self.space, []


class _AllPoints:
    def __init__(self, scans: ArrayScans, span: range) -> None:
        self.scans = scans
        self.span = span
        self.candidates: Ints = np.arange(span.start, span.stop)

    def finish(self, keep: KeepScan | None = None, threads: int = 1) -> Findings:
        if keep:
            for scan, raw in self.scans.raw(self.span):
                keep(scan, raw)
        return Findings(places=self.candidates)
