"""The report's sentences. Each is true of what ran."""

import numpy as np

from ..results.result import Result
from . import space
from .inference import Inference
from .phrases import coordinate, count
from .side import Side

_NICHOLS = (
    "Nichols TE, Holmes AP (2002). Nonparametric permutation tests for functional neuroimaging: a primer with "
    "examples. Human Brain Mapping 15, 1–25."
)
_RAPIDPT = (
    "Gutierrez-Barragan F, Ithapu VK, Hinrichs C, Maumet C, Johnson SC, Nichols TE, Singh V (2017). Accelerating "
    "permutation testing in voxel-wise analysis through subspace tracking: a new plugin for SnPM. "
    "NeuroImage 159, 79–98."
)
_MOST_NAMES = 2  # of files in a row of the table; more are given as a range


def _quoted_effects(side: Side) -> str:
    return " or ".join(f"“{effect}”" for effect in side.effects)


def finding(found: Inference) -> str:
    side, decision = found.side, found.decision
    tested = f"{decision.level} for {_quoted_effects(side)}"
    if not found.peaks:
        return f"Nothing survives {tested}. {decision.nearest_miss}"
    voxels = int(decision.kept.sum())
    verb = "survives" if voxels == 1 else "survive"
    top = found.peaks[0]
    place = ", ".join(coordinate(value, space.decimals(side.grid)) for value in (top.x, top.y, top.z))
    text = (
        f"{count(voxels, 'voxel')} in {count(found.peaks[-1].cluster, 'cluster')} {verb} {tested}, "
        f"with a peak {side.name} of {top.statistic:.2f} at ({place}) mm."
    )
    if side.two_sided:
        below = np.count_nonzero(side.result.t[decision.kept] < 0)
        text += f" That is {voxels - below:,} for “{side.effects[0]}” and {below:,} for “{side.effects[1]}”."
    return text


def cautions(found: Inference) -> list[str]:
    stored = found.side.stored
    notes = list(found.decision.cautions)
    if stored.lacks_ties and found.side.tail != "positive":
        notes.append(
            "Relabellings seem to tie here, and these results do not count ties in the negative tail. Its uncorrected "
            "and FDR P values may be far too small: compute the results again with rapidpt-snpm run. "
            "FWE P values are not affected."
        )
    if stored.result.method == "published":
        notes.append("These P values are approximate: they come from the method “published”.")
    return notes + [text[:1].upper() + text[1:] for text in stored.result.warnings]


def design_rows(side: Side) -> list[tuple[str, str]]:
    sizes = " × ".join(f"{size:.3g}" for size in side.grid.voxel_sizes)
    return [
        *side.stored.design,
        ("Voxels", f"{len(side.result.t):,} of {sizes} mm"),
        ("Statistic", side.stored.statistic),
    ]


def image_rows(side: Side, thresholded: str) -> list[tuple[str, str]]:
    signed = "signed " if side.two_sided else ""
    rows = [(thresholded, f"The {signed}{side.name} statistic where it survives, and 0 elsewhere.")]
    for files in side.stored.maps:
        names = files.names
        listed = ", ".join(names) if len(names) <= _MOST_NAMES else f"{names[0]} to {names[-1]}"
        rows.append((listed, files.meaning))
    return rows


def methods(found: Inference) -> tuple[str, list[str]]:
    """A paragraph for a paper, and its references."""
    side, decision = found.side, found.decision
    stored = side.stored
    sided = ", two-sided," if side.two_sided else ", one-sided,"
    sentences = [
        f"We tested for {_quoted_effects(side)}{'' if stored.result.is_f else sided} "
        f"at {count(len(side.result.t), 'voxel')} in {stored.scans} scans "
        "with a permutation test (Nichols and Holmes, 2002), "
        f"using {'all ' if stored.exhaustive else ''}{side.result.n_permutations:,} relabellings.",
        f"The statistic was {stored.statistic}.",
    ]
    if stored.covariates:
        sentences.append(f"The model adjusted for {stored.covariates}.")
    computation, cited = _computation(stored.result)
    sentences.append(computation)
    if side.doubles_p:
        sentences.append("Uncorrected P values were twice those of the smaller tail, and at most 1.")
    sentences.append(f"Results were thresholded at {decision.level}{decision.source}: {decision.rule}.")
    return " ".join(sentences), [_NICHOLS, *cited, *decision.references]


def _computation(result: Result) -> tuple[str, list[str]]:
    """How the null distribution was obtained, and the references for that."""
    version = result.record.get("versions", {}).get("rapidpt-snpm", "")
    tool = f"rapidpt-snpm {version}".strip()
    if result.method == "snpm":
        return "SnPM computed the statistic for every relabelling.", []
    if result.method == "exact":
        return f"The statistic was computed directly for every relabelling, with {tool}.", []
    if result.method == "published":
        return (
            f"The null distribution was approximated with {tool}, by Algorithm 2 of Gutierrez-Barragan et al. (2017).",
            [_RAPIDPT],
        )
    if result.method != "rapidpt":
        return f"The null distribution was obtained with {tool}.", []
    if result.audit.get("passed") is False:
        check = "at a reduced rank that failed its audit"
    else:
        check = "and checked against directly computed relabellings"
    return (
        f"The null distribution was obtained with {tool}, by low-rank matrix completion (RapidPT; "
        f"Gutierrez-Barragan et al., 2017) on the correlation scale, {check}.",
        [_RAPIDPT],
    )
