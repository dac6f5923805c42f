"""report(): threshold a result folder, and write its table, map and page."""

import csv
from dataclasses import astuple, dataclass, fields
from pathlib import Path

import nibabel
import numpy as np
from nibabel.spatialimages import SpatialImage

from ..base.arguments import PathLike, as_path, check_choice, check_flag, check_fraction, is_number, shown
from ..base.errors import InputError, import_extra
from ..results.folder import locked
from ..results.kinds import REPORT_FILES
from ..results.manifest import design_of_results
from ..results.result import Result
from ..results.stored import Stored
from ..snpm.stored import check_finished, read_folder, unchanged
from . import wording
from .background import Background, read_background
from .inference import Inference, Peak, infer
from .kinds import CLUSTER_KINDS, KINDS, Request
from .side import TAILS, choose_side

TABLE = "peaks.tsv"
PAGE = "report.html"
_PAGE_NEEDS = ("jinja2", "matplotlib", "nilearn")
_FORMULA_STARTS = tuple("=+-@")  # a spreadsheet runs a cell that begins so


@dataclass(frozen=True)
class Report:
    finding: str
    peaks: list[Peak]
    table: Path
    image: Path
    html: Path | None


def report(
    folder: PathLike | Result,
    inference: str | None = None,
    alpha: float = 0.05,
    tail: str = "positive",
    *,
    cluster_threshold: float | None = None,
    html: bool = True,
    two_sided: bool = False,
    out: PathLike | None = None,
    background: PathLike | SpatialImage | None = None,
) -> Report:
    """Threshold results, ours or SnPM's, and write peaks.tsv, a thresholded NIfTI map and report.html.

    Parameters
    ----------
    folder
        The result folder, its `SnPM.mat`, or what `run` returned. `result.negative` stands for the negative tail.
    inference
        "fwe", "fdr" or "uncorrected" for voxels, or "cluster" for cluster extent with FWE control.
        The default is "fwe", or "cluster" if `cluster_threshold` is given.
    alpha, tail
        The level, and "positive", "negative" or "both".
    cluster_threshold
        A P value or a statistic, where the design left it for later.
    html
        False writes the table and the map only, which needs no extra.
    two_sided
        The same as `tail="both"`: one test for an effect in either direction.
    out
        Where the report goes; by default the result folder. With another, the result folder is only read.
    background
        An anatomical image, or its path, to draw the slices on. It must be registered to the scans.
    """
    kind = _choose_kind(inference, cluster_threshold)
    tail = _choose_tail(tail, two_sided)
    check_fraction("alpha", alpha)
    check_flag("html", html)
    request = Request(float(alpha), None if cluster_threshold is None else float(cluster_threshold))
    home = _result_folder(folder)
    target = home if out is None else as_path("out", out)
    if target.exists() and not target.is_dir():
        raise InputError(f"out must be a folder, and {target} is a file.\nChoose another with --out.")
    check_finished(home)
    if html:
        for module in _PAGE_NEEDS:
            import_extra(module, "report", PAGE)

    with locked(target) as place:
        with unchanged(home):
            stored = read_folder(home, with_clusters=False)
            design = design_of_results(home)
            if isinstance(folder, Result):
                tail = _tail_of_result(folder, stored, tail)
            side = choose_side(stored, tail)
            anatomy = None if background is None else read_background(background, side.grid)
            if anatomy and anatomy.path:
                place.protect([anatomy.path], REPORT_FILES)
            found = infer(side, kind, request)
        image = f"thresholded_{'F' if stored.result.is_f else side.tail}.nii.gz"
        with place.replacing(REPORT_FILES, design) as stage:
            _write_table(stage / TABLE, found)
            _write_map(stage / image, found)
            if html:
                _write_page(stage / PAGE, found, image, anatomy, result_folder=None if target.samefile(home) else home)
    return Report(
        finding=wording.finding(found),
        peaks=found.peaks,
        table=target / TABLE,
        image=target / image,
        html=target / PAGE if html else None,
    )


def _choose_kind(inference: str | None, cluster_threshold: float | None) -> str:
    if inference is None or (isinstance(inference, str) and not inference):
        inference = "fwe" if cluster_threshold is None else "cluster"
    check_choice("inference", inference, KINDS)
    if cluster_threshold is None:
        return inference
    if not (is_number(cluster_threshold) and cluster_threshold > 0):
        raise InputError(
            f"cluster_threshold must be a P value or a positive statistic, not {shown(cluster_threshold)}."
        )
    if inference not in CLUSTER_KINDS:
        raise InputError(
            f"cluster_threshold does not apply to {inference} inference on voxels.\nLeave one of them out."
        )
    return inference


def _choose_tail(tail: str, two_sided: bool) -> str:
    check_choice("tail", tail, TAILS)
    check_flag("two_sided", two_sided)
    if two_sided and tail == "negative":
        raise InputError("two_sided tests both tails, and tail asks for the negative one.\nLeave one of them out.")
    return "both" if two_sided else tail


def _result_folder(given: PathLike | Result) -> Path:
    if isinstance(given, Result):
        if given.folder is None:
            raise InputError(
                "folder is a result that was computed from arrays, so it has no files to report on.\n"
                "Use design() and run()."
            )
        return given.folder
    path = as_path("folder", given)
    if not path.exists():
        raise InputError(f"the folder {path} does not exist, so it holds no finished results.\nGive a result folder.")
    return path.parent if path.is_file() else path


def _tail_of_result(given: Result, stored: Stored, tail: str) -> str:
    """The folder's tail that a result stands for."""
    if np.array_equal(given.t, stored.result.t):
        return tail
    if np.array_equal(given.t, -stored.result.t):
        return "both" if tail == "both" else "negative"
    raise InputError(
        f"folder is a result whose files in {given.folder} have since been replaced by those of another analysis.\n"
        "Run it again, into a folder of its own."
    )


def _write_table(path: Path, found: Inference) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow([*(field.name for field in fields(Peak)), "effect"])
        for peak in found.peaks:
            numbers = ["n/a" if value is None else f"{value:z.10g}" for value in astuple(peak)]
            writer.writerow([*numbers, _as_cell(found.side.effect_of(peak.statistic))])


def _as_cell(text: str) -> str:
    """One line, which a spreadsheet takes for text."""
    line = " ".join(text.split())
    return f"'{line}" if line.lstrip("\"'").startswith(_FORMULA_STARTS) else line


def _write_map(path: Path, found: Inference) -> None:
    surviving = np.where(found.decision.kept, found.side.result.t, 0)
    nibabel.save(found.side.grid.image(surviving, outside=0), path)


def _write_page(
    path: Path, found: Inference, image: str, background: Background | None, result_folder: Path | None
) -> None:
    from .page import render  # which needs the extra

    page = render(found, thresholded=image, background=background, result_folder=result_folder)
    path.write_text(page, encoding="utf-8", errors="replace")
