"""The report's sentences. Each is true of what ran."""

import numpy as np

from ..base.citations import NICHOLS_2002, Statement
from ..scans.map_grid import MapGrid
from . import space, surface_places
from .inference import Inference
from .phrases import coordinate, count
from .side import Side
from .source import OtherContrast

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
    clusters = f" in {count(found.peaks[-1].cluster, 'cluster')}"
    if side.surfaces:
        place = surface_places.in_words(top)
        clusters = clusters if surface_places.forms_clusters(side.surfaces) else ""
    else:
        millimetres = ", ".join(coordinate(value, space.decimals(side.grid)) for value in (top.x, top.y, top.z))
        place = f"at ({millimetres}) mm"
    text = f"{side.points(voxels)}{clusters} {verb} {tested}, with a peak {side.name} of {top.statistic:.2f} {place}."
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
    if stored.family > 1 and not found.decision.controls_fwe:
        notes.append("Only FWE P values are corrected across the contrasts. This threshold is for this contrast alone.")
    notes += stored.cautions
    return notes + [text[:1].upper() + text[1:] for text in stored.result.warnings]


def other_contrasts(others: list[OtherContrast]) -> list[str]:
    return [f"For contrast {other.number}, “{other.name}”, add {other.options}" for other in others]


def design_rows(side: Side) -> list[tuple[str, str]]:
    points = (side.result.point_name[1].capitalize(), _extent(side))
    return [*side.stored.design, points, ("Statistic", side.stored.statistic)]


def _extent(side: Side) -> str:
    if side.surfaces:
        return surface_places.contents(side.surfaces)
    is_reversed = isinstance(side.grid, MapGrid) and side.grid.is_reversed
    sizes = " × ".join(f"{size:.3g}" for size in side.grid.voxel_sizes[:: -1 if is_reversed else 1])
    return f"{len(side.result.t):,} of {sizes} mm"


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
    opening = (
        f"We tested for {_quoted_effects(side)}{'' if stored.result.is_f else sided} "
        f"at {side.points(len(side.result.t))} in {stored.scans} scans "
        "with a permutation test (Nichols and Holmes, 2002), "
        f"using {'all ' if stored.exhaustive else ''}{side.result.n_permutations:,} relabellings."
    )
    statements = [
        Statement(opening, (NICHOLS_2002,)),
        Statement(f"The statistic was {stored.statistic}."),
        *stored.procedure,
        Statement(decision.definition),
        decision.computation or stored.computation,
    ]
    if side.doubles_p:
        statements.append(Statement("Uncorrected P values were twice those of the smaller tail, and at most 1."))
    elif side.two_sided:
        statements.append(Statement("Relabellings were counted on the size of the statistic, whatever its sign."))
    thresholded = f"Results were thresholded at {decision.level}{decision.source}: {decision.rule}."
    statements.append(Statement(thresholded, decision.references))
    if stored.family > 1 and decision.controls_fwe:
        across = (
            f"The error rate was corrected across all {stored.family} contrasts, "
            "by taking each relabelling's maximum over all of them."
        )
        statements.append(Statement(across))
    references = {reference for statement in statements for reference in statement.references}
    return " ".join(statement.text for statement in statements if statement.text), sorted(references)
