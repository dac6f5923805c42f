"""Pictures of where the effect lies: through the whole volume, and in slices."""

import warnings

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from nibabel.affines import apply_affine
from nilearn import datasets, plotting

from ..base.arrays import Ints
from ..scans.grid import Grid
from . import space
from .background import Background
from .figures import WIDTH, Picture, finite, png
from .frame import Frame, strongest
from .inference import Inference
from .panels import Layer, Panel, add_colour_bar, row_of_panels
from .phrases import coordinate

_PLANES = ("Sagittal", "Coronal", "Axial")  # across x, y and z
_SLICES = 6
_SLICE_SHARES = np.linspace(0.08, 0.95, _SLICES)  # of the voxels that lie below slices that no peak decides
_SLICE_GAP = 1 / 40  # of the stack, at least, between two slices: some 3 mm in a human brain
_THIN = 2  # an axis with this many times fewer voxels than z is the one that the scans were sliced along
_ANATOMY_REACH = 2  # of the mask's length: how far around a small mask the anatomy is shown
_MASK_GREY = 0.85
_UNTHRESHOLDED_OPACITY = 0.6  # on anatomy
_GLASS_HEIGHT = 2.9  # inches

_SIGNED = LinearSegmentedColormap.from_list(
    "signed", [(0, "#00e5ff"), (0.4999, "#0000d0"), (0.5001, "#d00000"), (1, "#ffd500")]
)


def brain_pictures(found: Inference, background: Background | None) -> list[Picture]:
    frame = Frame.around(found.side.grid)
    in_mni = space.is_plausibly_mni(found.side.grid)
    if background is None and in_mni:
        template = datasets.load_mni152_template(resolution=2)
        background = Background(name="the MNI152 template", values=template.get_fdata(), affine=template.affine)
    through = _glass_brain(found) if in_mni else _projections(found, frame)
    return [through, _slices(found, frame, background)]


def surviving(found: Inference) -> Layer:
    side, kept = found.side, found.decision.kept
    values = np.where(kept, finite(side.result.t), np.nan)
    if side.two_sided:
        top = np.abs(values[kept]).max(initial=1e-6)
        return Layer(values, ScalarMappable(Normalize(-top, top), _SIGNED))
    top = values[kept].max() if kept.any() else 1
    bottom = values[kept].min(initial=top - 0.1 * abs(top))  # a lone voxel needs a range too
    return Layer(values, ScalarMappable(Normalize(bottom, top), "winter" if side.tail == "negative" else "autumn"))


def unthresholded(found: Inference, opacity: float) -> Layer:
    values = finite(found.side.result.t)
    top = np.abs(values).max() or 1
    if found.side.stored.result.is_f:
        return Layer(values, ScalarMappable(Normalize(0, top), "Reds"), opacity)
    return Layer(values, ScalarMappable(Normalize(-top, top), "RdBu_r"), opacity)


def _seen_through(found: Inference) -> str:
    if not found.peaks:
        return "The brain is empty because nothing survives."
    return f"The surviving voxels, coloured by {found.side.name}, seen through the brain."


def _glass_brain(found: Inference) -> Picture:
    layer = surviving(found)
    figure = Figure(figsize=(WIDTH, _GLASS_HEIGHT))
    with warnings.catch_warnings(action="ignore"):  # nilearn warns of an empty map
        plotting.plot_glass_brain(
            Grid.image(found.side.grid, np.nan_to_num(layer.values), outside=0),  # NIfTI, whatever the scans are
            figure=figure,
            colorbar=bool(found.peaks),
            plot_abs=False,
            cmap=layer.colours.cmap,
            vmin=layer.colours.norm.vmin,
            vmax=layer.colours.norm.vmax,
            threshold=1e-9,  # leaves the zeros clear
            symmetric_cbar=False,
            resampling_interpolation="nearest",
        )
        drawn = png(figure)
    return Picture(png=drawn, title="Glass brain", caption=f"{_seen_through(found)} The outline assumes MNI space.")


