"""Test any linear model, from a table and a formula or from FSL's design files."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

from ..base.errors import InputError
from ..base.text import Lines, as_text
from .choices import EXCHANGES, GLM_METHODS, GLM_SCHEMES
from .design import add_reading_arguments
from .progress import ProgressDisplay
from .run import add_running_options
from .tfce_options import add_tfce_options, read_tfce

if TYPE_CHECKING:
    from ..results.result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "source",
        nargs="+",
        metavar="TABLE|IMAGE",
        help="with --model, a table with a row a scan; with --design, a 4-D image, the scans, or a text file of them",
    )
    add("--out", required=True, metavar="DIR", help="the result folder")
    add("--method", choices=GLM_METHODS, default=GLM_METHODS[0], help="default: %(default)s")

    add = parser.add_argument_group("a table and a formula").add_argument
    add(
        "--images",
        action="append",
        metavar="COLUMN",
        help="file names, a pattern such as '{participant_id}/con.nii', or a 4-D image; twice for two hemispheres",
    )
    add("--model", metavar="FORMULA", help="such as 'diagnosis * age + site', or 1 for the mean alone")
    add("--test", nargs="+", action="extend", metavar="TERM", help="a term of the model, or mean")
    add("--compare", nargs=3, action="append", metavar=("TERM", "A", "B"), help="level A of a factor minus level B")
    add("--categorical", nargs="+", action="extend", default=[], metavar="COLUMN", help="numbers that are labels")
    add("--where", action="append", metavar="COLUMN=VALUE,...", help="analyse only these rows")

    add = parser.add_argument_group("matrices, as for randomise and PALM").add_argument
    add("--design", metavar="FILE", help="design.mat, or plain numbers")
    add("--t-contrasts", dest="contrast", metavar="FILE", help="design.con: each row is a t test")
    add("--f-tests", metavar="FILE", help="design.fts: each row picks the t contrasts of an F test")
    add("--add-intercept", action="store_true", help="for a design without one, as for randomise's -D")

    add = parser.add_argument_group("which points").add_argument
    add(
        "--mask",
        nargs="+",
        action="extend",
        metavar="IMAGE",
        help="analyse where this is positive; two for two hemispheres",
    )
    add("--implicit-mask", action=argparse.BooleanOptionalAction, help="whether a zero is a missing value")
    add("--surface", nargs="+", action="extend", metavar="MESH", help="for clusters and TFCE on a surface")
    add("--areas", nargs="+", action="extend", metavar="FILE", help="an area for each vertex, if not the mesh's")

    add = parser.add_argument_group("shuffling").add_argument
    add("--blocks", metavar="COLUMN|FILE", help="scans that belong together; a file may hold PALM's tree")
    add("--whole-blocks", action="store_true", help="shuffle blocks whole, and not the scans within them")
    add("--variance-groups", metavar="COLUMN|FILE|auto", help="groups that each get a variance of their own")
    add("--exchange", choices=EXCHANGES, default=EXCHANGES[0], help="default: %(default)s")
    add("--scheme", choices=GLM_SCHEMES, default=GLM_SCHEMES[0], help="default: %(default)s")
    add("--permutations", dest="n_permutations", type=int, default=10_000, metavar="N", help="default: %(default)s")
    add("--seed", type=int, default=0, metavar="N", help="default: %(default)s")

    add = parser.add_argument_group("inference").add_argument
    add("--two-sided", action="store_true", help="test both directions at once")
    add("--correct-contrasts", action="store_true", help="make the family-wise error hold across all contrasts")
    add("--cluster-threshold", type=float, metavar="X", help="a P value, or a statistic of 1 or more")
    add("--balance-parts", action="store_true", help="in CIFTI's TFCE, give the surfaces and the volume equal shares")
    add_tfce_options(parser)

    add_running_options(parser)
    add_reading_arguments(parser)


def execute(source: list[str], images: list[str] | None, progress: str, quiet: bool, **options: Any) -> None:
    from ..api.glm import glm
    from ..engine.kernel.jit import compiling_log

    options["tfce"] = read_tfce(options) or False
    for name in ("mask", "surface", "areas"):
        options[name] = _one_or_several(options[name])
    data, design = _data_and_design(source, images, options.pop("design"), options)
    compiling_log.disabled = quiet
    with ProgressDisplay("none" if quiet else progress) as display:
        found = glm(data, design, progress=display, verbose=not quiet, **options)
    results = list(found.values()) if isinstance(found, dict) else [found]
    if not quiet:
        print(f"\n{as_text(_findings(results))}")
    for message in dict.fromkeys(message for result in results for message in result.warnings):
        print(f"warning: {message}", file=sys.stderr)


def _one_or_several(names: list[str] | None) -> Any:
    return names[0] if names and len(names) == 1 else names


def _data_and_design(source: list[str], images: list[str] | None, matrix: str | None, options: dict[str, Any]) -> Any:
    if (options["model"] is None) == (matrix is None):
        raise InputError(
            "give either --model or --design.\n--model takes a formula for a table, and --design a design matrix."
        )
    if matrix is not None:
        if images:
            raise InputError("--images goes with a table and --model.\nWith --design, give the scans themselves first.")
        if options["contrast"] is None:
            raise InputError("--design needs --t-contrasts.\nGive design.con, or a file with a row for each contrast.")
        return _one_or_several(source), matrix
    if len(source) > 1:
        raise InputError(f"--model takes one table, not {len(source)} files.\nName the scans in it, with --images.")
    if not images:
        raise InputError("--model needs --images.\nGive the table's column of file names.")
    return _one_or_several(images), source[0]


def _findings(results: list["Result"]) -> Lines:
    from .summary import finding_lines, method_lines

    lines: Lines = []
    for number, result in enumerate(results, 1):
        lines.append((f"Contrast {number}", str(result.name)))
        method_line, *counts, _ = method_lines(result)  # the relabellings were given before the run
        lines += [(f"  {label}", text) for label, text in [method_line, *counts, *finding_lines(result)]]
    first = results[0]
    lines.append(("Results", f"{first.folder} ({first.record['seconds']:.1f} s)"))
    return lines
