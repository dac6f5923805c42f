"""Repeat the simulations of the RapidPT paper, as tables and figures."""

import argparse

from . import choices
from .progress import ProgressDisplay


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", nargs="?", metavar="DIR", help="for the tables and figures (default: reproduction)")
    add("--out", metavar="DIR", help="the same as DIR")
    add(
        "--size",
        choices=choices.SIZES,
        default="quick",
        help="quick runs a small selection; full gives the manual's figures, and takes over ten times as long",
    )
    add("--full", dest="size", action="store_const", const="full", help="the same as --size full")
    add("--only", choices=choices.EXPERIMENTS, help="one experiment")
    add("--threads", type=int, metavar="N")
    add("--seed", type=int, default=0, metavar="N")


def execute(folder: str | None, out: str | None, size: str, only: str | None, threads: int | None, seed: int) -> None:
    from ..base.arguments import as_path
    from ..paper.reproduce import EXPERIMENTS, reproduce
    from ..paper.sizes import SIZES

    home = as_path("DIR", out or folder or "reproduction")
    names = [only] if only else list(EXPERIMENTS)
    with ProgressDisplay("auto") as display:
        for text in reproduce(home, size=SIZES[size], names=names, threads=threads, seed=seed, progress=display):
            print(text, end="\n\n")
    print(f"The tables and figures are in {home}")
