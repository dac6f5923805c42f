"""The kinds of inference that draw on a voxel's neighbours: cluster extent, cluster mass and TFCE."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.citations import BULLMORE_1999, SMITH_2009, Statement
from ..base.errors import InputError
from ..engine import pvalues
from ..engine.sweeps.method import tool_of
from ..results.result import Result
from ..results.stored import ClusterSizes, Measure
from .decision import Decision, Null, Request
from .phrases import amount, count
from .shortfall import too_few_for_alpha
from .side import TAILS, Observed, Side
from .voxelwise import voxel_null


def cluster_extent(side: Side, request: Request) -> Decision:
    null, found, extents = _clusters(side, request, "extent")
    cutoff = pvalues.critical_value(null.largest, request.alpha)
    p = cluster_p(extents, null)
    passing = extents > cutoff if side.stored.follows_snpm else pvalues.passes(p, request.alpha)
    largest = int(extents.max(initial=0))
    nearest_miss = _nearest_cluster(side, null, p, f"The largest cluster has {count(largest, 'voxel')}")
    label = f"Largest cluster{_either_sign(side)} in {side.searched} (voxels)"
    return Decision(
        kept=_members(side, found, passing),
        level=f"a cluster-extent family-wise error rate of {request.alpha:g}",
        rule=f"clusters of more than {count(int(cutoff), 'voxel')}, formed at {_formed(side, null)}",
        source=f", by the distribution of the largest 18-connected cluster{_either_sign(side)}",
        nearest_miss=nearest_miss + too_few_for_alpha(side, request.alpha),
        nulls=(Null(label, null.largest, observed=largest, are_sizes=True, decides=True), voxel_null(side)),
        clusters=null,
    )


def cluster_mass(side: Side, request: Request) -> Decision:
    null, found, masses = _clusters(side, request, "mass")
    largest = float(masses.max(initial=0))
    # SnPM finds its threshold to some six digits. That must not put the observed relabelling below its own mass.
    ties_observed = np.isclose(null.largest, null.largest[0], rtol=pvalues.ROUNDING, atol=0)
    null = replace(null, largest=np.where(ties_observed, np.maximum(null.largest, largest), null.largest))
    cutoff = pvalues.critical_value(null.largest, request.alpha)
    p = cluster_p(masses, null)
    nearest_miss = _nearest_cluster(side, null, p, f"The largest cluster mass is {amount(largest)}")
    label = f"Largest cluster mass{_either_sign(side)} in {side.searched}"
    return Decision(
        kept=_members(side, found, pvalues.passes(p, request.alpha)),
        level=f"a cluster-mass family-wise error rate of {request.alpha:g}",
        rule=f"clusters with a mass above {amount(cutoff)}, formed at {_formed(side, null)}",
        source=f", by the distribution of the largest mass of an 18-connected cluster{_either_sign(side)}",
        nearest_miss=nearest_miss + too_few_for_alpha(side, request.alpha),
        nulls=(Null(label, null.largest, observed=largest, is_skewed=True, decides=True), voxel_null(side)),
        clusters=null,
        measure="mass",
        references=(BULLMORE_1999,),
        definition=(
            f"A cluster's mass was the sum, over its voxels, of {side.height_name} less the threshold that formed it "
            "(Bullmore et al., 1999)."
        ),
    )


def measured(side: Side, found: Observed, null: ClusterSizes, measure: Measure) -> Floats:
    """The extent or the mass of each cluster."""
    if measure == "extent":
        return found.sizes.astype(float)
    excess = side.height[found.voxels] - null.threshold
    return np.bincount(found.labels, excess, minlength=len(found.sizes)).astype(float)


def cluster_p(sizes: Floats, null: ClusterSizes) -> Floats:
    """Corrected for the family-wise error."""
    return pvalues.fwe_p(sizes, null.largest, tolerance=0)


def _clusters(side: Side, request: Request, measure: Measure) -> tuple[ClusterSizes, Observed, Floats]:
    """Those of the relabellings; the observed ones; and the measure of each of these."""
    null = side.stored.cluster_sizes(TAILS[side.tail], request.cluster_threshold, measure)
    found = side.clusters(side.height > null.threshold)
    return null, found, measured(side, found, null, measure)


def _members(side: Side, found: Observed, passing: Bools) -> Bools:
    kept = np.zeros(len(side.height), bool)
    kept[found.voxels] = passing[found.labels]
    return kept


def _either_sign(side: Side) -> str:
    return " of either sign" if side.two_sided else ""


def _formed(side: Side, null: ClusterSizes) -> str:
    formed = f"{side.height_name} > {null.threshold:.2f}"
    if null.p:
        formed += f" ({'two-sided ' if side.two_sided else ''}P < {null.p:.4g})"
    return formed


def _nearest_cluster(side: Side, null: ClusterSizes, p: Floats, largest: str) -> str:
    if not len(p):
        return f"No voxel has {_formed(side, null)}, so there is no cluster to test."
    return f"{largest}, with an FWE-corrected P of {p.min():.3g}."


def tfce(side: Side, request: Request) -> Decision:
    enhanced = side.result.tfce
    if enhanced is None:
        raise InputError(f"the results in {side.result.folder} hold no TFCE.\n{side.stored.tfce_remedy}")
    name = "|TFCE|" if side.two_sided else "TFCE"
    highest = max(float(enhanced.tested.max()), 0)
    nearest_miss = f"The highest {name} is {amount(highest)}, with an FWE-corrected P of {enhanced.p_fwe.min():.3g}."
    maps = {"tfce": enhanced.t, "tfce_p_fwe": enhanced.p_fwe}
    if enhanced.has_uncorrected:
        maps |= {"tfce_p_fdr": enhanced.p_fdr, "tfce_p_uncorrected": enhanced.p_uncorrected}
    null = Null(f"Highest {name} in {side.searched}", enhanced.null, observed=highest, is_skewed=True, decides=True)
    tool = tool_of(side.result.record)
    return Decision(
        kept=pvalues.passes(enhanced.p_fwe, request.alpha),
        level=f"a TFCE family-wise error rate of {request.alpha:g}",
        rule=f"{name} > {amount(enhanced.threshold(request.alpha))}",
        source=f", by the distribution of the maximum {name}",
        nearest_miss=nearest_miss + too_few_for_alpha(side, request.alpha),
        nulls=(null, voxel_null(side)),
        maps=maps,
        references=(SMITH_2009,),
        definition=_tfce_definition(enhanced),
        computation=Statement(f"The enhanced map was computed for every relabelling, with {tool}."),
    )


def _tfce_definition(enhanced: Result) -> str:
    settings = enhanced.parameters
    subject = "The statistic was turned into z, whose positive part" if enhanced.is_f else "The statistic"
    return (
        f"{subject} underwent threshold-free cluster enhancement (TFCE; Smith and Nichols, 2009), as an exact "
        f"integral, with E = {settings['e']['volume']:g}, H = {settings['h']:g}, "
        f"{settings['connectivity']} neighbours to a voxel, and extent in mm³."
    )
