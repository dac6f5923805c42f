"""Sentences for a report in which nothing could have survived, for want of relabellings."""

import numpy as np

from ..engine import pvalues
from .phrases import count
from .side import Side


def too_few_for_alpha(side: Side, alpha: float, fewest_count: int = 1) -> str:
    used = side.result.n_permutations
    needed = pvalues.relabellings_for(alpha, fewest_count)
    if used >= needed:
        return ""
    return (
        f" With {count(used, 'relabelling')}, no P value can be as small as {alpha:g}: "
        f"that takes at least {needed:,}.{_no_more_exist(side)}"
    )


def too_few_for_fdr(side: Side, alpha: float) -> str:
    """The k smallest of V P values pass if they are at most αk/V, and no P is below one relabelling's share."""
    used = side.result.n_permutations
    voxels = len(side.height)
    for_one = pvalues.relabellings_for(alpha / voxels, side.fewest_count)
    if used >= for_one:
        return ""
    floor = min(side.fewest_count / used, 1)
    text = f" With {count(used, 'relabelling')}, no uncorrected P can be below {floor:.3g}."
    at_floor = int(np.count_nonzero(pvalues.passes(side.result.p_uncorrected, floor)))
    if at_floor > 1:
        for_all = pvalues.relabellings_for(alpha * at_floor / voxels, side.fewest_count)
        text += (
            f" The {side.points(at_floor)} that have this P could pass together with {for_all:,} relabellings or more, "
            f"and a single {side.point} with {for_one:,}."
        )
    else:
        text += f" A single {side.point} could pass only with {for_one:,} relabellings or more."
    return text + _no_more_exist(side)


def _no_more_exist(side: Side) -> str:
    return " This design has no more, so it would take more scans." if side.stored.exhaustive else ""
