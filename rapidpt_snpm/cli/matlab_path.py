"""Print the folder of the MATLAB and Octave wrappers."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def execute() -> None:
    package = Path(__file__).resolve().parents[1]
    in_wheel = package / "matlab"
    print(in_wheel if in_wheel.is_dir() else package.parent / "matlab")  # or in a checkout
