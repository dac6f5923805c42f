"""Rows of panels that show planes of a frame, at the scale of whatever was scanned."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from nibabel.affines import apply_affine
from scipy import ndimage

from ..base.arrays import Floats
from . import space
from .background import Background
from .figures import DPI, WIDTH
from .frame import Box, Frame, pooled

_ENDS = ("LR", "PA", "IS")  # of x, y and z
_MOST_ELONGATED = 5  # a panel's short side is stretched beyond this ratio, so that a line of voxels can be seen
_MOST_UNEQUAL = 4  # a panel that is more times shorter than the longest is enlarged
_ANATOMY_SAMPLES = 400  # along each side of a slice
_PIXELS_A_CELL = 2  # at least, so that a lone voxel of a fine grid shows
# Inches.
_PANELS_WIDTH = 7.2  # what the colour bar and the margins leave
_TALLEST_PANEL = 2.6
_LABELS_HEIGHT = 0.7
_BAR_GAP = 0.15
_SHORTEST_FIGURE = 1.5  # has room for the colour bar


@dataclass(frozen=True)
class Layer:
    values: Floats  # (voxels,); NaN where nothing is drawn
    colours: ScalarMappable
    opacity: float = 1


@dataclass(frozen=True)
class Panel:
    """A plane of the frame. Its two coordinates count the frame's voxels."""

    axes: Axes
    frame: Frame
    box: Box
    across: int  # the axis that is looked along
    inches: Floats  # width and height

    @property
    def shown(self) -> list[int]:
        """The frame's axes that run across and up the panel."""
        return [axis for axis in range(3) if axis != self.across]

    @property
    def is_stretched(self) -> bool:
        sides = _sides(self.frame, self.box, self.across)
        return bool(sides.max() > _MOST_ELONGATED * sides.min())

    def draw(self, plane: Floats, layer: Layer) -> None:
        shares = np.array([self.frame.shape[axis] / len(self.box[axis]) for axis in self.shown])
        most = np.maximum(self.inches * shares * DPI / _PIXELS_A_CELL, 1)
        cells, block = pooled(plane, most=(most[0], most[1]))
        spans = [range(length * step) for length, step in zip(cells.shape, block, strict=True)]
        self._show(cells, spans, cmap=layer.colours.cmap, norm=layer.colours.norm, alpha=layer.opacity)

    def draw_grey(self, plane: Floats) -> None:
        self._show(plane, [range(length) for length in plane.shape], cmap="gray", vmin=0, vmax=1)

    def draw_anatomy(self, background: Background, height: int) -> None:
        spans = [self.box[axis] for axis in self.shown]
        centres = (np.arange(_ANATOMY_SAMPLES) + 0.5) / _ANATOMY_SAMPLES
        along = [span.start - 0.5 + len(span) * centres for span in spans]
        voxels = np.insert(np.stack(np.meshgrid(*along, indexing="ij"), axis=-1), self.across, height, axis=-1)
        millimetres = apply_affine(self.frame.affine, voxels)
        places = np.moveaxis(apply_affine(np.linalg.inv(background.affine), millimetres), -1, 0)
        plane = ndimage.map_coordinates(background.values, places, order=1, mode="nearest")
        plane[~background.holds(millimetres)] = np.nan
        black, white = background.grey_range
        self._show(np.where(np.isfinite(plane), plane, black), spans, cmap="gray", vmin=black, vmax=white)

    def _show(self, plane: Floats, spans: list[range], **colours: Any) -> None:
        extent = (*_edges(spans[0]), *_edges(spans[1]))
        self.axes.imshow(plane.T, origin="lower", extent=extent, aspect="auto", interpolation="nearest", **colours)
        self.axes.set(xlim=_edges(self.box[self.shown[0]]), ylim=_edges(self.box[self.shown[1]]))

    def label_slice(self, title: str) -> None:
        self.axes.set_title(title, fontsize=9)
        self.axes.set_yticks([])
        edges = _edges(self.box[self.shown[0]])
        inset = 0.08 * (edges[1] - edges[0])
        self.axes.set_xticks([edges[0] + inset, edges[1] - inset], list(_ENDS[self.shown[0]]))
        self.axes.tick_params(length=0, labelsize=8)

    def label_millimetres(self) -> None:
        """Coordinates if the grid is upright, and otherwise distances along its axes."""
        is_upright = space.is_upright(self.frame.affine)
        for axis, ruler, inches in zip(self.shown, (self.axes.xaxis, self.axes.yaxis), self.inches, strict=True):
            origin = self.frame.affine[axis, 3] if is_upright else 0
            step = self.frame.voxel_sizes[axis]
            low, high = origin + step * np.array(_edges(self.box[axis]))
            ticks = np.array(MaxNLocator(nbins=max(2, round(2 * inches)), steps=[1, 2, 5]).tick_values(low, high))
            ticks = ticks[(low <= ticks) & (ticks <= high)]
            ruler.set_ticks((ticks - origin) / step, [f"{tick:zg}" for tick in ticks.round(12)])
            ends = " to ".join(_ENDS[axis])
            ruler.set_label_text(f"{'xyz'[axis]} (mm)" if is_upright else f"{ends} (mm)", fontsize=8)
        self.axes.tick_params(labelsize=8)


def _edges(span: range) -> tuple[float, float]:
    return span.start - 0.5, span.stop - 0.5


def _sides(frame: Frame, box: Box, across: int) -> Floats:
    """The width and the height of a plane, in millimetres."""
    return np.delete(frame.voxel_sizes * [len(span) for span in box], across)


def row_of_panels(frame: Frame, box: Box, views: list[int]) -> tuple[Figure, list[Panel]]:
    """A panel for each axis to look along, at one scale unless that would make one tiny."""
    sides = np.array([_sides(frame, box, across) for across in views])
    sides = np.maximum(sides, sides.max(axis=1, keepdims=True) / _MOST_ELONGATED)
    longest = sides.max(axis=1, keepdims=True)
    sides *= np.maximum(longest.max() / longest / _MOST_UNEQUAL, 1)
    inches = sides * min(_PANELS_WIDTH / sides[:, 0].sum(), _TALLEST_PANEL / sides[:, 1].max())
    height = max(inches[:, 1].max() + _LABELS_HEIGHT, _SHORTEST_FIGURE)
    # "compressed" closes the gaps around a few panels, but would also give panels of several shapes one height.
    figure = Figure(figsize=(WIDTH, height), layout="compressed" if len(set(views)) == 1 else "constrained")
    [row] = figure.subplots(1, len(views), squeeze=False, width_ratios=inches[:, 0])
    panels = []
    for axes, across, size in zip(row, views, inches, strict=True):
        axes.set_box_aspect(size[1] / size[0])
        axes.spines[:].set_color("#c5ccd4")
        panels.append(Panel(axes=axes, frame=frame, box=box, across=across, inches=size))
    return figure, panels


def add_colour_bar(figure: Figure, panels: list[Panel], layer: Layer) -> None:
    gap = _BAR_GAP / sum(panel.inches[0] for panel in panels)
    bar = figure.colorbar(layer.colours, ax=[panel.axes for panel in panels], pad=gap, aspect=14)
    bar.ax.tick_params(labelsize=8)
