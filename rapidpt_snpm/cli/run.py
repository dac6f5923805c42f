"""Compute a design file's permutation test, and write SnPM's result files."""

import argparse
import sys
from typing import Any

from .choices import CHECKPOINT_SECONDS, METHODS, SHIFTS, SNPM_SCHEMES, ST_ALPHA, ST_PROP
from .progress import STYLES, ProgressDisplay
from .tfce_options import add_tfce_options, read_tfce


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("cfg", metavar="CFG", help="SnPMcfg.mat, or its folder")
    add("--out", metavar="DIR", help="result folder (default: beside the design file)")
    add("--data-dir", metavar="DIR", help="where the scans are, if they were moved")
    add("--method", choices=METHODS, default=METHODS[0], help="default: %(default)s")
    add(
        "--scheme",
        choices=SNPM_SCHEMES,
        help="how covariates are allowed for (default: the design file's choice, or snpm)",
    )
    add_running_options(parser)
    add = parser.add_argument_group("RapidPT").add_argument
    add("--seed", type=int, metavar="N", help="for its samples (default: 0); the relabellings are the design file's")
    add("--eta", type=float, metavar="F", help="share of the voxels sampled (default: 2 n ln(v) / v)")
    add("--rank", type=int, metavar="N", help="of the basis (default: full)")
    add("--training", type=int, metavar="N", help="relabellings to train on (default: as many as there are scans)")
    add("--shift", choices=SHIFTS, default=SHIFTS[0], help="the reading of mu, for --method published")
    add = parser.add_argument_group("cluster threshold left for later").add_argument
    add("--st-alpha", type=float, default=ST_ALPHA, metavar="P", help="SnPM's STalpha (default: %(default)s)")
    add("--st-prop", type=float, default=ST_PROP, metavar="F", help="SnPM's STprop (default: %(default)s)")
    add_tfce_options(parser)


def add_running_options(parser: argparse.ArgumentParser) -> None:
    """For any command that computes a test."""
    add = parser.add_argument_group("running").add_argument
    add("--threads", type=int, metavar="N", help="default: as many as this process may use")
    add(
        "--memory",
        metavar="SIZE",
        help="such as 2GB; scans beyond it are streamed (default: what this process may use)",
    )
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    add("--checkpoint-seconds", type=float, default=CHECKPOINT_SECONDS, metavar="S", help="default: %(default)s")
    add("--progress", choices=STYLES, default="auto", help="default: a bar, on a terminal")
    add("--quiet", action="store_true", help="print only warnings and errors")


def execute(progress: str = "auto", quiet: bool = False, **options: Any) -> None:
    from ..api.run import run
    from ..engine.kernel.jit import compiling_log
    from .summary import run_summary

    compiling_log.disabled = quiet
    tfce = read_tfce(options)
    with ProgressDisplay("none" if quiet else progress) as display:
        result = run(progress=display, tfce=tfce, **options)
    if not quiet:
        print(run_summary(result))
    for message in result.warnings:
        print(f"warning: {message}", file=sys.stderr)
