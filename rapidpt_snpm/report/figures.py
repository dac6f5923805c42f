"""What the report's pictures share, and the null distribution.

No name from a user's table is drawn, since Matplotlib would interpret it.
"""

import io
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from ..base.arrays import Floats
from ..engine.pvalues import critical_value
from .kinds import Null

WIDTH = 8.4  # inches
DPI = 130
_NULL_HEIGHT = 2.7  # inches
_FEWEST_BINS = 10
_MOST_BINS = 60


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
    threshold = critical_value(null.values, alpha)
    drawn = finite(np.append(null.values, threshold))
    values = drawn[:-1]
    figure = Figure(figsize=(WIDTH, _NULL_HEIGHT), layout="constrained")
    axes = figure.subplots()
    bins = int(np.clip(np.sqrt(len(values)), _FEWEST_BINS, _MOST_BINS))
    if null.are_sizes:
        axes.set_xscale("symlog", linthresh=1)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        whole_numbers = np.unique(np.rint(np.geomspace(1, values.max() + 2, bins)))
        edges = np.append(0, whole_numbers) - 0.5
    else:
        edges = np.linspace(values.min(), max(values.max(), values.min() + 1), bins + 1)
    axes.hist(values, edges.tolist(), color="#9db2c8")
    digits = 0 if null.are_sizes else 2
    at_alpha = f"FWE threshold at {alpha:g}: {threshold:,.{digits}f}"
    axes.axvline(drawn[-1], color="#222222", linestyle="--", label=at_alpha)
    axes.axvline(values[0], color="#c62828", label=f"Observed: {null.values[0]:,.{digits}f}")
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
