"""A result as plain arrays and JSON, and back. Nothing is pickled, so opening a stranger's results runs no code."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..engine.spatial.thresholded import ClusterNull
from ..results.balanced import balanced
from ..results.enhanced import METHOD, REASON
from ..results.result import Result
from ..scans import surfaces
from ..scans.arrays import Points
from ..scans.map_grid import KIND as VOLUME
from ..scans.map_grid import MapGrid
from ..scans.source import Space

Arrays = Mapping[str, Array]
# SnPM's far wider tolerance is for SnPM's designs. Here a maximum reaches a statistic only if rounding parts them.
TOLERANCE = 1e-12
_POINTS = "points"
_TFCE_PARAMETERS = ("e", "h", "connectivity", "uncorrected")
_RESULT_ARRAYS = ("t", "max_t", "counts", "effect", "family")


def prefixed(prefix: str, arrays: Arrays) -> dict[str, Array]:
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def under(prefix: str, arrays: Arrays) -> dict[str, Array]:
    """What `prefixed` was given."""
    return {name.removeprefix(f"{prefix}/"): arrays[name] for name in arrays if name.startswith(f"{prefix}/")}


def pack_space(space: Any) -> tuple[dict[str, Array], dict[str, Any]]:
    if isinstance(space, Points):
        return {}, {"kind": _POINTS, "count": space.count}
    return space.stored()


def unpack_space(arrays: Arrays, description: Mapping[str, Any]) -> Space:
    if description["kind"] == _POINTS:
        return Points(description["count"])
    if description["kind"] == VOLUME:
        return MapGrid.from_stored(arrays, description)
    return surfaces.load_space(arrays, description)


def pack_result(result: Result) -> dict[str, Array]:
    """All but its space and its relabellings, which contrasts share, and what its record holds."""
    arrays = {name: getattr(result, name) for name in _RESULT_ARRAYS if getattr(result, name) is not None}
    arrays["tolerance"] = np.array(result.tolerance)
    if result.cluster_null:
        arrays |= {"cluster_extents": result.cluster_null.extents, "cluster_masses": result.cluster_null.masses}
    arrays |= prefixed("part_maxima", result.part_maxima)
    if result.tfce:
        arrays |= prefixed("tfce", pack_result(result.tfce))
    return arrays


def unpack_result(arrays: Arrays, record: dict[str, Any], space: Space, **shared: Any) -> Result:
    """`shared` are further fields of the result, and of its TFCE."""
    shared |= {
        "name": record["name"],
        "df": record["df"],
        "df1": record["df1"],
        "two_sided": record["two_sided"],
        "grid": space,
    }
    null = None
    if "cluster_extents" in arrays:
        null = ClusterNull(
            threshold=record["cluster_threshold"],
            neighbourhood=space.neighbourhood(),
            extents=arrays["cluster_extents"],
            masses=arrays["cluster_masses"],
        )
    tfce = None
    if enhanced := under("tfce", arrays):
        tfce = Result(
            **_array_fields(enhanced),
            statistic=f"TFCE of {record['statistic']}",
            method=METHOD,
            reason=REASON,
            parameters={name: record["tfce"][name] for name in _TFCE_PARAMETERS},
            **shared,
        )
        if record["tfce"].get("balance_parts"):
            tfce = balanced(tfce)
    return Result(
        **_array_fields(arrays),
        statistic=record["statistic"],
        method=record["method"],
        reason=record["reason"],
        parameters=record["parameters"],
        audit=record["audit"],
        warnings=tuple(record["warnings"]),
        record=record,
        cluster_null=null,
        tfce=tfce,
        **shared,
    )


def _array_fields(arrays: Arrays) -> dict[str, Any]:
    return {name: arrays.get(name) for name in _RESULT_ARRAYS} | {
        "part_maxima": under("part_maxima", arrays),
        "tolerance": float(arrays["tolerance"]),
    }
