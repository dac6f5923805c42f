"""The kinds of inference. Each is one function that thresholds a side, and says in words what it did."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats
from ..engine import pvalues
from ..results.stored import ClusterSizes
from .phrases import count
from .side import TAILS, Side

_BENJAMINI = (
    "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and powerful approach to "
    "multiple testing. Journal of the Royal Statistical Society B 57, 289–300."
)


@dataclass(frozen=True)
class Request:
    alpha: float
    cluster_threshold: float | None = None


@dataclass(frozen=True)
class Null:
    """A distribution of maxima, for the page to draw."""

    label: str
    values: Floats  # (relabellings,). The first is the observed one.
    are_sizes: bool = False
    decides: bool = False  # whether the report's threshold comes from it


@dataclass(frozen=True)
class Decision:
    kept: Bools  # (voxels,)
    level: str  # follows "survives"
    rule: str  # the threshold itself
    source: str  # follows the level in the methods paragraph
    nearest_miss: str  # sentences for a report in which nothing survives
    nulls: tuple[Null, ...]
    clusters: ClusterSizes | None = None  # gives each cluster its P values
    cautions: tuple[str, ...] = ()
    references: tuple[str, ...] = ()


def fwe(side: Side, request: Request) -> Decision:
    cutoff = side.result.threshold(request.alpha)
    return Decision(
        kept=side.height > cutoff,
        level=f"a voxelwise family-wise error rate of {request.alpha:g}",
        rule=f"{side.height_name} > {cutoff:.2f}",
        source=", by the distribution of the maximum statistic",
        nearest_miss=_highest_voxel(side) + _too_few_for_alpha(side, request.alpha),
        nulls=(_voxel_null(side, decides=True),),
    )


def fdr(side: Side, request: Request) -> Decision:
    cutoff = pvalues.fdr_cutoff(side.result.p_uncorrected, request.alpha)
    smallest = f"The smallest FDR-corrected P is {side.result.p_fdr.min():.3g}."
    return Decision(
        kept=side.result.p_uncorrected <= cutoff,
        level=f"a false discovery rate of {request.alpha:g}",
        rule=f"uncorrected P ≤ {cutoff:.4g}" if cutoff else "no P value is small enough",
        source=" (Benjamini and Hochberg, 1995)",
        nearest_miss=smallest + _too_few_for_fdr(side, request.alpha),
        nulls=(_voxel_null(side),),
        references=(_BENJAMINI,),
    )


def uncorrected(side: Side, request: Request) -> Decision:
    smallest = f"The smallest uncorrected P is {side.result.p_uncorrected.min():.3g}."
    return Decision(
        kept=pvalues.passes(side.result.p_uncorrected, request.alpha),
        level=f"an uncorrected P of at most {request.alpha:g}",
        rule=f"uncorrected P ≤ {request.alpha:.4g}",
        source="",
        nearest_miss=smallest + _too_few_for_alpha(side, request.alpha, side.fewest_count),
        nulls=(_voxel_null(side),),
        cautions=("Uncorrected P values do not allow for the number of voxels tested: expect false positives.",),
    )


def cluster_extent(side: Side, request: Request) -> Decision:
    null = side.stored.cluster_sizes(TAILS[side.tail], request.cluster_threshold)
    cutoff = pvalues.critical_value(null.largest, request.alpha)
    found = side.clusters(side.height > null.threshold)
    kept = np.zeros(len(side.height), bool)
    kept[found.voxels] = found.sizes[found.labels] > cutoff

    formed = f"{side.height_name} > {null.threshold:.2f}"
    if null.p:
        formed += f" ({'two-sided ' if side.two_sided else ''}P < {null.p:g})"
    if len(found.sizes):
        size = int(found.sizes.max())
        p = np.mean(null.largest >= size)
        nearest_miss = f"The largest cluster has {count(size, 'voxel')}, with an FWE-corrected P of {p:.3g}."
    else:
        nearest_miss = f"No voxel has {formed}, so there is no cluster to test."
    either_sign = " of either sign" if side.two_sided else ""
    largest = Null(f"Largest cluster{either_sign} in the image (voxels)", null.largest, are_sizes=True, decides=True)
    return Decision(
        kept=kept,
        level=f"a cluster-extent family-wise error rate of {request.alpha:g}",
        rule=f"clusters of more than {count(int(cutoff), 'voxel')}, formed at {formed}",
        source=f", by the distribution of the largest 18-connected cluster{either_sign}",
        nearest_miss=nearest_miss + _too_few_for_alpha(side, request.alpha),
        nulls=(largest, _voxel_null(side)),
        clusters=null,
    )


KINDS: dict[str, Callable[[Side, Request], Decision]] = {
    "fwe": fwe,
    "fdr": fdr,
    "uncorrected": uncorrected,
    "cluster": cluster_extent,
}
CLUSTER_KINDS = ("cluster",)  # those that take a cluster threshold


def _voxel_null(side: Side, decides: bool = False) -> Null:
    return Null(f"Highest {side.height_name} in the image", side.result.null, decides=decides)


def _highest_voxel(side: Side) -> str:
    top = np.argmax(side.height)
    p = side.result.p_fwe[top]
    return f"The highest {side.height_name} is {side.height[top]:.2f}, with an FWE-corrected P of {p:.3g}."


def _too_few_for_alpha(side: Side, alpha: float, fewest_count: int = 1) -> str:
    used = side.result.n_permutations
    needed = pvalues.relabellings_for(alpha, fewest_count)
    if used >= needed:
        return ""
    return (
        f" With {count(used, 'relabelling')}, no P value can be as small as {alpha:g}: "
        f"that takes at least {needed:,}.{_no_more_exist(side)}"
    )


def _too_few_for_fdr(side: Side, alpha: float) -> str:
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
            f" The {at_floor:,} voxels that have this P could pass together with {for_all:,} relabellings or more, "
            f"and a single voxel with {for_one:,}."
        )
    else:
        text += f" A single voxel could pass only with {for_one:,} relabellings or more."
    return text + _no_more_exist(side)


def _no_more_exist(side: Side) -> str:
    return " This design has no more, so it would take more scans." if side.stored.exhaustive else ""
