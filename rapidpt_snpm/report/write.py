"""report(): threshold a result folder, and write its table, map and page."""

import csv
import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from pathlib import Path

import nibabel
import numpy as np
from nibabel.spatialimages import SpatialImage

from ..base.arguments import PathLike, as_path, check_choice, check_flag, check_fraction, is_number, shown
from ..base.errors import InputError, import_extra
from ..base.text import as_cell
from ..results.folder import locked
from ..results.kinds import REPORT_FILES, REPORT_MAP, REPORT_PAGE, REPORT_TABLE
from ..results.result import Result
from ..scans.map_grid import MapGrid
from ..scans.surfaces import SurfaceSpace
from . import wording
from .background import read_background
from .decision import Request
from .inference import Inference, Peak, infer
from .kinds import CLUSTER_KINDS, KINDS
from .side import TAILS, choose_side
from .source import Source, check_contrast

_PAGE_NEEDS = ("jinja2", "matplotlib", "nilearn")


@dataclass(frozen=True)
class Report:
    finding: str
    peaks: list[Peak]
    table: Path
    image: Path  # the thresholded map; of two hemispheres in two files, the left
    html: Path | None
    cautions: tuple[str, ...] = ()
    other_contrasts: tuple[str, ...] = ()  # a line for each, which says how to get its report
    images: tuple[Path, ...] = ()  # every file of the thresholded map


def report(
    folder: PathLike | Result | Mapping[str, Result],
    inference: str | None = None,
    alpha: float = 0.05,
    tail: str = "positive",
    *,
    cluster_threshold: float | None = None,
    html: bool = True,
    two_sided: bool = False,
    out: PathLike | None = None,
    background: PathLike | SpatialImage | None = None,
    contrast: str | int | None = None,
) -> Report:
    """Threshold results, ours or SnPM's, and write peaks.tsv, a thresholded map and report.html.

    Parameters
    ----------
    folder
        The result folder, a file in it, or what `run`, `glm` or `load` returned. `result.negative` stands for the
        negative tail, and `result.tfce` for inference by TFCE.
    inference
        "fwe", "fdr" or "uncorrected" for voxels; or, with FWE control, "cluster" for cluster extent, "cluster-mass"
        or "tfce". The default is "fwe", or "cluster" if `cluster_threshold` is given.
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
    contrast
        Of several that `glm` tested: a name, or a number from 1. The default is the first.
    """
    source = Source.of(folder)
    kind = _choose_kind(inference, cluster_threshold, default="tfce" if source.is_enhanced else "fwe")
    tail = _choose_tail(tail, two_sided)
    check_fraction("alpha", alpha)
    check_flag("html", html)
    check_contrast(contrast)
    request = Request(float(alpha), None if cluster_threshold is None else float(cluster_threshold))
    home = source.home
    target = home if out is None else as_path("out", out)
    if target.exists() and not target.is_dir():
        raise InputError(f"out must be a folder, and {target} is a file.\nChoose another with --out.")
    version = source.version()
    if html:
        for module in _PAGE_NEEDS:
            import_extra(module, "report", REPORT_PAGE)

    with locked(target) as place:
        chosen = source.read(contrast)
        if chosen.is_negated and tail != "both" and not chosen.stored.result.two_sided:
            tail = "negative"
        side = choose_side(chosen.stored, tail)
        if side.surfaces and background is not None:
            raise InputError("background is for slices of a volume, and these results are on surfaces.\nLeave it out.")
        anatomy = None if background is None else read_background(background, side.grid)
        if anatomy and anatomy.path:
            place.protect([anatomy.path], REPORT_FILES)
        found = infer(side, kind, request)
        source.check_unchanged(version)
        with place.replacing(REPORT_FILES, chosen.digest) as stage:
            _write_table(stage / REPORT_TABLE, found)
            images = _write_map(stage, found)
            if html:
                from .page import render  # which needs the extra

                page = render(
                    found,
                    thresholded=", ".join(images),
                    background=anatomy,
                    result_folder=None if target.samefile(home) else home,
                    others=chosen.others,
                )
                (stage / REPORT_PAGE).write_text(page, encoding="utf-8", errors="replace")
    return Report(
        finding=wording.finding(found),
        peaks=found.peaks,
        table=target / REPORT_TABLE,
        image=target / images[0],
        images=tuple(target / name for name in images),
        html=target / REPORT_PAGE if html else None,
        cautions=tuple(wording.cautions(found)),
        other_contrasts=tuple(wording.other_contrasts(chosen.others)),
    )


def _choose_kind(inference: str | None, cluster_threshold: float | None, default: str) -> str:
    if inference is None or (isinstance(inference, str) and not inference):
        inference = default if cluster_threshold is None else "cluster"
    check_choice("inference", inference, KINDS)
    if cluster_threshold is None:
        return inference
    if not (is_number(cluster_threshold) and cluster_threshold > 0):
        raise InputError(
            f"cluster_threshold must be a P value or a positive statistic, not {shown(cluster_threshold)}."
        )
    if inference not in CLUSTER_KINDS:
        raise InputError(f"cluster_threshold does not apply to {inference} inference.\nLeave one of them out.")
    return inference


def _choose_tail(tail: str, two_sided: bool) -> str:
    check_choice("tail", tail, TAILS)
    check_flag("two_sided", two_sided)
    if two_sided and tail == "negative":
        raise InputError("two_sided tests both tails, and tail asks for the negative one.\nLeave one of them out.")
    return "both" if two_sided else tail


def _write_table(path: Path, found: Inference) -> None:
    """A column that only some kinds of inference have comes last, so that the others keep their places."""
    usual = [field.name for field in fields(Peak) if field.default is MISSING]
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow([*usual, "effect", *found.further_fields])
        for peak in found.peaks:
            effect = as_cell(found.side.effect_of(peak.statistic))
            writer.writerow([*_cells(peak, usual), effect, *_cells(peak, found.further_fields)])


def _cells(peak: Peak, names: list[str]) -> list[str]:
    return [_cell(getattr(peak, name)) for name in names]


def _cell(value: str | float | None) -> str:
    if isinstance(value, str):
        return as_cell(value)
    return "n/a" if value is None or math.isnan(value) else f"{value:z.10g}"


def _write_map(folder: Path, found: Inference) -> list[str]:
    """In the format of the folder's other maps, or as NIfTI beside SnPM's pairs of files. Returns the names."""
    side = found.side
    stem = f"{REPORT_MAP}_{'F' if side.result.is_f else side.tail}"
    surviving = np.where(found.decision.kept, side.result.t, 0)
    space = side.surfaces or side.grid
    if isinstance(space, MapGrid | SurfaceSpace):
        return [path.name for path in space.save(folder, stem, surviving, outside=0, name=stem)]
    nibabel.save(side.grid.image(surviving, outside=0), folder / f"{stem}.nii.gz")
    return [f"{stem}.nii.gz"]
