"""The pictures of a report on surfaces, with their captions."""

from dataclasses import replace

import numpy as np

from ..base.arrays import cut
from ..scans.grid import Grid
from ..scans.images import FROM_ONE
from ..scans.surfaces.space import Piece
from ..scans.surfaces.structures import LEFT, PARCELS, RIGHT, VOLUME
from .brain import project, surviving, unthresholded
from .figures import Picture, finite, png
from .frame import Frame
from .inference import Inference
from .panels import Layer
from .surface_figures import draw_by_number, draw_meshes


def surface_pictures(found: Inference) -> list[Picture]:
    """Of the meshes, of the voxels, and of the points that have no place."""
    side = found.side
    assert side.surfaces
    if found.peaks:
        layer = surviving(found)
        shown = f"What survives, coloured by {side.name}"
    else:
        layer = unthresholded(found, opacity=1)
        shown = f"The whole {side.name} map, which is not thresholded and of which nothing is significant"
    pieces = sorted(side.surfaces.pieces, key=lambda piece: {LEFT: 0, RIGHT: 1}.get(piece.structure.name, 2))
    meshed = [piece for piece in pieces if piece.mesh]
    volumes = [piece for piece in pieces if piece.structure.kind == VOLUME]
    placeless = [piece for piece in pieces if not piece.mesh and piece.structure.kind != VOLUME]
    pictures = []
    if meshed:
        caption = f"{shown}. A folded mesh is drawn smoothed, with its sulci darker. The darkest grey was not analysed."
        pictures.append(Picture(png(draw_meshes(meshed, layer.values, layer.colours)), "Surfaces", caption))
    if volumes:
        pictures.append(_voxels(volumes, layer, shown))
    if placeless:
        pictures.append(_by_number(placeless, found))
    return pictures


def _voxels(pieces: list[Piece], layer: Layer, shown: str) -> Picture:
    """CIFTI's structures share one grid."""
    structure = pieces[0].structure
    assert structure.affine is not None
    places, firsts = np.unique(np.concatenate([piece.indices for piece in pieces]), return_index=True)
    values = np.concatenate([layer.values[cut(piece.span)] for piece in pieces])[firsts]
    frame = Frame.around(Grid(structure.shape, structure.affine @ FROM_ONE, places))
    figure, _ = project(replace(layer, values=values), frame, with_bar=True)
    return Picture(png(figure), "Voxels", f"{shown}, seen through the structures that are made of voxels.")


def _by_number(pieces: list[Piece], found: Inference) -> Picture:
    side = found.side
    if pieces[0].structure.kind == PARCELS:
        noun, reason = "parcel", "Parcels cannot be drawn on the brain."
    else:
        titles = " or the ".join(piece.structure.title for piece in pieces)
        noun, reason = "vertex", f"No mesh was given for the {titles}. To see the brain, run glm again with --surface."
    figure = draw_by_number(pieces, finite(side.result.t), found.decision.kept, name=side.name, noun=noun)
    caption = f"{reason} This is the {side.name} of each {noun}, in red where it survives."
    return Picture(png(figure), f"The statistic by {noun}", caption)
