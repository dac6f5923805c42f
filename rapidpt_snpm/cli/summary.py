"""What a finished test prints."""

import shlex

import numpy as np

from ..base.text import Lines, as_text
from ..results.balanced import Balanced
from ..results.record import ALPHA
from ..results.result import Result
from ..scans.surfaces.space import NO_VERTEX

_BETAS_SHOWN = 6  # a paired design has one for each subject


def method_lines(result: Result) -> Lines:
    count = result.n_permutations
    return [
        ("Method", f"{result.method} ({result.reason})"),
        *result.notes,
        (result.point_name[1].capitalize(), f"{len(result.t):,}"),
        ("Relabellings", f"{count:,} (the smallest possible P is {1 / count:.3g})"),
    ]


def finding_lines(result: Result) -> Lines:
    """What passes a family-wise error rate of 0.05, by each kind of inference and in each tail."""
    tails = _tails(result, result.statistic)
    lines = [(f"FWE {ALPHA}{side}", _points_passing(tail, name)) for side, name, tail in tails]
    if result.cluster_null:
        lines += [(f"Clusters{side}", _clusters_passing(tail, name)) for side, name, tail in tails]
    if result.tfce:
        for side, name, tail in _tails(result.tfce, "TFCE"):
            lines.append((f"TFCE{side}", f"FWE {ALPHA} {_points_passing(tail, name)}"))
    return lines


def _tails(result: Result, name: str) -> list[tuple[str, str, Result]]:
    """For each tail, the end of its label, the name of what is tested there, and its result."""
    if result.is_f:
        return [("", name, result)]
    if result.two_sided:
        return [("", f"|{name}|", result)]
    return [(", +", name, result), (", -", f"-{name}", result.negative)]


def _points_passing(tail: Result, name: str) -> str:
    threshold = tail.threshold(ALPHA)
    passing = np.count_nonzero(tail.tested > threshold)
    if isinstance(tail, Balanced):
        shown = " or ".join(f"{value:.4f} ({part})" for part, value in tail.part_thresholds(ALPHA).items())
    else:
        shown = f"{threshold:.4f}"
    one, several = tail.point_name
    return f"threshold {name} > {shown}; {passing:,} {f'{one} passes' if passing == 1 else f'{several} pass'}"


def _clusters_passing(tail: Result, name: str) -> str:
    table, null = tail.clusters, tail.cluster_null
    assert table is not None and null is not None
    formed = f"at {name} > {null.threshold:.4f}"
    if not len(table):
        return f"none forms {formed}"
    by_extent, by_mass = (np.count_nonzero(table[p] <= ALPHA) for p in ("p_extent", "p_mass"))
    largest = table[0]
    is_area = "vertex" in (table.dtype.names or ()) and largest["vertex"] != NO_VERTEX
    voxels = "voxel" if largest["extent"] == 1 else "voxels"
    unit = "mm²" if is_area else voxels
    return (
        f"of {len(table):,} {formed}, FWE {ALPHA} keeps {by_extent} by extent and {by_mass} by mass; "
        f"the largest has {largest['extent']:,.0f} {unit} (P = {largest['p_extent']:.3g})"
    )


def run_summary(result: Result) -> str:
    lines = [*method_lines(result), *finding_lines(result)]
    threshold = result.record["cluster_threshold"]
    if threshold is not None and not result.cluster_null:
        lines.append(("Clusters", f"voxels above {threshold:.4f} are stored; give report a --cluster-threshold"))
    lines.append(("Betas", _beta_line(list(result.record["betas"].values()))))
    lines.append(("Results", f"{result.folder} ({result.record['seconds']:.1f} s)"))
    if result.tfce:
        command = f"rapidpt-snpm report {shlex.quote(str(result.folder))} --inference tfce"
        lines.append(("TFCE report", f"SnPM's Inference cannot read TFCE. See it with: {command}"))
    return as_text(lines)


def _beta_line(names: list[str]) -> str:
    shown = "; ".join(f"{number} = {name}" for number, name in enumerate(names[:_BETAS_SHOWN], 1))
    return shown if len(names) <= _BETAS_SHOWN else f"{shown}; all {len(names)} are named in rapidpt.json"
