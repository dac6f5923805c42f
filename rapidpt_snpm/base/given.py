"""Arrays as callers give them."""

from typing import Any

import numpy as np

from .arrays import Array
from .errors import InputError


def real_array(name: str, value: Any) -> Array:
    """Real numbers or booleans, without a copy where they are an array already."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Leave those voxels out, or fill them.")
    try:
        array = np.asarray(value)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers.") from error
    if array.dtype == object and array.ndim:
        return _from_objects(name, array)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype}.")
    return array


def _from_objects(name: str, array: Array) -> Array:
    """pandas gives its nullable columns, and columns of mixed types, as Python objects."""
    for kind in set(map(type, array.flat)):
        if not issubclass(kind, int | float | np.integer | np.floating | np.bool_):
            what = "a missing value" if kind.__name__ in ("NAType", "NoneType") else f"a {kind.__name__}"
            raise InputError(f"{name} must hold real numbers, but it has {what}.")
    try:
        return array.astype(float)
    except OverflowError as error:
        raise InputError(f"{name} holds a number too large to compute with.") from error


def scans_by_points(name: str, value: Any) -> Array:
    array = real_array(name, value)
    if array.ndim != 2 or not array.size:
        raise InputError(f"{name} must be scans × voxels, with at least one of each, but its shape is {array.shape}.")
    return array


def name_bad_values(arrays: dict[str, Array]) -> None:
    """Refuse the first NaN or infinity, by its array and place. It is slow, so it is for after a failure."""
    for name, array in arrays.items():
        for scan, values in enumerate(array):
            bad = np.flatnonzero(~np.isfinite(values))
            if len(bad):
                raise InputError(
                    f"{name} holds NaN or infinity, first in scan {scan} at voxel {bad[0]} (counting from 0).\n"
                    "Leave such voxels out, or fill them."
                )
