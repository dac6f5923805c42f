"""`rapidpt.json`: what ran, why, and what it found."""

import json
import math
import platform
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ..base.version import __version__
from ..engine.sweeps.method import Options
from .balanced import Balanced
from .result import Result

FORMAT = 1
ALPHA = 0.05


def summarise(result: Result) -> dict[str, Any]:
    """The figures that the command prints and snpm_rapidpt.m returns."""
    tails = [result] if result.is_f or result.two_sided else [result, result.negative]
    return {
        "method": result.method,
        "reason": result.reason,
        "statistic": result.statistic,
        "df": result.df,
        "voxels": len(result.t),
        "relabellings": result.n_permutations,
        "alpha": ALPHA,
        "fwe_threshold": [_threshold(tail) for tail in tails],
        "significant_voxels": [int(np.count_nonzero(tail.tested > tail.threshold(ALPHA))) for tail in tails],
    }


def _threshold(tail: Result) -> float | dict[str, float]:
    return tail.part_thresholds(ALPHA) if isinstance(tail, Balanced) else tail.threshold(ALPHA)


def _summarise_tfce(tfce: Result) -> dict[str, Any]:
    summary = summarise(tfce)
    found = {name: summary[name] for name in ("fwe_threshold", "significant_voxels")}
    return tfce.parameters | found | ({"balance_parts": True} if isinstance(tfce, Balanced) else {})


def make_record(result: Result, options: Options, facts: dict[str, Any]) -> dict[str, Any]:
    versions = {name: import_module(name).__version__ for name in ("numpy", "scipy", "numba", "nibabel")}
    return _plain(
        {
            "format": FORMAT,
            **summarise(result),
            "requested_method": options.method,
            "seed": options.seed,
            "parameters": result.parameters,
            "audit": result.audit,
            "warnings": result.warnings,
            **({"tfce": _summarise_tfce(result.tfce)} if result.tfce else {}),
            **facts,
            "versions": {"rapidpt-snpm": __version__, "python": platform.python_version(), **versions},
        }
    )


def write_record(path: Path, record: dict[str, Any]) -> None:
    path.write_text(json.dumps(record, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def _plain(value: Any) -> Any:
    """JSON has no infinity: that becomes null."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
