"""The kinds of inference that judge each voxel by its own statistic."""

import numpy as np

from ..base.citations import BENJAMINI_1995
from ..engine import pvalues
from .decision import Decision, Null, Request
from .shortfall import too_few_for_alpha, too_few_for_fdr
from .side import Side


def fwe(side: Side, request: Request) -> Decision:
    cutoff = side.result.threshold(request.alpha)
    kept = side.height > cutoff if side.stored.follows_snpm else pvalues.passes(side.result.p_fwe, request.alpha)
    return Decision(
        kept=kept,
        level=f"a {side.point}wise family-wise error rate of {request.alpha:g}",
        rule=f"{side.height_name} > {cutoff:.2f}",
        source=", by the distribution of the maximum statistic",
        nearest_miss=_highest_voxel(side) + too_few_for_alpha(side, request.alpha),
        nulls=(voxel_null(side, decides=True),),
    )


def fdr(side: Side, request: Request) -> Decision:
    cutoff = pvalues.fdr_cutoff(side.result.p_uncorrected, request.alpha)
    smallest = f"The smallest FDR-corrected P is {side.result.p_fdr.min():.3g}."
    return Decision(
        kept=side.result.p_uncorrected <= cutoff,
        level=f"a false discovery rate of {request.alpha:g}",
        rule=f"uncorrected P ≤ {cutoff:.4g}" if cutoff else "no P value is small enough",
        source=" (Benjamini and Hochberg, 1995)",
        nearest_miss=smallest + too_few_for_fdr(side, request.alpha),
        nulls=(voxel_null(side),),
        references=(BENJAMINI_1995,),
    )


def uncorrected(side: Side, request: Request) -> Decision:
    smallest = f"The smallest uncorrected P is {side.result.p_uncorrected.min():.3g}."
    return Decision(
        kept=pvalues.passes(side.result.p_uncorrected, request.alpha),
        level=f"an uncorrected P of at most {request.alpha:g}",
        rule=f"uncorrected P ≤ {request.alpha:.4g}",
        source="",
        nearest_miss=smallest + too_few_for_alpha(side, request.alpha, side.fewest_count),
        nulls=(voxel_null(side),),
        cautions=(
            f"Uncorrected P values do not allow for the number of {side.result.point_name[1]} tested: "
            "expect false positives.",
        ),
    )


def voxel_null(side: Side, decides: bool = False) -> Null:
    label = f"Highest {side.height_name} in {side.searched}"
    return Null(label, side.result.null, observed=float(side.height.max()), decides=decides)


def _highest_voxel(side: Side) -> str:
    top = np.argmax(side.height)
    p = side.result.p_fwe[top]
    return f"The highest {side.height_name} is {side.height[top]:.2f}, with an FWE-corrected P of {p:.3g}."
