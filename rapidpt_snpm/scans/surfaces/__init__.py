"""Scans whose points are vertices: GIfTI, CIFTI and FreeSurfer's files."""

from typing import Any

import numpy as np

from .files import holds_vertices
from .space import SurfaceSpace, load_space
from .study import SurfaceStudy, open_surfaces

__all__ = ["SurfaceSpace", "SurfaceStudy", "is_surface_data", "load_space", "open_surfaces"]


def is_surface_data(items: Any, surface: Any = None) -> bool:
    """Whether `open_surfaces` is their reader. The first scan decides, unless there is a mesh."""
    return surface is not None or holds_vertices(_first(items))


def _first(items: Any) -> Any:
    is_list = isinstance(items, list | tuple) or (isinstance(items, np.ndarray) and items.ndim > 0)
    return _first(items[0]) if is_list and len(items) else items
