"""Make an SnPM design file from a table of scans."""

import argparse
from typing import Any

from .choices import DECIMAL_MARKS, DESIGN_PERMUTATIONS, NORMALISATIONS


def _threshold(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip().lower()


def _several() -> dict[str, Any]:
    """For an option that takes several values, at once or by being repeated."""
    return {"nargs": "+", "action": "extend", "default": []}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("table", metavar="TABLE", help="CSV, TSV or xlsx, with a row a scan")
    add(
        "--images",
        required=True,
        metavar="COLUMN",
        help="file names, a pattern such as '{participant_id}/con.nii', or one 4-D image whose volumes are the rows",
    )
    add("--out", required=True, metavar="DIR", help="where SnPMcfg.mat goes")
    add = parser.add_argument_group("what to test (default: one sample)").add_argument
    add("--group", metavar="COLUMN", help="two groups, the first in the table minus the second; or more, for an ANOVA")
    add("--levels", metavar="LEVEL", help="the groups in another order", **_several())
    add("--paired", metavar="COLUMN", help="with --group, the subjects; without, a second column of images to subtract")
    add("--regressor", metavar="COLUMN", help="a numeric column of interest")
    add(
        "--covariate",
        "--covariates",
        dest="covariates",
        metavar="COLUMN",
        help="numeric, or categorical if it is text",
        **_several(),
    )
    add("--categorical", metavar="COLUMN", help="a covariate that is categorical even if it is numbers", **_several())
    add = parser.add_argument_group("masks and globals").add_argument
    add("--mask", metavar="IMAGE", help="analyse where this is positive")
    add("--absolute-threshold", type=float, metavar="X", help="analyse where every scan exceeds this")
    add(
        "--relative-threshold",
        type=float,
        metavar="F",
        help="analyse where every scan exceeds this share of its global",
    )
    add(
        "--implicit-mask",
        action=argparse.BooleanOptionalAction,
        help="leave out voxels where any scan is zero (default: if all hold whole numbers, unless they are binary)",
    )
    add("--globals", metavar="COLUMN", help="global values, such as intracranial volume")
    add("--normalise", choices=NORMALISATIONS, help="use of the globals (default: proportional, with --globals)")
    add = parser.add_argument_group("the test").add_argument
    add("--permutations", type=int, default=DESIGN_PERMUTATIONS, metavar="N", help="default: %(default)s")
    add("--seed", type=int, default=0, metavar="N", help="for the relabellings (default: %(default)s)")
    add("--variance-smoothing", type=float, nargs="+", metavar="MM", help="FWHM, one or three, for a pseudo-t")
    add("--cluster-threshold", type=_threshold, metavar="X", help="a P value, a statistic above 1, or 'later'")
    add_reading_arguments(parser)


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """For any command that reads a table."""
    add = parser.add_argument_group("reading the table").add_argument
    add("--data-dir", metavar="DIR", help="what image names are relative to (default: the table's folder)")
    add("--sheet", metavar="NAME", help="of a workbook")
    add("--encoding", metavar="NAME", help="a code page other than Western European, such as cp1250")
    add("--decimal", choices=DECIMAL_MARKS, metavar="MARK", help="'.' or ',', where the table leaves it open")
    add("--not-missing", metavar="WORD", help="a word such as NA that is a level here", **_several())
    add("--match-case", action="store_true", help="levels that differ only in letter case are different levels")


def execute(**options: Any) -> None:
    from ..table import design

    specified = design(**options)
    print(specified)
    print(f"Wrote {specified.path}. Compute it with rapidpt-snpm run.")
