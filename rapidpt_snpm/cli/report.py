"""Threshold results, ours or SnPM's, and write a table of peaks, a map and a page."""

import argparse
import sys
from typing import Any

from .choices import INFERENCES, TAILS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", help="a result folder")
    add("--contrast", metavar="NAME|NUMBER", help="of those that glm tested (default: the first)")
    add("--inference", choices=INFERENCES, help="default: fwe, or cluster with --cluster-threshold")
    add("--alpha", type=float, default=0.05, metavar="P", help="the level (default: %(default)s)")
    add("--tail", choices=TAILS, default="positive", help="default: %(default)s")
    add("--two-sided", action="store_true", help="test for an effect in either direction; the same as --tail both")
    add(
        "--cluster-threshold", type=float, metavar="X", help="a P value or a statistic, if the design left it for later"
    )
    add("--out", metavar="DIR", help="where the report goes (default: the result folder)")
    add("--background", metavar="IMAGE", help="anatomy to draw the slices on, registered to the scans")
    add("--no-html", dest="html", action="store_false", help="write only the table and the map, which need no extra")


def execute(**options: Any) -> None:
    from ..report.write import report

    written = report(**options)
    print(written.finding)
    for path in (written.table, written.image, written.html):
        if path:
            print(f"Wrote {path}")
    if written.other_contrasts:
        print("These results have other contrasts. With --out, each report gets a folder of its own.")
        print("\n".join(f"  {line}" for line in written.other_contrasts))
    for caution in written.cautions:
        print(f"warning: {caution}", file=sys.stderr)
