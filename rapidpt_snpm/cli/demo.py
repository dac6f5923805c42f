"""Write a small synthetic study with a planted effect, analyse it with TFCE, and report on it."""

import argparse

from ..base.errors import MissingExtraError
from . import report, run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a new or empty folder")


def execute(folder: str) -> None:
    from ..base.arguments import as_path
    from ..table import design
    from .demo_study import write_study

    home = as_path("DIR", folder)
    print(design(write_study(home), "scan", home, group="group", covariates=["age"]), end="\n\n")
    run.execute(cfg=home, tfce=True)
    print()
    try:
        report.execute(folder=home, inference="tfce")
    except MissingExtraError as missing:
        report.execute(folder=home, inference="tfce", html=False)
        print(f"\n{missing}\nThen run rapidpt-snpm report --inference tfce on {home}.")
