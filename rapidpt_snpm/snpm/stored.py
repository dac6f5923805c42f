"""Read a folder of SnPM's result files, whether we or SnPM computed them."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Array, Floats
from ..base.citations import Statement
from ..base.errors import InputError
from ..engine.methods import method_named
from ..results.kinds import RECORD, SEAL
from ..results.result import Result
from ..results.stored import Stored
from ..scans.grid import Grid
from ..scans.images import ImageFile
from . import stored_words
from .design import find_design, read_variables
from .result_files import SUMMARY
from .stored_clusters import StoredClusters, places_of
from .tfce_files import with_stored_tfce
from .variables import Variables
from .volume import read_volume

SNPM_METHOD = "snpm"  # `Result.method` of what SnPM itself computed
_BY_SNPM = Statement("SnPM computed the statistic for every relabelling.")
_TFCE_REMEDY = "Compute the design with rapidpt-snpm run --tfce (in Python, tfce=True)."
_AGAIN = "Compute the results again."
# Continuous scans give nearly every voxel a statistic of its own. Lesion maps, where relabellings tie, do not.
_DISTINCT_SHARE = 0.9


def check_finished(folder: Path) -> None:
    if not (folder / SEAL).is_file():
        raise InputError(f"{folder} holds no finished results: {SEAL} is missing.\nCompute them with rapidpt-snpm run.")


def read_folder(folder: Path, *, with_clusters: bool = True) -> Stored:
    """Nothing is written, so the folder may be read-only.

    `with_clusters=False` leaves `result.cluster_null` empty, which spares reading a large file.
    """
    check_finished(folder)
    values = read_variables(find_design(folder)) | read_variables(folder / SEAL)
    variables = Variables(folder / SEAL, values, _AGAIN)
    grid = _read_grid(folder, variables)
    maxima = variables.stored("MaxT").astype(float)
    if maxima.shape[1] != 2 or not len(maxima):
        raise variables.error("MaxT does not have a row for each relabelling and a column for each tail")

    is_f = variables.text("STAT") == "F"
    t = _read_vector(folder, "SnPMt", len(grid.places))
    at_least = _read_counts(folder, len(t), len(maxima))
    at_most = _counted_from_below(folder, grid, len(maxima)) if SUMMARY in variables and not is_f else None
    lacks_ties = at_most is None and not is_f and _has_repeats(t)
    if at_most is None:
        at_most = len(maxima) + 1 - at_least  # SnPM's formula: right unless relabellings tie
    counts = np.array([at_least, at_most], np.int32)
    untested = np.isnan(t)  # no relabelling reaches NaN, so SnPM gives it the smallest P
    counts[:, untested] = len(maxima)

    record = _read_record(folder, variables)
    name = "F" if is_f else "t"
    result = Result(
        t=np.where(untested, 0.0, t),
        max_t=maxima,
        counts=counts,
        statistic=f"pseudo-{name}" if variables.flag("bVarSm") else name,
        df=int(variables.number("df")),
        method=record.get("method", SNPM_METHOD),
        reason=record.get("reason", "SnPM computed these results"),
        parameters=record.get("parameters", {}),
        audit=record.get("audit", {}),
        warnings=tuple(map(str, record.get("warnings", []))),
        folder=folder,
        record=record,
        grid=grid,
        df1=int(variables.number("df1", 1)),
    )
    result = with_stored_tfce(result, folder)
    clusters = StoredClusters(folder=folder, variables=variables, result=result, grid=grid)
    if with_clusters:
        result = replace(result, cluster_null=clusters.largest())
    effects = stored_words.effects(variables, result)
    method = method_named(result.method)
    return Stored(
        result=result,
        name=effects[0],
        effects=effects,
        design=stored_words.design_rows(variables, result),
        scans=len(variables.elements("V")),
        statistic=stored_words.statistic(variables, result),
        procedure=stored_words.procedure(variables, result),
        computation=_BY_SNPM if result.method == SNPM_METHOD else method.statement(record),
        cautions=method.cautions(record),
        exhaustive=stored_words.is_exhaustive(variables),
        lacks_ties=lacks_ties,
        maps=stored_words.maps(folder, variables, result),
        maps_note=stored_words.MAPS_NOTE,
        cluster_sizes=clusters,
        tfce_remedy=_TFCE_REMEDY,
        follows_snpm=True,
    )


def _read_vector(folder: Path, name: str, size: int) -> Floats:
    """The variable of a file that is named after it."""
    path = folder / f"{name}.mat"
    return Variables(path, read_variables(path), _AGAIN).vector(name, size)


def _read_grid(folder: Path, variables: Variables) -> Grid:
    volume = read_volume(variables.elements("V")[0])
    voxels = variables.number("S")
    if voxels >= 1 and voxels.is_integer():
        millimetres = _read_vector(folder, "XYZ", 3 * int(voxels)).reshape(-1, 3).T
        places = places_of(millimetres, volume.shape, volume.mat)
        if (np.diff(places) > 0).all():
            return Grid(volume.shape, volume.mat, places)
    raise variables.error("it does not fit XYZ.mat and the design file")


def _read_counts(folder: Path, voxels: int, relabellings: int) -> Array:
    """Relabellings whose statistic is at least the observed one."""
    counts = np.rint(relabellings * _read_vector(folder, "SnPMucp", voxels))
    if not _are_counts(counts, relabellings):
        raise InputError(f"{folder / 'SnPMucp.mat'} is damaged or from another analysis.\n{_AGAIN}")
    return counts


def _counted_from_below(folder: Path, grid: Grid, relabellings: int) -> Array | None:
    """Relabellings whose statistic is at most the observed one, from our lP- image. None if that is lost."""
    try:
        logarithms = ImageFile.open(folder / "lP-.img").values()
    except InputError:
        return None
    if len(logarithms) != math.prod(grid.shape):
        return None
    with np.errstate(over="ignore"):
        counts = np.rint(relabellings * 10 ** -logarithms[grid.places])
    return counts if _are_counts(counts, relabellings) else None


def _are_counts(counts: Array, relabellings: int) -> bool:
    return bool(((counts >= 1) & (counts <= relabellings)).all())


def _has_repeats(t: Floats) -> bool:
    return len(np.unique(t.astype(np.float32))) < _DISTINCT_SHARE * len(t)


def _read_record(folder: Path, variables: Variables) -> dict[str, Any]:
    """A rapidpt.json that SnPM's own Compute step has left behind is not believed."""
    if SUMMARY not in variables:
        return {}
    summary = variables.elements(SUMMARY)[0]
    known = {"method": summary.text("method"), "reason": summary.text("reason")}
    try:
        record = dict(json.loads((folder / RECORD).read_bytes()))
    except (OSError, ValueError, TypeError):
        return known
    kinds = {"parameters": dict, "audit": dict, "versions": dict, "warnings": list}
    is_whole = all(isinstance(record.get(name, kind()), kind) for name, kind in kinds.items())
    return record | known if is_whole else known
