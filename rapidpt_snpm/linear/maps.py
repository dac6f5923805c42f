"""A contrast's maps, named in the manner of BIDS. Contrasts are numbered there: a name never becomes a path."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, Floats
from ..results.result import Result

PATTERN = r"contrast-\d+_[\w-]*statmap(_hemi-[LR])?(\.[a-z]+)*"


class _Map(NamedTuple):
    entities: str  # of its name, after the contrast's number
    values: Array
    outside: float
    meaning: str  # a sentence


def write_maps(folder: Path, number: int, result: Result, effects: tuple[str, ...]) -> list[dict[str, Any]]:
    """Returns the names and the meaning of each. Points that lie nowhere have no maps."""
    space: Any = result.grid
    if not hasattr(space, "save"):
        return []
    written = []
    for entities, values, outside, meaning in _maps(result, effects):
        stem = f"contrast-{number}_{entities}_statmap"
        paths = space.save(folder, stem, values, outside, name=stem)
        written.append({"files": [path.name for path in paths], "meaning": meaning})
    return written


def _maps(result: Result, effects: tuple[str, ...]) -> Iterator[_Map]:
    assert result.effect is not None
    if result.is_f:
        for row, effect in enumerate(result.effect, 1):
            yield _Map(f"row-{row}_stat-effect", effect, 0, f"The estimate for row {row} of the contrast.")
    else:
        yield _Map("stat-effect", result.effect, 0, "The contrast's estimate, in the units of the scans.")
    yield _Map(f"stat-{result.statistic}", result.t, 0, f"The {result.statistic} statistic.")
    if result.tfce:
        yield _Map("stat-tfce", result.tfce.t, 0, "That statistic, enhanced by TFCE.")

    if result.is_f:
        yield from _p_maps("", result, effects[0])
    elif result.two_sided:
        yield from _p_maps("tail-both_", result, "an effect in either direction")
    else:
        yield from _p_maps("tail-positive_", result, effects[0])
        yield from _p_maps("tail-negative_", result.negative, effects[1])


def _p_maps(tail: str, result: Result, effect: str) -> Iterator[_Map]:
    def p_map(description: str, p: Floats, what: str) -> _Map:
        return _Map(f"{tail}desc-{description}_stat-p", _rounded_down(p), 1, f"The P value {what}, for: {effect}.")

    yield p_map("fwe", result.p_fwe, "corrected for the family-wise error")
    yield p_map("fdr", result.p_fdr, "corrected for the false discovery rate")
    yield p_map("uncorrected", result.p_uncorrected, "without correction")
    if result.tfce:
        yield p_map("tfceFwe", result.tfce.p_fwe, "of TFCE, corrected for the family-wise error")
        if result.tfce.has_uncorrected:
            yield p_map("tfceFdr", result.tfce.p_fdr, "of TFCE, corrected for the false discovery rate")
            yield p_map("tfceUncorrected", result.tfce.p_uncorrected, "of TFCE, without correction")
    if result.cluster_null:
        for measure, p in zip(("Extent", "Mass"), cluster_p_maps(result), strict=True):
            what = f"of each cluster by its {measure.lower()}, corrected for the family-wise error"
            yield p_map(f"cluster{measure}Fwe", p, what)


def cluster_p_maps(result: Result) -> Floats:
    """(2, points): the P of each point's cluster by its extent and by its mass, and 1 outside the clusters."""
    table, null = result.clusters, result.cluster_null
    assert table is not None and null is not None
    maps = np.ones((2, len(result.t)))
    for sign in np.unique(table["sign"]):
        rows = table[table["sign"] == sign]
        points = np.flatnonzero(sign * result.t > null.threshold)
        labels = null.neighbourhood.clusters(points, sign * result.t[points]).labels
        row_of_label = np.argsort(labels[np.searchsorted(points, rows["point"])])
        maps[:, points] = [rows[p][row_of_label[labels]] for p in ("p_extent", "p_mass")]
    return maps


def _rounded_down(p: Floats) -> Array:
    """In float32, so that a P of exactly 0.05 still passes a threshold of 0.05."""
    rounded = p.astype(np.float32)
    return np.where(rounded > p, np.nextafter(rounded, np.float32(0)), rounded)
