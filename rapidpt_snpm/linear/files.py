"""The result folder of a linear model: maps for people, and a record and arrays from which `load` has it all back."""

import csv
import json
import re
import zipfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.text import as_cell
from ..results.folder import Folder
from ..results.kinds import RECORD, REPORT_FILES, RESULT_FILES, Kind
from ..results.record import write_record
from ..results.result import Result
from ..snpm.result_folder import DESIGN_FILES
from ..table.model import Model
from . import maps
from .packing import pack_result, pack_space, prefixed, under, unpack_result, unpack_space

FORMAT = 2
KIND = "glm"
ARRAYS = "rapidpt.npz"
DESIGN_TABLE = "design.tsv"
FILES = Kind(RESULT_FILES.name, "|".join([maps.PATTERN, re.escape(ARRAYS), re.escape(RECORD)]), seal=RECORD)
_OUTDATED = [RESULT_FILES, DESIGN_FILES]  # SnPM's files would otherwise pass for these results
# What the record says once, of all contrasts.
_SHARED = ("format", "scans", "scheme", "model", "corrected_across_contrasts", "requested_method", "seed", "alpha")
_SHARED_RUN = ("threads", "streamed", "dask_workers", "memory_budget", "resumed_at", "seconds", "versions")
_DAMAGE = (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class StoredModel:
    """A folder as it was written."""

    results: list[Result]
    matrix: Floats
    columns: list[str]
    scan_names: list[str]


def claim(folder: Folder, digest: str, inputs: Iterable[Path]) -> None:
    """Before any work is done: refuse to move an input away, and set another design's unfinished run aside."""
    table = Kind("", re.escape(DESIGN_TABLE))
    folder.protect(inputs, FILES, table, REPORT_FILES, *_OUTDATED)
    folder.begin_run(digest)


def write(folder: Folder, digest: str, results: list[Result], model: Model, scan_names: list[str]) -> list[Result]:
    """Returns the results with their maps' names in their records."""
    with folder.replacing(FILES, digest, outdates=_OUTDATED) as stage:
        space_arrays, space = pack_space(results[0].grid)
        arrays = {"design": model.matrix, **prefixed("space", space_arrays)}
        written = []
        for number, (result, contrast) in enumerate(zip(results, model.contrasts, strict=True), 1):
            assert result.moves is not None
            arrays |= prefixed(f"contrast-{number}", pack_result(result))
            arrays[f"moves/{result.record['exchange']}"] = result.moves
            files = maps.write_maps(stage, number, result, contrast.effects)
            written.append(replace(result, record=result.record | {"maps": files}))
        np.savez(stage / ARRAYS, **arrays)  # type: ignore[arg-type]
        _write_design(stage / DESIGN_TABLE, model, scan_names)
        first = written[0].record
        shared = {name: first[name] for name in (*_SHARED, *_SHARED_RUN) if name in first}
        contrasts = [{name: value for name, value in each.record.items() if name not in shared} for each in written]
        layout = {"contrasts": contrasts, "columns": model.columns, "scan_names": scan_names, "space": space}
        write_record(stage / RECORD, {"format": FORMAT, "kind": KIND} | shared | layout)
    folder.clear_work()
    return written


def _write_design(path: Path, model: Model, scan_names: list[str]) -> None:
    """Which scan got which row."""
    names = scan_names or [f"scan {number}" for number in range(1, len(model.matrix) + 1)]
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(["scan", *map(as_cell, model.columns)])
        writer.writerows([as_cell(name), *row] for name, row in zip(names, model.matrix.tolist(), strict=True))


def holds_linear_model(folder: Path) -> bool:
    return (folder / ARRAYS).is_file() or _read_record(folder).get("kind") == KIND


def _read_record(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / RECORD).read_bytes()))
    except _DAMAGE:
        return {}


def read(folder: Path) -> StoredModel:
    """Nothing is written, so the folder may be read-only."""
    record = _read_record(folder)
    again = "Compute the results again."
    if record.get("kind") != KIND:
        raise InputError(f"{folder} holds no finished results: {RECORD} is missing or damaged.\n{again}")
    if record.get("format") != FORMAT:
        raise InputError(
            f"{folder / RECORD} has format {record.get('format')}, and this release knows {FORMAT}.\n"
            "Install the latest rapidpt-snpm."
        )
    try:
        with np.load(folder / ARRAYS, allow_pickle=False) as archive:
            arrays = dict(archive)
        space = unpack_space(under("space", arrays), record["space"])
        shared = {name: record[name] for name in (*_SHARED, *_SHARED_RUN) if name in record}
        results = [
            unpack_result(
                under(f"contrast-{number}", arrays),
                shared | entry,
                space,
                moves=arrays[f"moves/{entry['exchange']}"],
                folder=folder,
            )
            for number, entry in enumerate(record["contrasts"], 1)
        ]
        if any(len(result.t) != len(space.places) for result in results):
            raise ValueError(ARRAYS)
        return StoredModel(results, matrix=arrays["design"], columns=record["columns"], scan_names=record["scan_names"])
    except _DAMAGE as error:
        raise InputError(f"{folder / ARRAYS} is missing, damaged or from another analysis.\n{again}") from error
