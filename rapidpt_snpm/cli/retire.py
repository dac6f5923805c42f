"""Clear away our record and report from a folder into which SnPM itself has just computed."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the result folder")


def execute(folder: str) -> None:
    from ..base.arguments import as_path
    from ..results.retire import retire

    home = as_path("DIR", folder)
    if removed := retire(home):
        print(f"Removed from {home}, as they described the earlier results: {', '.join(removed)}.")
