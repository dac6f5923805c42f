"""From the tally of enhanced maps to a result of their own."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base.arrays import Array, Floats
from ..engine.pvalues import with_mirrors
from ..engine.spatial.enhanced import EnhancedSweep
from ..engine.tally import Tally
from .collect import by_size
from .result import Result

METHOD = "exact"  # whichever ran for the plain statistic
REASON = "enhancement needs whole maps"


def enhanced_result(
    plain: Result,
    name: str,
    *,
    values: Floats,
    maxima: dict[str, Floats],
    counts: Array | None,
    tolerance: float,
    parameters: dict[str, Any],
) -> Result:
    """`maxima` has (relabellings, 2) for each part of the space. Without `counts` there is only the FWE P."""
    return replace(
        plain,
        t=values,
        max_t=np.max(list(maxima.values()), axis=0),
        counts=np.empty((2, 0), np.int32) if counts is None else counts,
        statistic=f"{name} of {plain.statistic}",
        parameters=parameters,
        tolerance=tolerance,
        part_maxima=maxima if len(maxima) > 1 else {},
        method=METHOD,
        reason=REASON,
        audit={},
        notes=(),
        cluster_null=None,
        tfce=None,
    )


def collect_enhanced(plain: Result, name: str, sweep: EnhancedSweep, tally: Tally) -> Result:
    relabellings = sweep.model.relabellings
    pairs = np.hsplit(tally.maxima, len(sweep.enhancer.parts))
    if relabellings.mirrored:
        pairs = [with_mirrors(pair) for pair in pairs]
    counts = by_size(tally.counts, relabellings.total) if relabellings.two_sided else tally.counts
    counts[:, sweep.untested] = relabellings.total
    return enhanced_result(
        plain,
        name,
        values=sweep.observed,
        maxima=dict(zip(sweep.enhancer.parts, pairs, strict=True)),
        counts=counts if sweep.uncorrected else None,
        tolerance=sweep.enhancer.negligible,
        parameters=sweep.enhancer.parameters,
    )
