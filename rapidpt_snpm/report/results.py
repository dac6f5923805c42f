"""Read a result folder."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..results.folder import RECORD, SEAL
from ..scans.grid import Grid
from ..scans.images import ImageFile
from ..snpm.design import LATER, TABLE_MARK, find_design, read_variables
from ..snpm.result_files import SUMMARY
from ..snpm.variables import Variables
from ..snpm.volume import read_volume

_AGAIN = "Compute the results again."


def load(path: Path) -> Variables:
    return Variables(path, read_variables(path), _AGAIN)


@dataclass(frozen=True)
class Results:
    folder: Path
    stored: Variables  # the design's, overlaid with those of SnPM.mat
    grid: Grid
    statistic: Floats
    p_uncorrected: Floats
    maxima: Floats  # (relabellings, 2)
    record: dict[str, Any]  # rapidpt.json; empty for SnPM's own results

    @property
    def is_f(self) -> bool:
        return self.stored.text("STAT") == "F"

    @property
    def smoothed(self) -> bool:
        return self.stored.flag("bVarSm")

    @property
    def name(self) -> str:
        return "pseudo-" * self.smoothed + ("F" if self.is_f else "t")

    @property
    def has_clusters(self) -> bool:
        return self.stored.flag("bST")

    @property
    def threshold_is_open(self) -> bool:
        return self.has_clusters and self.stored.number("pU_ST_Ut") == LATER

    def words(self, field: str) -> list[str]:
        """What the table called things, if the design came from one."""
        if TABLE_MARK not in self.stored:
            return []
        return [str(item) for item in np.ravel(self.stored.elements(TABLE_MARK)[0].values.get(field, []))]

    def effect(self, tail: int) -> str:
        return (self.words("effects") or (["any effect"] if self.is_f else ["positive effect", "negative effect"]))[
            tail
        ]

    def tail(self, tail: int) -> tuple[Floats, Floats]:
        """The statistic and its uncorrected P. Our own lP- image counts ties, which SnPM's formula does not."""
        if not tail:
            return self.statistic, self.p_uncorrected
        count = len(self.maxima)
        p = 1 + 1 / count - self.p_uncorrected
        if SUMMARY in self.stored:
            counted = np.rint(count * 10 ** -ImageFile.open(self.folder / "lP-.img").values()[self.grid.places]) / count
            p = np.where(np.abs(counted - p) < 0.5 / count, p, counted)
        return -self.statistic, p


def places_of(millimetres: Floats, shape: tuple[int, ...], mat: Floats) -> Ints:
    inverse = np.linalg.inv(mat)
    voxels = np.rint(inverse[:3, :3] @ millimetres + inverse[:3, 3:]).astype(np.int64) - 1
    return np.asarray(np.ravel_multi_index(tuple(voxels), shape, "clip", "F"))


def check_finished(folder: Path) -> None:
    if not (folder / SEAL).is_file():
        raise InputError(f"{folder} holds no finished results: {SEAL} is missing.\nCompute them with rapidpt-snpm run.")


def read_results(folder: Path) -> Results:
    check_finished(folder)
    stored = Variables(folder / SEAL, read_variables(find_design(folder)) | load(folder / SEAL).values, _AGAIN)
    volume, count = read_volume(stored.elements("V")[0]), int(stored.number("S"))
    millimetres = load(folder / "XYZ.mat").vector("XYZ", 3 * count).reshape(count, 3).T
    grid = Grid(volume.shape, volume.mat, places_of(millimetres, volume.shape, volume.mat))
    maxima = stored.stored("MaxT").astype(float)
    if not count or (np.diff(grid.places) <= 0).any() or maxima.shape[1] != 2 or not len(maxima):
        raise stored.error("it does not fit XYZ.mat and the design file")
    statistic, p = (load(folder / f"{name}.mat").vector(name, count) for name in ("SnPMt", "SnPMucp"))
    return Results(folder, stored, grid, statistic, p, maxima, _record(folder, stored))


def _record(folder: Path, stored: Variables) -> dict[str, Any]:
    """A rapidpt.json that SnPM's own Compute step has left behind is not believed."""
    if SUMMARY not in stored:
        return {}
    summary = stored.elements(SUMMARY)[0]
    known = {"method": summary.text("method"), "reason": summary.text("reason")}
    try:
        return dict(json.loads((folder / RECORD).read_bytes())) | known
    except (OSError, ValueError, TypeError):
        return known
