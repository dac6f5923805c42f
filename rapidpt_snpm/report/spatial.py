"""The kinds of inference that draw on a voxel's neighbours: cluster extent, cluster mass and TFCE."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Bools, Floats
from ..base.citations import BULLMORE_1999, SMITH_2009, Statement
from ..base.errors import InputError
from ..engine import pvalues
from ..engine.spatial.thresholded import TwoKinds
from ..engine.sweeps.method import tool_of
from ..results.balanced import Balanced
from ..results.ranks import better_rank_p, part_thresholds
from ..results.result import Result
from ..results.stored import ClusterSizes, Measure
from .decision import Decision, Null, Request
from .phrases import amount, count
from .shortfall import too_few_for_alpha
from .side import TAILS, Observed, Side
from .two_parts import BETTER_RANK, nulls_of_parts
from .voxelwise import voxel_null

_NEIGHBOURS = {
    "surface": "Clusters of vertices followed the edges of the mesh, and their extent was their area.",
    "volume": "Clusters of voxels were 18-connected within each structure, and their extent was their number.",
}


def cluster_extent(side: Side, request: Request) -> Decision:
    if side.surfaces:
        return _on_surfaces(side, request, "extent")
    null, found, extents = _clusters(side, request, "extent")
    cutoff = pvalues.critical_value(null.largest, request.alpha)
    p = cluster_p(side, found, extents, null)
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
    if side.surfaces:
        return _on_surfaces(side, request, "mass")
    null, found, masses = _clusters(side, request, "mass")
    largest = float(masses.max(initial=0))
    # SnPM finds its threshold to some six digits. That must not put the observed relabelling below its own mass.
    ties_observed = np.isclose(null.largest, null.largest[0], rtol=pvalues.ROUNDING, atol=0)
    null = replace(null, largest=np.where(ties_observed, np.maximum(null.largest, largest), null.largest))
    cutoff = pvalues.critical_value(null.largest, request.alpha)
    p = cluster_p(side, found, masses, null)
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


def _on_surfaces(side: Side, request: Request, measure: Measure) -> Decision:
    """Extent or mass where a vertex counts as its area. In CIFTI there may be voxels too, or nothing else."""
    assert side.surfaces
    null, found, sizes = _clusters(side, request, measure)
    p = cluster_p(side, found, sizes, null)
    label = f"Largest cluster {measure}{_either_sign(side)} in {side.searched}"
    definitions = [_NEIGHBOURS[kind] for kind in sorted(side.surfaces.kinds)]
    if measure == "mass":
        definitions.append(
            f"A cluster's mass was the sum, over its points, of {side.height_name} less the threshold that formed it, "
            "each weighted by its extent (Bullmore et al., 1999)."
        )
    if isinstance(side.neighbourhood, TwoKinds):
        cutoffs = part_thresholds(null.largest, request.alpha, tolerance=0)
        parts = side.neighbourhood.kinds[found.members]
        units = (" mm²", " voxels") if measure == "extent" else ("", "")
        limit, nulls = nulls_of_parts(label, null.largest, sizes, parts, cutoffs, units)
        definitions.append(BETTER_RANK)
    else:
        unit = f" {side.surfaces.extent_unit}" if measure == "extent" else ""
        limit = amount(pvalues.critical_value(null.largest, request.alpha)) + unit
        label += f" ({unit.strip()})" if unit else ""
        nulls = [Null(label, null.largest, observed=float(sizes.max(initial=0)), is_skewed=True, decides=True)]
    nearest_miss = _nearest_cluster(side, null, p, "One cluster comes nearest")
    return Decision(
        kept=_members(side, found, pvalues.passes(p, request.alpha)),
        level=f"a cluster-{measure} family-wise error rate of {request.alpha:g}",
        rule=f"clusters whose {measure} is above {limit}, formed at {_formed(side, null)}",
        source=f", by the distribution of the largest cluster {measure}{_either_sign(side)}",
        nearest_miss=nearest_miss + too_few_for_alpha(side, request.alpha),
        nulls=(*nulls, voxel_null(side)),
        clusters=null,
        measure=measure,
        references=(BULLMORE_1999,) if measure == "mass" else (),
        definition=" ".join(definitions),
    )


def measured(side: Side, found: Observed, null: ClusterSizes, measure: Measure) -> Floats:
    """The extent or the mass of each cluster."""
    terms = side.neighbourhood.weights[found.voxels]
    if measure == "mass":
        terms = terms * (side.height[found.voxels] - null.threshold)
    return np.bincount(found.labels, terms, minlength=len(found.sizes)).astype(float)


def cluster_p(side: Side, found: Observed, sizes: Floats, null: ClusterSizes) -> Floats:
    """Corrected for the family-wise error."""
    if isinstance(side.neighbourhood, TwoKinds):
        return better_rank_p(sizes, side.neighbourhood.kinds[found.members], null.largest, tolerance=0)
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
        return f"No {side.point} has {_formed(side, null)}, so there is no cluster to test."
    return f"{largest}, with an FWE-corrected P of {p.min():.3g}."


def tfce(side: Side, request: Request) -> Decision:
    enhanced = side.result.tfce
    if enhanced is None:
        raise InputError(f"the results in {side.result.folder} hold no TFCE.\n{side.stored.tfce_remedy}")
    name = "|TFCE|" if side.two_sided else "TFCE"
    highest = max(float(enhanced.tested.max()), 0)
    nearest_miss = f"The highest {name} is {amount(highest)}, with an FWE-corrected P of {enhanced.p_fwe.min():.3g}."
    if isinstance(enhanced, Balanced):  # whose highest value need not have the smallest P
        nearest_miss = f"The smallest FWE-corrected P of {name} is {enhanced.p_fwe.min():.3g}."
    maps = {"tfce": enhanced.t, "tfce_p_fwe": enhanced.p_fwe}
    if enhanced.has_uncorrected:
        maps |= {"tfce_p_fdr": enhanced.p_fdr, "tfce_p_uncorrected": enhanced.p_uncorrected}
    label = f"Highest {name} in {side.searched}"
    if isinstance(enhanced, Balanced):
        cutoffs = np.array(list(enhanced.part_thresholds(request.alpha).values()))
        limit, nulls = nulls_of_parts(label, enhanced.part_nulls, enhanced.tested, enhanced.parts, cutoffs)
    else:
        limit = amount(enhanced.threshold(request.alpha))
        nulls = [Null(label, enhanced.null, observed=highest, is_skewed=True, decides=True)]
    tool = tool_of(side.result.record)
    return Decision(
        kept=pvalues.passes(enhanced.p_fwe, request.alpha),
        level=f"a TFCE family-wise error rate of {request.alpha:g}",
        rule=f"{name} > {limit}",
        source=f", by the distribution of the maximum {name}",
        nearest_miss=nearest_miss + too_few_for_alpha(side, request.alpha),
        nulls=(*nulls, voxel_null(side)),
        maps=maps,
        references=(SMITH_2009,),
        definition=_tfce_definition(enhanced),
        computation=Statement(f"The enhanced map was computed for every relabelling, with {tool}."),
    )


def _tfce_definition(enhanced: Result) -> str:
    settings = enhanced.parameters
    subject = "The statistic was turned into z, whose positive part" if enhanced.is_f else "The statistic"
    exponents = settings["e"]
    kinds = {
        "surface": "the edges of the mesh for neighbours, and extent in mm²",
        "volume": f"{settings['connectivity']} neighbours to a voxel, and extent in mm³",
    }
    details = [f"E = {exponents[kind]:g}, H = {settings['h']:g}, {kinds[kind]}" for kind in sorted(exponents)]
    if len(details) > 1:
        details = [f"{details[0]} on the surfaces", f"{details[1]} in the volume"]
    return (
        f"{subject} underwent threshold-free cluster enhancement (TFCE; Smith and Nichols, 2009), as an exact "
        f"integral, with {'; and with '.join(details)}.{f' {BETTER_RANK}' if isinstance(enhanced, Balanced) else ''}"
    )
