"""Write a small synthetic study with a planted effect, analyse it, and report on it."""

import argparse

from ..base.arguments import as_path
from ..base.errors import MissingExtraError
from ..table import design
from . import report, run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="a new or empty folder")


def execute(folder: str) -> None:
    from .demo_study import write_study  # scipy.ndimage is slow to import

    home = as_path("DIR", folder)
    print(design(write_study(home), "scan", home, group="group", covariates=["age"]), end="\n\n")
    run.execute(cfg=home)
    print()
    try:
        report.execute(folder=home)
    except MissingExtraError as missing:
        report.execute(folder=home, html=False)
        print(f"\n{missing}\nThen run rapidpt-snpm report on {home}.")
