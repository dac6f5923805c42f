"""Run the experiments, and write a table and a figure for each."""

import csv
import logging
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ..base.arguments import Progress, check_count
from ..base.errors import MissingExtraError, import_extra, writing_to
from . import simulations
from .simulations import Row, Size

EXPERIMENTS = {
    "spectrum": simulations.spectrum,
    "simulation-1": simulations.simulation_one,
    "repeats": simulations.repeats,
    "simulation-2": simulations.simulation_two,
}


def reproduce(
    folder: Path, size: Size, names: list[str], threads: int | None, seed: int, progress: Progress
) -> Iterator[str]:
    """Yields a summary as each experiment ends."""
    check_count("threads", threads)
    check_count("seed", seed, 0)
    try:
        import_extra("matplotlib", "report", "drawing the figures")
        from .figures import draw
    except MissingExtraError as missing:
        logging.getLogger(__package__).warning("%s\nThe tables are written without them.", missing)
        draw = None  # type: ignore[assignment]
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name in names:
            rows = list(EXPERIMENTS[name](size, seed, threads, partial(progress, name)))
            with (folder / f"{name}.tsv").open("w", newline="") as file:
                writer = csv.writer(file, delimiter="\t", lineterminator="\n")
                writer.writerow(rows[0])
                writer.writerows(
                    [f"{value:.6g}" if isinstance(value, float) else value for value in row.values()] for row in rows
                )
            if draw is not None:
                draw(name, rows).savefig(folder / f"{name}.png", dpi=110)
            yield f"{name}\n{_spectrum_summary(rows) if name == 'spectrum' else _summary(rows)}"


def _spectrum_summary(rows: list[Row]) -> str:
    return "\n".join(
        f"  singular value {row['index']:3} over the largest: {row['t']:.2g} on the t scale, "
        f"{row['correlation']:.2g} as correlations"
        for row in (rows[28], rows[29], rows[-1])
    )


def _summary(rows: list[Row]) -> str:
    lines = [
        f"  {'':28}{'median KL':>10}{'threshold at 0.05, %':>26}{'at 0.01, %':>26}"
        f"{'both within 2%':>16}{'mean risk':>11}"
    ]
    for method in dict.fromkeys(row["method"] for row in rows):
        names = ("kl", "threshold_05_percent", "threshold_01_percent", "risk")
        kl, *offs, risk = np.array([[row[name] for name in names] for row in rows if row["method"] == method]).T
        ranges = "".join(f" {f'{np.median(off):+.2f} ({off.min():+.2f} to {off.max():+.2f})':>25}" for off in offs)
        within = f"{np.count_nonzero(np.abs(offs).max(axis=0) <= 2)} of {len(kl)}"
        lines.append(f"  {method:28}{np.median(kl):10.4f}{ranges}{within:>16}{risk.mean():11.3f}")
    return "\n".join(lines)
