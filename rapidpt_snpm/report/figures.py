"""The report's pictures, as PNG. No name from a user's table is drawn, since Matplotlib would interpret it."""

import io
import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from nilearn import datasets, plotting

from ..base.arrays import Floats
from ..scans.grid import Grid
from .inference import Inference

_TEMPLATE_BOX = np.array([[-98, -134, -90], [98, 98, 116]])  # millimetres
_SLICES = 6


def png(figure: Figure) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=130, facecolor="white", metadata={"Software": None})
    return buffer.getvalue()


def fits_template(grid: Grid) -> bool:
    """Whether the voxels lie where a brain in MNI space would."""
    inside = ((_TEMPLATE_BOX[0] <= grid.millimetres.T) & (_TEMPLATE_BOX[1] >= grid.millimetres.T)).all(axis=1)
    return bool(inside.mean() > 0.95)


def _finite(values: Floats) -> Floats:
    """A perfect fit is drawn as the highest finite value."""
    most = np.abs(values[np.isfinite(values)]).max(initial=1)
    return np.clip(np.nan_to_num(values, posinf=most, neginf=-most), -most, most)


def _surviving(found: Inference) -> tuple[Any, dict[str, Any]]:
    values = np.where(found.kept, _finite(found.statistic), 0)
    top = max(values.max(), 1e-6)
    bottom = max(0, min(values[found.kept].min(initial=top), 0.9 * top))
    colours = {
        "cmap": "winter" if found.tail else "autumn",
        "vmin": bottom * (1 - 1e-6),
        "vmax": top,
        "threshold": 1e-9,
    }
    return found.results.grid.image(values, outside=0), colours | {
        "symmetric_cbar": False,
        "resampling_interpolation": "nearest",
    }


def glass_brain(found: Inference) -> bytes:
    figure, (image, colours) = Figure(figsize=(8.4, 2.9)), _surviving(found)
    with warnings.catch_warnings(action="ignore"):
        plotting.plot_glass_brain(image, figure=figure, colorbar=bool(found.peaks), plot_abs=True, **colours)
        return png(figure)


def slices(found: Inference) -> bytes:
    """Through the highest peaks; where nothing survives, the whole unthresholded map."""
    figure, grid = Figure(figsize=(8.4, 2.1)), found.results.grid
    heights = np.quantile(grid.millimetres[2], np.linspace(0.08, 0.95, _SLICES), method="nearest").tolist()
    if found.peaks:
        image, colours = _surviving(found)
        heights = [peak.z for peak in sorted(found.peaks, key=lambda peak: peak.peak)] + heights
    else:
        image = grid.image(_finite(found.statistic), outside=0)
        colours = {
            "cmap": "Reds" if found.results.is_f else "RdBu_r",
            "transparency": 0.6,
            "threshold": 1e-9,
            "resampling_interpolation": "nearest",
        }
    cuts: list[float] = []
    for height in heights:
        if len(cuts) < _SLICES and all(abs(height - other) > 3 for other in cuts):
            cuts.append(height)
    background = datasets.load_mni152_template(2) if fits_template(grid) else grid.image(np.ones(len(grid.places)), 0)
    with warnings.catch_warnings(action="ignore"):
        plotting.plot_stat_map(
            image,
            background,
            sorted(cuts),
            display_mode="z",
            figure=figure,
            black_bg=False,
            dim=0,
            colorbar=True,
            **colours,
        )
        return png(figure)


def null_distribution(null: Floats, threshold: float, alpha: float, label: str, sizes: bool = False) -> bytes:
    """The first value of `null` is the observed one."""
    figure = Figure(figsize=(8.4, 2.7), layout="constrained")
    axes, drawn = figure.subplots(), _finite(np.append(null, threshold))
    bins: Any = min(60, max(10, int(len(null) ** 0.5)))
    if sizes:
        axes.set_xscale("symlog", linthresh=1)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        bins = np.append(-0.5, np.unique(np.rint(np.geomspace(1, drawn.max() + 2, bins))) - 0.5)
    axes.hist(drawn[:-1], bins, color="#9db2c8")
    digits = 0 if sizes else 2
    axes.axvline(
        drawn[-1], color="#222222", linestyle="--", label=f"FWE threshold at {alpha:g}: {threshold:,.{digits}f}"
    )
    axes.axvline(drawn[0], color="#c62828", label=f"Observed: {null[0]:,.{digits}f}")
    axes.set(xlabel=label, ylabel="Relabellings")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return png(figure)
