"""A few lines on each experiment's table, for the terminal."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.arrays import Floats
from .simulations import SCANS_I, Row


def distinct(rows: list[Row], name: str) -> list[Any]:
    """A column's values, in the order in which they first appear."""
    return list(dict.fromkeys(row[name] for row in rows))


def having(rows: list[Row], **values: Any) -> list[Row]:
    return [row for row in rows if all(row[name] == value for name, value in values.items())]


def column(rows: list[Row], name: str) -> Floats:
    return np.array([row[name] for row in rows])


def of_spectrum(rows: list[Row]) -> str:
    rank = SCANS_I - 1  # the mean is not tested
    return "\n".join(
        f"  singular value {row['index']:3} over the largest: {row['t']:.2g} on the t scale, "
        f"{row['correlation']:.2g} as correlations"
        for row in (rows[rank - 1], rows[rank], rows[-1])
    )


def by_method(rows: list[Row]) -> str:
    lines = [("", "runs", "median KL", "0.05 threshold, % off: mean (SD)", "range", "at 0.01: mean (SD)", "mean risk")]
    for method in distinct(rows, "method"):
        mine = having(rows, method=method)
        off = column(mine, "threshold_05_percent")
        lines.append(
            (
                method,
                str(len(mine)),
                f"{np.median(column(mine, 'kl')):.4f}",
                _mean_and_deviation(off),
                f"{off.min():+.2f} to {off.max():+.2f}",
                _mean_and_deviation(column(mine, "threshold_01_percent")),
                f"{column(mine, 'risk').mean():.3f}",
            )
        )
    return _aligned(lines)


def by_scans(rows: list[Row]) -> str:
    return "\n".join(f"  {scans} scans\n{by_method(having(rows, scans=scans))}" for scans in distinct(rows, "scans"))


def of_error_rates(rows: list[Row]) -> str:
    lines: list[tuple[str, ...]] = [
        ("", "noise", "t", "voxels", "studies", "method", "FWE rate at 0.05, with its 95% interval")
    ]
    for row in rows:
        rate = f"{row['rate']:.4f} +- {row['margin']:.4f}"
        cells = [str(row[name]) for name in ("groups", "noise", "t", "voxels", "studies", "method")]
        lines.append((*cells, rate))
    return _aligned(lines)


def _mean_and_deviation(values: Floats) -> str:
    if len(values) == 1:
        return f"{values[0]:+.2f}"
    return f"{values.mean():+.2f} ({values.std(ddof=1):.2f})"


def _aligned(lines: Sequence[Sequence[str]]) -> str:
    """The first column to the left, and the others to the right."""
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    text = []
    for name, *cells in lines:
        padded = [cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True)]
        text.append("  ".join(["", name.ljust(widths[0]), *padded]))
    return "\n".join(text)