def _projections(found: Inference, frame: Frame) -> Picture:
    """A glass brain whose outline is the analysis mask."""
    figure, panels = project(surviving(found), frame, with_bar=bool(found.peaks))
    caption = f"{_seen_through(found)} The scans do not seem to be in MNI space, so the outline is the analysis mask."
    return Picture(png=png(figure), title="Glass brain", caption=caption + _distortions(frame, panels))


def project(layer: Layer, frame: Frame, *, with_bar: bool) -> tuple[Figure, list[Panel]]:
    """The strongest value along each axis, on the mask."""
    volume = frame.volume(layer.values)
    mask = np.isfinite(frame.volume(np.ones(len(layer.values))))
    views = [across for across in range(3) if min(np.delete(frame.shape, across)) > 1] or [_slice_axis(frame)]
    figure, panels = row_of_panels(frame, frame.box, views)
    for across, panel in zip(views, panels, strict=True):
        depth = mask.sum(axis=across) / mask.sum(axis=across).max()
        panel.draw_grey(np.where(depth > 0, 1 - (1 - _MASK_GREY) * (0.5 + depth), 1))
        panel.draw(strongest(volume, across), layer)
        panel.label_millimetres()
    if with_bar:
        add_colour_bar(figure, panels, layer)
    return figure, panels


def _slices(found: Inference, frame: Frame, background: Background | None) -> Picture:
    """Through the highest peaks; where nothing survives, the whole unthresholded map."""
    if found.peaks:
        layer = surviving(found)
        caption = "Slices through the highest peaks,"
    else:
        layer = unthresholded(found, opacity=_UNTHRESHOLDED_OPACITY if background else 1)
        caption = f"The whole {found.side.name} map, not thresholded: none of it is significant. It is"
    across = _slice_axis(frame)
    points = _slice_points(found, frame, across)
    box = frame.box_with(background.affine, background.values.shape, _ANATOMY_REACH) if background else frame.box
    figure, panels = row_of_panels(frame, box, [across] * len(points))
    volume = frame.volume(layer.values)
    mask = np.isfinite(frame.volume(np.ones(len(layer.values))))
    for point, panel in zip(points, panels, strict=True):
        if background:
            panel.draw_anatomy(background, point[across])
        else:
            panel.draw_grey(np.where(mask.take(point[across], across), _MASK_GREY, 1))
        panel.draw(volume.take(point[across], across), layer)
        height = apply_affine(frame.affine, point)[across]
        relation = "=" if space.is_upright(frame.affine) else "≈"
        panel.label_slice(f"{'xyz'[across]} {relation} {coordinate(height, space.decimals(found.side.grid))}")
    add_colour_bar(figure, panels, layer)
    caption += f" drawn on {background.name if background else 'the analysis mask'}."
    return Picture(png=png(figure), title=f"{_PLANES[across]} slices", caption=caption + _distortions(frame, panels))


def _slice_axis(frame: Frame) -> int:
    """Slices are axial, unless the scans are a thin slab that lies another way."""
    thinnest = int(np.argmin(frame.shape))
    return thinnest if frame.shape[thinnest] * _THIN <= frame.shape[2] else 2


def _slice_points(found: Inference, frame: Frame, across: int) -> list[Ints]:
    """A voxel in each slice: each cluster's top first, then its lesser peaks, then some spread over the mask."""
    peaks = sorted(found.peaks, key=lambda peak: peak.peak)
    candidates = list(frame.voxel_at(np.array([(peak.x, peak.y, peak.z) for peak in peaks]).reshape(-1, 3)))
    for height in np.quantile(frame.positions[across], _SLICE_SHARES, method="nearest"):
        middle = np.array(frame.shape) // 2
        middle[across] = height
        candidates.append(middle)
    gap = _SLICE_GAP * frame.shape[across]
    points: list[Ints] = []
    for candidate in candidates:
        if len(points) < _SLICES and all(abs(candidate[across] - point[across]) > gap for point in points):
            points.append(candidate)
    return sorted(points, key=lambda point: int(point[across]))


def _distortions(frame: Frame, panels: list[Panel]) -> str:
    text = ""
    if not space.is_upright(frame.affine):
        text += " The scans' grid is tilted, and is drawn along its own axes."
    if any(panel.is_stretched for panel in panels):
        text += " A very short side is drawn stretched."
    return text
