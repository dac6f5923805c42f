"""What the report's pictures share, the null distribution and the design matrix.

No name from a user's table is drawn, since Matplotlib would interpret it.
"""

import io
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..base.arrays import Floats
from ..engine.pvalues import critical_value
from ..results.stored import DesignMatrix
from .decision import Null
from .phrases import amount

WIDTH = 8.4  # inches
DPI = 130
_NULL_HEIGHT = 2.7  # inches
_FEWEST_BINS = 10
_MOST_BINS = 60
_WIDE = 10  # a highest value this many times the median calls for a logarithmic axis
_LOGARITHMIC_SPAN = 1e5  # at most; smaller values share the first bin
_DESIGN_HEIGHT = 3.8  # inches
_CONTRAST_ROW_SHARE = 0.09  # of the design's height, for each row of the contrast
_CONTRAST_SHARE = 0.4  # at most, for all of them
_MOST_TICKS = 20


@dataclass(frozen=True)
class Picture:
    png: bytes
    title: str  # for those who cannot see it
    caption: str


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=DPI, facecolor="white", metadata={"Software": None})
    return buffer.getvalue()


def finite(values: Floats) -> Floats:
    """A perfect fit is drawn as the highest finite value."""
    most = np.abs(values[np.isfinite(values)]).max(initial=1)
    return np.nan_to_num(values, posinf=most, neginf=-most)


def null_distribution(null: Null, alpha: float) -> Picture:
    threshold = critical_value(null.values, alpha) if null.threshold is None else null.threshold
    drawn = finite(np.append(null.values, [null.observed, threshold]))
    figure = Figure(figsize=(WIDTH, _NULL_HEIGHT), layout="constrained")
    axes = figure.subplots()
    values = drawn[:-2]
    axes.hist(values, _lay_out_bins(axes, null, values).tolist(), color="#9db2c8")
    at_alpha = f"FWE threshold at {alpha:g}: {_written(null, threshold)}"
    axes.axvline(drawn[-1], color="#222222", linestyle="--", label=at_alpha)
    axes.axvline(drawn[-2], color="#c62828", label=f"Observed: {_written(null, null.observed)}")
    axes.set(xlabel=null.label, ylabel="Relabellings")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)

    caption = (
        f"{null.label}, for each relabelling. "
        "An observed value beyond the dashed line is significant with the family-wise error controlled."
    )
    if not null.decides:
        caption += " This report uses another threshold, given at the top."
    return Picture(png=png(figure), title="Null distribution", caption=caption)


def _written(null: Null, value: float) -> str:
    if null.is_skewed:
        return amount(value)
    return f"{value:,.0f}" if null.are_sizes else f"{value:,.2f}"


def _lay_out_bins(axes: Axes, null: Null, values: Floats) -> Floats:
    """Sets the axis's scale, and returns the edges of the bins."""
    bins = int(np.clip(np.sqrt(len(values)), _FEWEST_BINS, _MOST_BINS))
    highest = values.max()
    if null.are_sizes:
        axes.set_xscale("symlog", linthresh=1)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        whole_numbers = np.unique(np.rint(np.geomspace(1, highest + 2, bins)))
        return np.append(0, whole_numbers) - 0.5
    positive = values[values > 0]
    if null.is_skewed and len(positive) and highest > _WIDE * np.median(positive):
        lowest = max(positive.min(), highest / _LOGARITHMIC_SPAN)
        edges = np.geomspace(lowest, highest, bins + 1)
        if values.min() < lowest:  # such as the 0 of a relabelling without clusters
            first = 10 ** np.ceil(np.log10(lowest))
            axes.set_xscale("symlog", linthresh=first, linscale=0.5)
            edges = np.append(0, np.geomspace(first, max(highest, first), bins))
        else:
            axes.set_xscale("log")
        axes.xaxis.set_major_formatter(lambda value, _: amount(value))
        return edges
    return np.linspace(values.min(), max(highest, values.min() + 1), bins + 1)


def design_matrix(matrix: DesignMatrix) -> Picture:
    """Columns are numbered, and the page names them."""
    figure = Figure(figsize=(WIDTH, _DESIGN_HEIGHT), layout="constrained")
    share = min(_CONTRAST_ROW_SHARE * len(matrix.weights), _CONTRAST_SHARE)
    above, below = figure.subplots(2, sharex=True, height_ratios=[share, 1])
    _draw_cells(above, _scaled(matrix.weights, axis=1), colours="RdBu_r")
    above.set(yticks=[], ylabel="Contrast")
    above.yaxis.label.set(rotation=0, horizontalalignment="right", verticalalignment="center")
    _draw_cells(below, _scaled(matrix.values, axis=0), colours="gray")
    below.set(xlabel="Column", ylabel="Scan")
    below.xaxis.set_major_locator(MaxNLocator(_MOST_TICKS, integer=True, min_n_ticks=1))
    below.yaxis.set_major_locator(MaxNLocator(integer=True))
    caption = (
        "The design matrix, with a row for each scan. Each column has its own scale: mid-grey is 0, lighter is "
        "positive and darker negative. Above it is the contrast, red where it weighs a column positively and blue "
        "where negatively."
    )
    return Picture(png=png(figure), title="Design matrix", caption=caption)


def _scaled(values: Floats, axis: int) -> Floats:
    largest = np.abs(values).max(axis=axis, keepdims=True)
    return values / np.where(largest > 0, largest, 1)


def _draw_cells(axes: Axes, values: Floats, colours: str) -> None:
    """Rows and columns count from 1."""
    rows, columns = values.shape
    extent = (0.5, columns + 0.5, rows + 0.5, 0.5)
    axes.imshow(values, cmap=colours, vmin=-1, vmax=1, aspect="auto", interpolation="nearest", extent=extent)
