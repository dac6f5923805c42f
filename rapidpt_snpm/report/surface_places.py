"""How a report says where a vertex, a grayordinate or a parcel is."""

import math
from typing import Any

import numpy as np

from ..scans.surfaces import SurfaceSpace
from ..scans.surfaces.structures import PARCELS, SURFACE, VOLUME
from .phrases import coordinate

DECIMALS = 1  # of a place in millimetres; vertices lie a millimetre or two apart


def fields_of(space: SurfaceSpace) -> list[str]:
    """Those of a peak that it adds to the table."""
    return ["parcel"] if PARCELS in space.kinds else ["structure", "vertex", "cluster_mm2"]


def place_of(space: SurfaceSpace, point: int, extent: float) -> dict[str, Any]:
    """Fields of a peak. `extent` is its cluster's, in mm² or voxels."""
    piece = next(piece for piece in space.pieces if point < piece.span.stop)
    structure = piece.structure
    index = int(structure.indices[piece.points[point - piece.span.start]])
    x, y, z = space.millimetres[:, point].tolist()
    place: dict[str, Any] = {"x": x, "y": y, "z": z, "cluster_mm3": None}
    if structure.kind == PARCELS:
        return place | {"parcel": structure.parcels[index]}
    place["structure"] = structure.title
    if structure.affine is not None:
        return place | {"cluster_mm3": extent * abs(float(np.linalg.det(structure.affine[:3, :3])))}
    return place | {"vertex": index, "cluster_mm2": None if math.isnan(extent) else extent}


def in_words(peak: Any) -> str:
    """Follows "with a peak t of 5"."""
    if peak.parcel is not None:
        return f"in “{peak.parcel}”"
    if peak.vertex is not None:
        return f"at vertex {peak.vertex} of the {peak.structure}"
    millimetres = ", ".join(coordinate(value, DECIMALS) for value in (peak.x, peak.y, peak.z))
    return f"at ({millimetres}) mm in the {peak.structure}"


def forms_clusters(space: SurfaceSpace) -> bool:
    return all(piece.mesh or piece.structure.kind == VOLUME for piece in space.pieces)


def contents(space: SurfaceSpace) -> str:
    """How many points each surface has, and the volume."""
    parts = [
        f"{len(piece.span):,} on the {piece.structure.title}"
        for piece in space.pieces
        if piece.structure.kind == SURFACE
    ]
    volumes = [piece for piece in space.pieces if piece.structure.kind == VOLUME]
    if volumes:
        where = f"the {volumes[0].structure.title}" if len(volumes) == 1 else f"{len(volumes)} structures"
        parts.append(f"{sum(len(piece.span) for piece in volumes):,} voxels in {where}")
    return ", ".join(parts) or f"{len(space.places):,}"
