"""Compute a design file's permutation test, and write SnPM's result files."""

import argparse
import sys
from typing import Any

from ..api.run import run
from ..engine.methods import METHODS
from ..engine.published.sweep import SHIFTS
from ..results.record import summarise
from ..results.result import Result
from ..runtime import checkpoint
from ..snpm.thresholds import Storage
from .progress import STYLES, ProgressDisplay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("cfg", metavar="CFG", help="SnPMcfg.mat, or its folder")
    add("--out", metavar="DIR", help="result folder (default: beside the design file)")
    add("--data-dir", metavar="DIR", help="where the scans are, if they were moved")
    add("--method", choices=METHODS, default=METHODS[0], help="default: %(default)s")
    add("--threads", type=int, metavar="N", help="default: as many as this process may use")
    add(
        "--memory",
        metavar="SIZE",
        help="such as 2GB; scans beyond it are streamed (default: what this process may use)",
    )
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    add("--checkpoint-seconds", type=float, default=checkpoint.SECONDS, metavar="S", help="default: %(default)s")
    add("--progress", choices=STYLES, default="auto", help="default: a bar, on a terminal")
    add("--quiet", action="store_true", help="print only warnings and errors")
    add = parser.add_argument_group("RapidPT").add_argument
    add("--seed", type=int, metavar="N", help="for its samples (default: 0); the relabellings are the design file's")
    add("--eta", type=float, metavar="F", help="share of the voxels sampled (default: 2 n ln(v) / v)")
    add("--rank", type=int, metavar="N", help="of the basis (default: full)")
    add("--training", type=int, metavar="N", help="relabellings to train on (default: as many as there are scans)")
    add("--shift", choices=SHIFTS, default=SHIFTS[0], help="the reading of mu, for --method published")
    add = parser.add_argument_group("cluster threshold left for later").add_argument
    add("--st-alpha", type=float, default=Storage.alpha, metavar="P", help="SnPM's STalpha (default: %(default)s)")
    add("--st-prop", type=float, default=Storage.proportion, metavar="F", help="SnPM's STprop (default: %(default)s)")


def execute(progress: str = "auto", quiet: bool = False, **options: Any) -> None:
    with ProgressDisplay("none" if quiet else progress) as display:
        result = run(progress=display, **options)
    if not quiet:
        print(summary(result))
    for message in result.warnings:
        print(f"warning: {message}", file=sys.stderr)


def summary(result: Result) -> str:
    facts, count = summarise(result), result.n_permutations
    lines = [("Method", f"{result.method} ({result.reason})")]
    if result.method == "published" and result.audit["relabellings"]:
        off = f"{result.audit['maxima_error_percent']:+.2f}% on average, {result.audit['maxima_rms_error']:.2f} RMS"
        lines.append(
            ("Approximation", f"on {result.audit['relabellings']} held-out relabellings the maxima were off by {off}")
        )
    lines += [
        ("Voxels", f"{facts['voxels']:,}"),
        ("Relabellings", f"{count:,} (the smallest possible P is {1 / count:.3g})"),
    ]
    tails = (
        [("FWE 0.05", f"{result.statistic} > ")]
        if result.is_f
        else [("FWE 0.05, +", f"{result.statistic} > "), ("FWE 0.05, -", f"-{result.statistic} > ")]
    )
    for (label, test), threshold, passing in zip(
        tails, facts["fwe_threshold"], facts["significant_voxels"], strict=True
    ):
        lines.append(
            (label, f"threshold {test}{threshold:.4f}; {passing:,} voxel{' passes' if passing == 1 else 's pass'}")
        )
    lines.append(("Results", f"{result.folder} ({result.record['seconds']:.1f} s)"))
    return "\n".join(f"{label:15}{text}" for label, text in lines)
