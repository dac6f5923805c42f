"""The model as it was understood, in words."""

import math

import numpy as np

from ..base.text import Lines
from ..engine.models.schemes import FREEDMAN_LANE
from ..engine.shuffles.allowed import COUNTLESS
from .data import Data
from .job import Inference, cluster_threshold
from .plan import GIVEN, Planned, Shuffling
from .request import Specification

_MOST_SPELLED = 10**15  # a larger count is given by its power of ten
_MOST_COLUMNS = 8  # of the design, beside a scan's name
_MOST_SCANS = 200  # listed one by one; the record has them all


def model_lines(specification: Specification, shuffling: Shuffling, inference: Inference) -> Lines:
    model = specification.model
    lines = [("Scans", f"{len(model.matrix):,}"), *(line for line in model.description if line[0] != "Scans")]
    if shuffling.groups is not None:
        sizes = zip(specification.group_names, np.bincount(shuffling.groups), strict=True)
        lines.append(("Variance groups", ", ".join(f"{name} ({size})" for name, size in sizes)))
    lines.append(("Scheme", "Freedman-Lane" if shuffling.scheme == FREEDMAN_LANE else "Smith"))
    if inference.correct_contrasts and len(model.contrasts) > 1:
        lines.append(("Correction", f"FWE P values hold across all {len(model.contrasts)} contrasts together"))
    return lines


def contrast_lines(number: int, planned: Planned, shuffling: Shuffling, inference: Inference) -> Lines:
    model, contrast = planned.model, planned.contrast
    lines = [(f"Contrast {number}", str(contrast.name)), ("  Statistic", statistic(planned))]
    if contrast.is_f:
        lines.append(("  Tests for", contrast.effects[0]))
    else:
        sides = "both at once (two-sided)" if model.relabellings.two_sided else "each is tested by itself"
        lines.append(("  Direction", f"positive: {contrast.effects[0]}; negative: {contrast.effects[1]}; {sides}"))
    if planned.choice.exchange != GIVEN:
        lines.append(
            ("  Shuffling", f"{shuffling.blocks.described(planned.choice.exchange)}, because {planned.choice.why}")
        )
    lines.append(("  Relabellings", _relabellings(planned)))
    if inference.cluster_threshold is not None:
        value, p = cluster_threshold(model, inference.cluster_threshold)
        name = f"|{model.letter}|" if model.relabellings.two_sided else model.letter
        lines.append(("  Clusters", f"formed at {name} > {value:.4f}, which is P < {p:.3g}"))
    return lines


def statistic(planned: Planned) -> str:
    model = planned.model
    if model.letter == "v":
        return "Aspin-Welch v, which is t with a variance for each variance group"
    if model.letter == "G":
        return f"G, which is F for {model.contrasts} degrees of freedom with a variance for each variance group"
    df = f"{model.contrasts} and {model.df}" if model.is_f else model.df
    return f"{model.letter} with {df} degrees of freedom"


def _relabellings(planned: Planned) -> str:
    count, possible = len(planned.moves), planned.possible
    if possible is None:
        how = f"{count:,}, as given"
    elif planned.exhaustive:
        how = f"all {count:,} that exist"
    elif possible <= _MOST_SPELLED:
        how = f"{count:,} of the {possible:,} that exist"
    else:
        size = "more than" if possible >= COUNTLESS else "about"
        how = f"{count:,} of {size} 1e{round(math.log10(possible))} that exist"
    return f"{how}; the smallest possible P is {1 / count:.3g}"


def scan_lines(specification: Specification, data: Data) -> Lines:
    """Which scan got which row, where nothing but their order says so."""
    if not data.is_listed:
        return []
    lines = []
    for number, (name, row) in enumerate(zip(data.names[:_MOST_SCANS], specification.model.matrix, strict=False), 1):
        values = " ".join(f"{value:.4g}" for value in row[:_MOST_COLUMNS]) + " ..." * (len(row) > _MOST_COLUMNS)
        lines.append((f"Row {number}", f"{name}: {values}"))
    if len(data.names) > _MOST_SCANS:
        lines.append(("Further rows", "are listed in design.tsv, with the results"))
    return lines
