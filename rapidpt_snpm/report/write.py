"""report(): threshold a result folder, and write its table, map and page."""

import csv
import math
import numbers
from dataclasses import astuple, dataclass, fields
from pathlib import Path

import nibabel
import numpy as np

from ..base.arguments import PathLike, as_path
from ..base.errors import InputError, import_extra
from ..results.folder import REPORT_FILES, locked
from . import wording
from .inference import KINDS, Inference, Peak, infer
from .results import check_finished, read_results

TAILS = ("positive", "negative")


@dataclass(frozen=True)
class Report:
    finding: str
    peaks: list[Peak]
    table: Path
    image: Path
    html: Path | None


def report(
    folder: PathLike,
    inference: str | None = None,
    alpha: float = 0.05,
    tail: str = "positive",
    *,
    cluster_threshold: float | None = None,
    html: bool = True,
) -> Report:
    """Write peaks.tsv, a thresholded NIfTI map and report.html into a result folder, ours or SnPM's.

    Parameters
    ----------
    folder
        The folder, or its `SnPM.mat`.
    inference
        "fwe", "fdr" or "uncorrected" for voxels, or "cluster" for cluster extent with FWE control.
        The default is "fwe", or "cluster" if `cluster_threshold` is given.
    alpha, tail
        The level, and "positive" or "negative".
    cluster_threshold
        A P value or a statistic, where the design left it for later.
    html
        False writes the table and the map only, which needs no extra.
    """
    kind = inference or ("fwe" if cluster_threshold is None else "cluster")
    _check(kind, alpha, tail, cluster_threshold)
    home = as_path("folder", folder)
    home = home.parent if home.is_file() else home
    check_finished(home)
    for module in ("jinja2", "matplotlib", "nilearn") if html else ():
        import_extra(module, "report", "report.html")
    with locked(home) as place:
        results = read_results(home)
        if results.is_f and tail != "positive":
            raise InputError("an F statistic has no negative tail.\nLeave --tail out.")
        found = infer(results, kind, alpha, TAILS.index(tail), cluster_threshold)
        image = f"thresholded_{'F' if results.is_f else tail}.nii.gz"
        with place.replacing(REPORT_FILES) as stage:
            _write_table(stage / "peaks.tsv", found)
            nibabel.save(results.grid.image(np.where(found.kept, found.statistic, 0), outside=0), stage / image)
            if html:
                from .page import render

                (stage / "report.html").write_text(render(found, image), "utf-8", "replace")
    return Report(
        wording.finding(found), found.peaks, home / "peaks.tsv", home / image, home / "report.html" if html else None
    )


def _check(kind: str, alpha: float, tail: str, cluster_threshold: float | None) -> None:
    for name, value, allowed in (("inference", kind, KINDS), ("tail", tail, TAILS)):
        if value not in allowed:
            raise InputError(f"{name} must be one of {', '.join(allowed)}, not {value!r}.")
    if not (isinstance(alpha, int | float | numbers.Real) and 0 < alpha < 1):
        raise InputError(f"alpha must lie between 0 and 1, not {alpha!r}.")
    if cluster_threshold is None:
        return
    if not (isinstance(cluster_threshold, int | float | numbers.Real) and 0 < cluster_threshold < math.inf):
        raise InputError(f"cluster_threshold must be a P value or a positive statistic, not {cluster_threshold!r}.")
    if kind != "cluster":
        raise InputError(f"a cluster threshold does not apply to {kind} inference on voxels.\nLeave one of them out.")


def _write_table(path: Path, found: Inference) -> None:
    effect = " ".join(found.results.effect(found.tail).split())
    effect = "'" + effect if effect.lstrip("\"'").startswith(tuple("=+-@")) else effect  # text to a spreadsheet
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow([*(field.name for field in fields(Peak)), "effect"])
        for peak in found.peaks:
            writer.writerow([*("n/a" if value is None else f"{value + 0:.10g}" for value in astuple(peak)), effect])
