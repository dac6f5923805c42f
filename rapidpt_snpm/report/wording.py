"""The report's sentences. Each is true of what ran."""

import re

import numpy as np

from ..engine.pvalues import fwe_p
from ..snpm.design import TABLE_MARK
from .inference import Inference
from .results import Results

_NICHOLS = (
    "Nichols TE, Holmes AP (2002). Nonparametric permutation tests for functional neuroimaging: a primer with "
    "examples. Human Brain Mapping 15, 1–25."
)
_RAPIDPT = (
    "Gutierrez-Barragan F, Ithapu VK, Hinrichs C, Maumet C, Johnson SC, Nichols TE, Singh V (2017). Accelerating "
    "permutation testing in voxel-wise analysis through subspace tracking: a new plugin for SnPM. "
    "NeuroImage 159, 79–98."
)
_FDR = (
    "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and powerful approach to "
    "multiple testing. Journal of the Royal Statistical Society B 57, 289–300."
)
_IMAGES = {
    r"snpmT\+": "The {name} statistic for: {positive}.",
    r"snpmT-": "The same with its sign reversed, for: {negative}.",
    r"snpmF": "The {name} statistic.",
    r"lP_FWE[+-]": "−log₁₀ of the P value corrected for family-wise error. 1.3 is P = 0.05.",
    r"lP_FDR[+-]": "−log₁₀ of the P value corrected for the false discovery rate.",
    r"lP[+-]": "−log₁₀ of the uncorrected permutation P value.",
    r"beta_\d+": "Parameter estimates, one for each column of the design matrix.",
    r"ResMS": "The residual sum of squares{smoothed}.",
}


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def level(found: Inference) -> str:
    return {
        "fwe": f"a voxelwise family-wise error rate of {found.alpha:g}",
        "fdr": f"a false discovery rate of {found.alpha:g}",
        "uncorrected": f"an uncorrected P below {found.alpha:g}",
        "cluster": f"a cluster-extent family-wise error rate of {found.alpha:g}",
    }[found.kind]


def finding(found: Inference) -> str:
    effect, name = found.results.effect(found.tail), found.results.name
    if not found.peaks:
        top = np.max(found.statistic, keepdims=True)
        return (
            f"Nothing survives {level(found)} for “{effect}”. "
            f"The highest {name} is {top[0]:.2f}, with an FWE-corrected P of {fwe_p(top, found.maxima)[0]:.3g}."
        )
    peak, voxels, clusters = found.peaks[0], int(found.kept.sum()), count(found.peaks[-1].cluster, "cluster")
    return (
        f"{count(voxels, 'voxel')} in {clusters} survive{'s' * (voxels == 1)} {level(found)} "
        f"for “{effect}”, with a peak {name} of {peak.statistic:.2f} at ({peak.x:.0f}, {peak.y:.0f}, {peak.z:.0f}) mm."
    )


def rule(found: Inference) -> str:
    name = found.results.name
    if found.clusters:
        quantile = f" (P < {found.clusters.p:g})" if found.clusters.p else ""
        formed = f"{name} > {found.clusters.threshold:.2f}{quantile}"
        return f"clusters of more than {found.cutoff:.0f} voxels, formed at {formed}"
    if found.kind == "fwe":
        return f"{name} > {found.cutoff:.2f}"
    return f"uncorrected P < {found.cutoff:.4g}" if found.cutoff else "no P value is small enough"


def cautions(found: Inference) -> list[str]:
    results, notes = found.results, []
    if found.kind == "uncorrected":
        notes.append("Uncorrected P values do not allow for the number of voxels tested: expect false positives.")
    if found.alpha < 1 / len(found.maxima):
        notes.append(f"With {count(len(found.maxima), 'relabelling')}, no P value can be as small as {found.alpha:g}.")
    if found.at_cutoff:
        notes.append(
            f"As in SnPM, the {count(found.at_cutoff, 'voxel')} whose P is exactly {found.cutoff:.4g} "
            f"{'is' if found.at_cutoff == 1 else 'are'} left out. More relabellings make that margin thinner."
        )
    if results.record.get("method") == "published":
        notes.append("These P values are approximate: they come from the method “published”.")
    return notes + [text[:1].upper() + text[1:] for text in map(str, results.record.get("warnings", []))]


