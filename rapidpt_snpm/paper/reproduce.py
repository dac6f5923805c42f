"""Run the experiments, and write a table and a figure for each."""

import csv
import hashlib
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..base.arguments import Progress, check_count
from ..base.errors import MissingExtraError, import_extra, log
from ..results.folder import locked
from ..results.kinds import Kind
from . import simulations, summaries
from .error_rate import error_rate
from .simulations import Row
from .sizes import Size

_DOTS_PER_INCH = 110


@dataclass(frozen=True)
class Experiment:
    run: Callable[..., Iterator[Row]]
    summarise: Callable[[list[Row]], str]


EXPERIMENTS = {
    "spectrum": Experiment(simulations.spectrum, summaries.of_spectrum),
    "simulation-1": Experiment(simulations.simulation_one, summaries.by_method),
    "repeats": Experiment(simulations.repeats, summaries.by_method),
    "simulation-2": Experiment(simulations.simulation_two, summaries.by_scans),
    "error-rate": Experiment(error_rate, summaries.of_error_rates),
}


def reproduce(
    folder: Path, size: Size, names: list[str], threads: int | None, seed: int, progress: Progress
) -> Iterator[str]:
    """Yields a summary as each experiment ends."""
    check_count("threads", threads)
    check_count("seed", seed, 0)
    can_draw = _can_draw()
    with locked(folder) as home:
        for name in names:
            experiment = EXPERIMENTS[name]
            rows = list(experiment.run(size=size, seed=seed, threads=threads, done=partial(progress, name)))
            files = Kind(f"reproduce-{name}", rf"{re.escape(name)}\.(tsv|png)")
            digest = hashlib.sha256(f"{size} {seed}".encode()).hexdigest()  # files of other settings are moved aside
            with home.replacing(files, digest) as stage:
                _write_table(stage / f"{name}.tsv", rows)
                if can_draw:
                    from .figures import draw

                    draw(name, rows).savefig(stage / f"{name}.png", dpi=_DOTS_PER_INCH)
            yield f"{name}\n{experiment.summarise(rows)}"


def _can_draw() -> bool:
    try:
        import_extra("matplotlib", "report", "drawing the figures")
    except MissingExtraError as missing:
        log.warning("%s\nThe tables are written without them.", missing)
        return False
    return True


def _write_table(path: Path, rows: list[Row]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter="\t", lineterminator="\n")
        writer.writerow(rows[0])
        for row in rows:
            writer.writerow(f"{value:.6g}" if isinstance(value, float) else value for value in row.values())
