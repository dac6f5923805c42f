"""How many columns a design may have.

A design matrix holds a column for each subject or level, so its size grows as the square of a table whose levels grow
with its rows. These limits refuse such a design before it is built.
"""

import math

from ..base.errors import InputError

MOST_PAIRS = 4_000  # SnPM's file then holds 256 MB of subjects' columns
_MOST_ENTRIES = 2**26  # 512 MiB
_MOST_WORK = 4e10  # scans times the square of the columns: about a minute to factorise


def most_columns(scans: int) -> int:
    return min(_MOST_ENTRIES // scans, math.isqrt(int(_MOST_WORK / scans)))


def check_columns(what: str, columns: int, scans: int) -> None:
    """`what` would bring the design to this many columns."""
    if columns > most_columns(scans):
        raise InputError(
            f"{what} takes the design past the limit of {most_columns(scans):,} columns for this many scans: "
            f"it would have {columns:,}.\nEach level of a factor needs a column, so merge levels, or leave it out."
        )


def check_pairs(pairs: int) -> None:
    if pairs > MOST_PAIRS:
        raise InputError(
            f"{pairs:,} pairs are more than the limit of {MOST_PAIRS:,}, since SnPM's design needs a column for each.\n"
            "Subtract each subject's two scans, and run a one-sample test on the differences: it is the same test."
        )
