"""A figure for each experiment's table."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .error_rate import ALPHA
from .simulations import Row
from .summaries import column, distinct, having

# Each measure's label, and the size below which its axis is linear rather than logarithmic.
_MEASURES = {
    "kl": ("KL divergence (bits)", 0.01),
    "threshold_05_percent": ("Threshold difference at 0.05 (%)", 2),
}
# In inches.
_WIDTH = 7
_PANEL_WIDTH = 3.3
_ONE_ROW = 3.4
_TWO_ROWS = 5.6


def _by_method(rows: list[Row], *, x: str, x_scale: str, panel: str | None, style: str) -> Figure:
    """A row of panels for each measure, and a column for each value of `panel`."""
    panels = {"": rows}
    if panel:
        panels = {f"{panel} = {value}": having(rows, **{panel: value}) for value in distinct(rows, panel)}
    figure = Figure(figsize=(max(_WIDTH, _PANEL_WIDTH * len(panels)), _TWO_ROWS), layout="constrained")
    grid = figure.subplots(len(_MEASURES), len(panels), sharex=True, sharey="row", squeeze=False)
    colours = {method: f"C{number}" for number, method in enumerate(distinct(rows, "method"))}
    for measure, row_of_axes in zip(_MEASURES, grid, strict=True):
        label, linear_below = _MEASURES[measure]
        for title, axes in zip(panels, row_of_axes, strict=True):
            axes.set_yscale("symlog", linthresh=linear_below)
            axes.set(xscale=x_scale, title=title, xlabel=x)
            _plot_methods(axes, panels[title], x=x, y=measure, style=style, colours=colours)
        row_of_axes[0].set_ylabel(label)
    lines = {line.get_label(): line for line in grid[0, 0].get_lines()}
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=2, frameon=False)
    return figure


def _plot_methods(axes: Axes, rows: list[Row], *, x: str, y: str, style: str, colours: dict[str, str]) -> None:
    """A line for each method and number of relabellings."""
    for method, colour in colours.items():
        mine = having(rows, method=method)
        for count in distinct(mine, "relabellings"):
            line = having(mine, relabellings=count)
            axes.plot(column(line, x), column(line, y), style, color=colour, markersize=4, label=method)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)


def _spectrum(rows: list[Row]) -> Figure:
    figure = Figure(figsize=(_WIDTH, _ONE_ROW), layout="constrained")
    axes = figure.subplots()
    for scale in ("t", "correlation"):
        axes.loglog(column(rows, "index"), column(rows, scale), ".", label=f"{scale} scale")
    axes.set(xlabel="Number", ylabel="Singular value, over the largest")
    axes.legend(frameon=False)
    return figure


def _error_rates(rows: list[Row]) -> Figure:
    figure = Figure(figsize=(_WIDTH, _ONE_ROW), layout="constrained")
    axes = figure.subplots()
    for method in distinct(rows, "method"):
        mine = having(rows, method=method)
        places = np.arange(len(mine))
        axes.errorbar(column(mine, "rate"), places, xerr=column(mine, "margin"), fmt="o", markersize=4, label=method)
    axes.set_yticks(
        places, [f"{row['groups']}, {row['noise']}, {row['t']} t, {row['voxels']:,} voxels" for row in mine]
    )
    axes.invert_yaxis()
    axes.axvline(ALPHA, color="grey", linewidth=1)
    axes.set_xlabel("Family-wise error rate")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


_FIGURES: dict[str, Callable[[list[Row]], Figure]] = {
    "spectrum": _spectrum,
    "simulation-1": partial(_by_method, x="eta", x_scale="log", panel="training", style="o-"),
    "repeats": partial(_by_method, x="seed", x_scale="linear", panel=None, style="o"),
    "simulation-2": partial(_by_method, x="shift", x_scale="log", panel="scans", style="o"),
    "error-rate": _error_rates,
}


def draw(experiment: str, rows: list[Row]) -> Figure:
    return _FIGURES[experiment](rows)
