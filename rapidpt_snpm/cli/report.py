"""Threshold results, ours or SnPM's, and write a table of peaks, a map and a page."""

import argparse
from typing import Any

from ..report.inference import KINDS
from ..report.write import TAILS, report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", help="a result folder")
    add("--inference", choices=KINDS, help="default: fwe, or cluster with --cluster-threshold")
    add("--alpha", type=float, default=0.05, metavar="P", help="the level (default: %(default)s)")
    add("--tail", choices=TAILS, default=TAILS[0], help="default: %(default)s")
    add(
        "--cluster-threshold", type=float, metavar="X", help="a P value or a statistic, if the design left it for later"
    )
    add("--no-html", dest="html", action="store_false", help="write only the table and the map, which need no extra")


def execute(**options: Any) -> None:
    written = report(**options)
    print(written.finding)
    for path in filter(None, (written.table, written.image, written.html)):
        print(f"Wrote {path}")