def design_rows(results: Results) -> list[tuple[str, str]]:
    stored = results.stored
    rows = list(zip(results.words("labels"), results.words("texts"), strict=False))
    if not rows:
        rows = [("Design", stored.text("sDesign", optional=True)), ("Scans", str(len(stored.elements("V"))))]
        rows.append(("Contrast", "; ".join(" ".join(f"{w:g}" for w in row) for row in stored.matrix("CONT"))))
        rows += [("Covariates", str(stored.stored("G").shape[1] or "")), ("Mask", stored.text("MASK", optional=True))]
        rows += [
            ("Globals", stored.text("sGloNorm", optional=True).strip("<>")),
            ("Relabellings", f"{len(results.maxima):,}"),
        ]
        rows.append(("Variance smoothing", stored.text("sVarSm", optional=True)))
    sizes = " × ".join(f"{size:.3g}" for size in results.grid.voxel_sizes)
    rows += [("Voxels", f"{len(results.statistic):,} of {sizes} mm"), ("Statistic", _statistic(results))]
    return [(label, text) for label, text in rows if text]


def _statistic(results: Results) -> str:
    df, df1 = results.stored.number("df"), results.stored.number("df1")
    if results.smoothed:
        widths = " × ".join(f"{width:g}" for width in results.stored.matrix("vFWHM").ravel())
        return f"{results.name}, with the variance smoothed by {widths} mm FWHM"
    return f"F with {df1:g} and {df:g} degrees of freedom" if results.is_f else f"t with {df:g} degrees of freedom"


def image_rows(results: Results, thresholded: str) -> list[tuple[str, str]]:
    stems = sorted(path.stem for path in results.folder.glob("*.img"))
    words = {"name": results.name, "positive": results.effect(0), "negative": results.effect(-1)}
    words["smoothed"] = ", smoothed" if results.smoothed else ""
    rows = [(thresholded, f"The {results.name} statistic where it survives, and 0 elsewhere.")]
    for pattern, meaning in _IMAGES.items():
        if names := [f"{stem}.img" for stem in stems if re.fullmatch(pattern, stem)]:
            rows.append((", ".join(names) if len(names) < 3 else f"{names[0]} to {names[-1]}", meaning.format(**words)))
    return rows


def methods(found: Inference) -> tuple[str, list[str]]:
    """A paragraph for a paper, and its references."""
    results, references, total = found.results, [_NICHOLS], len(found.maxima)
    exhaustive = TABLE_MARK in results.stored and results.stored.elements(TABLE_MARK)[0].flag("exhaustive")
    design = dict(design_rows(results))
    covariates = (
        f" The model adjusted for {design['Covariates']}." if "Covariates" in design and results.words("labels") else ""
    )
    text = (
        f"We tested for “{results.effect(found.tail)}”{'' if results.is_f else ', one-sided,'} "
        f"at {len(results.statistic):,} voxels in {len(results.stored.elements('V'))} scans "
        "with a permutation test (Nichols and Holmes, 2002), "
        f"using {'all ' * exhaustive}{total:,} relabellings. The statistic was {_statistic(results)}.{covariates} "
    )
    method, version = results.record.get("method"), results.record.get("versions", {}).get("rapidpt-snpm", "")
    tool = f"rapidpt-snpm {version}".strip()
    if method in ("rapidpt", "published"):
        references.append(_RAPIDPT)
    text += {
        None: "SnPM computed the statistic for every relabelling. ",
        "exact": f"The statistic was computed directly for every relabelling, with {tool}. ",
        "rapidpt": f"The null distribution was obtained with {tool}, by low-rank matrix completion (RapidPT; "
        "Gutierrez-Barragan et al., 2017) on the correlation scale, "
        + (
            "at a reduced rank that failed its audit. "
            if results.record.get("audit", {}).get("passed") is False
            else "and checked against directly computed relabellings. "
        ),
        "published": f"The null distribution was approximated with {tool}, by Algorithm 2 of "
        "Gutierrez-Barragan et al. (2017). ",
    }[method]
    if found.kind == "fdr":
        references.append(_FDR)
    source = {
        "fwe": ", by the distribution of the maximum statistic",
        "fdr": " (Benjamini and Hochberg, 1995)",
        "uncorrected": "",
        "cluster": ", by the distribution of the largest 18-connected cluster",
    }[found.kind]
    return f"{text}Results were thresholded at {level(found)}{source}: {rule(found)}.", references
