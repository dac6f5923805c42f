"""A figure for each experiment's table."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .simulations import Row

_MEASURES = {"kl": "KL divergence (bits)", "threshold_05_percent": "Threshold difference at 0.05 (%)"}


def _distinct(rows: list[Row], name: str) -> list[Any]:
    return list(dict.fromkeys(row[name] for row in rows))


def _by_method(rows: list[Row], x: str, panel: str | None, line: str) -> Figure:
    """A row of panels a measure, and a column for each value of `panel`."""
    panels = _distinct(rows, panel) if panel else [None]
    figure = Figure(figsize=(max(7, 3.3 * len(panels)), 5.6), layout="constrained")
    grid = figure.subplots(2, len(panels), sharex=True, sharey="row", squeeze=False)
    for (measure, label), row_of_axes in zip(_MEASURES.items(), grid, strict=True):
        for value, axes in zip(panels, row_of_axes, strict=True):
            for number, method in enumerate(_distinct(rows, "method")):
                mine = [row for row in rows if row["method"] == method and (not panel or row[panel] == value)]
                for count in {row.get("relabellings") for row in mine}:
                    points = np.array([(row[x], row[measure]) for row in mine if row.get("relabellings") == count])
                    axes.plot(*points.T, line, color=f"C{number}", markersize=4, label=method)
            axes.set_yscale("symlog", linthresh=0.01 if measure == "kl" else 2)
            axes.yaxis.set_major_formatter("{x:g}")
            axes.set(xscale="linear" if x == "seed" else "log", title=f"{panel} = {value}" if panel else "", xlabel=x)
            axes.xaxis.set_major_formatter("{x:g}")
            axes.grid(alpha=0.3)
        row_of_axes[0].set_ylabel(label)
    lines = {line.get_label(): line for line in grid[0, 0].get_lines()}
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=2, frameon=False)
    return figure


def draw(experiment: str, rows: list[Row]) -> Figure:
    if experiment == "simulation-1":
        return _by_method(rows, "eta", "training", "o-")
    if experiment == "simulation-2":
        return _by_method(rows, "shift", "scans", "o")
    if experiment == "repeats":
        return _by_method(rows, "seed", None, "o")
    figure = Figure(figsize=(7, 3.4), layout="constrained")
    axes = figure.subplots()
    for scale in ("t", "correlation"):
        axes.loglog([row["index"] for row in rows], [row[scale] for row in rows], ".", label=f"{scale} scale")
    axes.set(xlabel="Number", ylabel="Singular value, over the largest")
    axes.legend(frameon=False)
    return figure
