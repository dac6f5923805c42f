"""Pictures of an effect on surfaces: each hemisphere from both sides."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from scipy import sparse

from ..base.arrays import Bools, Floats, cut
from ..scans.surfaces.meshes import Mesh
from ..scans.surfaces.space import Piece
from ..scans.surfaces.structures import LEFT, RIGHT
from .figures import WIDTH

_ROW_HEIGHT = 2.6  # inches
_PLOT_HEIGHT = 2.4
# Smoothing spreads as the root of its steps, so a finer mesh needs steps in proportion to its vertices.
_VERTICES_A_STEP = 250
_MOST_STEPS = 300  # some seconds on the finest meshes, whose folds then open a little less
_GYRUS, _SULCUS, _LEFT_OUT = 0.86, 0.72, 0.45  # greys
_AMBIENT = 0.55  # share of the light that a face gets however it is turned
# A view's rows are its directions to the right, upwards, and towards the eye.
_FROM_LEFT = np.array([[0.0, -1, 0], [0, 0, 1], [-1, 0, 0]])
_FROM_RIGHT = np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]])
_FROM_ABOVE = np.eye(3)
_FROM_BELOW = np.diag([-1.0, 1, -1])


@dataclass(frozen=True)
class _Painted:
    """A mesh as it is drawn."""

    mesh: Mesh
    colours: Floats  # (triangles, 3)
    is_marked: Bools  # (triangles,): whether one shows a value


def draw_meshes(pieces: list[Piece], values: Floats, colours: ScalarMappable) -> Figure:
    """A row for each piece. `values` are at all the analysed points, and NaN where nothing is drawn."""
    figure = Figure(figsize=(WIDTH, _ROW_HEIGHT * len(pieces)), layout="constrained")
    rows = figure.subplots(len(pieces), 2, squeeze=False)
    for piece, row in zip(pieces, rows, strict=True):
        painted = _paint(piece, values[cut(piece.span)], colours)
        for axes, (words, view) in zip(row, _views(piece).items(), strict=True):
            _draw(axes, painted, view)
            axes.set_title(f"{piece.structure.title.capitalize()}, {words}", fontsize=9, parse_math=False)
    if np.isfinite(values).any():
        figure.colorbar(colours, ax=rows, pad=0.02, aspect=14 * len(pieces), shrink=0.8).ax.tick_params(labelsize=8)
    return figure


def draw_by_number(pieces: list[Piece], statistic: Floats, kept: Bools, name: str, noun: str) -> Figure:
    """For points that lie nowhere: the statistic against the number of each."""
    figure = Figure(figsize=(WIDTH, _PLOT_HEIGHT), layout="constrained")
    [row] = figure.subplots(1, len(pieces), squeeze=False, sharey=True)
    for piece, axes in zip(pieces, row, strict=True):
        values, survives = statistic[cut(piece.span)], kept[cut(piece.span)]
        size = np.clip(200 / np.sqrt(len(values)), 1.5, 6)  # in points; many dots must be small
        axes.plot(piece.indices[~survives], values[~survives], ".", color="#9db2c8", markersize=size)
        axes.plot(piece.indices[survives], values[survives], ".", color="#c62828", markersize=size + 2)
        axes.set_xlabel(f"{noun.capitalize()}, from 0")
        axes.set_title(piece.structure.title.capitalize(), fontsize=9, parse_math=False)
        axes.spines[["top", "right"]].set_visible(False)
    row[0].set_ylabel(name)
    return figure


def _views(piece: Piece) -> dict[str, Floats]:
    assert piece.mesh
    if piece.mesh.distortion() == "flat":
        extents = np.ptp(piece.mesh.coordinates[np.unique(piece.mesh.triangles)], axis=0)
        order = np.roll(np.arange(3), -1 - np.argmin(extents))  # so that the eye looks along the thinnest axis
        return {"from one side": _FROM_ABOVE[:, np.argsort(order)], "from the other": _FROM_BELOW[:, np.argsort(order)]}
    if piece.structure.name == LEFT:
        return {"lateral": _FROM_LEFT, "medial": _FROM_RIGHT}
    if piece.structure.name == RIGHT:
        return {"lateral": _FROM_RIGHT, "medial": _FROM_LEFT}
    return {"from the left": _FROM_LEFT, "from the right": _FROM_RIGHT}


def _paint(piece: Piece, values: Floats, colours: ScalarMappable) -> _Painted:
    assert piece.mesh
    mesh, in_sulcus = _opened(piece.mesh)
    at_vertices = np.full(mesh.size, np.nan)
    at_vertices[piece.indices] = values
    is_analysed = np.zeros(mesh.size, bool)
    is_analysed[piece.indices] = True

    # A triangle shows the strongest of its corners, so that a lone vertex can be seen.
    corners = at_vertices[mesh.triangles]
    highest, lowest = np.fmax.reduce(corners, axis=1), np.fmin.reduce(corners, axis=1)
    strongest = np.where(-lowest > highest, lowest, highest)
    is_marked = ~np.isnan(strongest)
    greys = np.where(in_sulcus, _SULCUS, _GYRUS)
    greys[~is_analysed[mesh.triangles].any(axis=1)] = _LEFT_OUT
    painted = np.repeat(greys[:, None], 3, axis=1)
    painted[is_marked] = colours.to_rgba(strongest[is_marked])[:, :3]
    return _Painted(mesh, painted, is_marked)


def _opened(mesh: Mesh) -> tuple[Mesh, Bools]:
    """The mesh smoothed, so that its folds hide less, and which of its triangles lay in one."""
    if mesh.distortion() or not _has_an_outside(mesh):
        return mesh, np.zeros(len(mesh.triangles), bool)
    links = sparse.csr_array((np.ones(3 * len(mesh.triangles)), tuple(mesh.edges().T)), shape=(mesh.size,) * 2)
    links = links + links.T
    degrees = np.maximum(links.sum(axis=1), 1)[:, None]
    coordinates = mesh.coordinates
    for _ in range(min(mesh.size // _VERTICES_A_STEP, _MOST_STEPS)):
        coordinates = links @ coordinates / degrees
    smooth = Mesh(coordinates, mesh.triangles)
    normals = smooth.normals()
    outwards = np.sign((normals * coordinates[mesh.triangles[:, 0]]).sum())  # triangles may be wound either way
    moves = (coordinates - mesh.coordinates)[mesh.triangles].mean(axis=1)
    rises = outwards * (moves * normals).sum(axis=1)
    return smooth, rises > np.median(rises)


def _has_an_outside(mesh: Mesh) -> bool:
    """Whether it is closed, and its triangles are all wound one way: then no edge is run twice in one direction."""
    first, second = mesh.edges().astype(np.int64).T
    return mesh.is_closed and len(np.unique(first * mesh.size + second)) == len(first)


def _draw(axes: Axes, painted: _Painted, view: Floats) -> None:
    """The farthest triangles first, so that nearer ones cover them."""
    mesh = painted.mesh
    corners = (mesh.coordinates @ view.T)[mesh.triangles]
    normals = mesh.normals()
    facing = normals @ view[2] / np.maximum(np.linalg.norm(normals, axis=1), np.finfo(float).tiny)
    depths = corners[:, :, 2].mean(axis=1)
    order = np.argsort(depths)
    if _has_an_outside(mesh):  # then those that face away are hidden, and need not be drawn
        outwards = np.sign((normals @ view[2]) @ depths)
        order = order[outwards * facing[order] >= 0]
    light = _AMBIENT + (1 - _AMBIENT) * np.abs(facing)
    light[painted.is_marked] = np.sqrt(light[painted.is_marked])  # stays nearer to the colour bar
    shades = (painted.colours * light[:, None]).clip(0, 1)
    axes.add_collection(
        PolyCollection(corners[order, :, :2], facecolors=shades[order], linewidths=0, antialiased=False),  # type: ignore[arg-type]
        autolim=False,
    )
    axes.update_datalim(corners[:, :, :2].reshape(-1, 2))
    axes.margins(0.02)
    axes.set_aspect("equal")
    axes.set_axis_off()
