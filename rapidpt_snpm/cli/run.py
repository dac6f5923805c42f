"""Compute a design file's permutation test, and write SnPM's result files."""

import argparse
import shlex
import sys
from typing import Any

from ..api.run import run
from ..base.text import as_text
from ..engine.kernel.jit import compiling_log
from ..engine.methods import METHODS, SHIFTS
from ..engine.sweeps.method import Options
from ..results.result import Result
from ..runtime.settings import CHECKPOINT_SECONDS
from ..snpm.schemes import SCHEMES
from ..snpm.thresholds import Storage
from .progress import STYLES, ProgressDisplay
from .summary import finding_lines, method_lines
from .tfce_options import add_tfce_options, read_tfce

_BETAS_SHOWN = 6  # a paired design has one for each subject


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("cfg", metavar="CFG", help="SnPMcfg.mat, or its folder")
    add("--out", metavar="DIR", help="result folder (default: beside the design file)")
    add("--data-dir", metavar="DIR", help="where the scans are, if they were moved")
    add("--method", choices=METHODS, default=Options.method, help="default: %(default)s")
    add("--scheme", choices=SCHEMES, help="how covariates are allowed for (default: the design file's choice, or snpm)")
    add_running_options(parser)
    add = parser.add_argument_group("RapidPT").add_argument
    add("--seed", type=int, metavar="N", help="for its samples (default: 0); the relabellings are the design file's")
    add("--eta", type=float, metavar="F", help="share of the voxels sampled (default: 2 n ln(v) / v)")
    add("--rank", type=int, metavar="N", help="of the basis (default: full)")
    add("--training", type=int, metavar="N", help="relabellings to train on (default: as many as there are scans)")
    add("--shift", choices=SHIFTS, default=Options.shift, help="the reading of mu, for --method published")
    add = parser.add_argument_group("cluster threshold left for later").add_argument
    add("--st-alpha", type=float, default=Storage.alpha, metavar="P", help="SnPM's STalpha (default: %(default)s)")
    add("--st-prop", type=float, default=Storage.proportion, metavar="F", help="SnPM's STprop (default: %(default)s)")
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
    compiling_log.disabled = quiet
    tfce = read_tfce(options)
    with ProgressDisplay("none" if quiet else progress) as display:
        result = run(progress=display, tfce=tfce, **options)
    if not quiet:
        print(summary(result))
    for message in result.warnings:
        print(f"warning: {message}", file=sys.stderr)


def summary(result: Result) -> str:
    lines = [*method_lines(result), *finding_lines(result)]
    threshold = result.record["cluster_threshold"]
    if threshold is not None and not result.cluster_null:
        lines.append(("Clusters", f"voxels above {threshold:.4f} are stored; give report a --cluster-threshold"))
    lines.append(("Betas", _beta_line(list(result.record["betas"].values()))))
    lines.append(("Results", f"{result.folder} ({result.record['seconds']:.1f} s)"))
    if result.tfce:
        command = f"rapidpt-snpm report {shlex.quote(str(result.folder))} --inference tfce"
        lines.append(("TFCE report", f"SnPM's Inference cannot read TFCE. See it with: {command}"))
    return as_text(lines)


def _beta_line(names: list[str]) -> str:
    shown = "; ".join(f"{number} = {name}" for number, name in enumerate(names[:_BETAS_SHOWN], 1))
    return shown if len(names) <= _BETAS_SHOWN else f"{shown}; all {len(names)} are named in rapidpt.json"
