"""Print the folder of the MATLAB and Octave wrappers."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def execute() -> None:
    package = Path(__file__).resolve().parents[1]
    print(package / "matlab" if (package / "matlab").is_dir() else package.parent / "matlab")  # a wheel, or a checkout
