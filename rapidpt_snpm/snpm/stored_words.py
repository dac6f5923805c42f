"""What the variables and files of a result folder say about an analysis, in words."""

import re
from pathlib import Path

import numpy as np

from ..base.citations import Statement
from ..engine.models.schemes import FREEDMAN_LANE
from ..results.result import Result
from ..results.stored import MapFiles, scheme_statement
from .betas import named_betas
from .design import TABLE_MARK
from .variables import Variables

MAPS_NOTE = "In the P images, + and − name the tail. The .img files are NaN outside the mask."
_MOST_BETA_ROWS = 12  # a design with a column for each subject has more, which then share one entry


def _from_table(variables: Variables, field: str) -> list[str]:
    """What the table called things, if the design came from one."""
    if TABLE_MARK not in variables:
        return []
    return [str(item) for item in np.ravel(variables.elements(TABLE_MARK)[0].values.get(field, []))]


def _table_rows(variables: Variables) -> list[tuple[str, str]]:
    return list(zip(_from_table(variables, "labels"), _from_table(variables, "texts"), strict=False))


def effects(variables: Variables, result: Result) -> tuple[str, ...]:
    unnamed = ("any effect",) if result.is_f else ("positive effect", "negative effect")
    named = tuple(_from_table(variables, "effects"))
    return named if len(named) == len(unnamed) else unnamed


def procedure(variables: Variables, result: Result) -> list[Statement]:
    statements = []
    if covariates := dict(_table_rows(variables)).get("Covariates"):
        statements.append(Statement(f"The model adjusted for {covariates}."))
    if result.record.get("scheme") == FREEDMAN_LANE:
        statements.append(scheme_statement(FREEDMAN_LANE))
    return statements


def is_exhaustive(variables: Variables) -> bool:
    return TABLE_MARK in variables and variables.elements(TABLE_MARK)[0].flag("exhaustive")


def design_rows(variables: Variables, result: Result) -> list[tuple[str, str]]:
    rows = _table_rows(variables) or _snpm_rows(variables, result)
    if result.record.get("scheme") == FREEDMAN_LANE:
        rows.append(("Scheme", "Freedman-Lane"))
    return [(label, text) for label, text in rows if text]


def _snpm_rows(variables: Variables, result: Result) -> list[tuple[str, str]]:
    contrasts = [" ".join(f"{weight:g}" for weight in row) for row in variables.matrix("CONT")]
    return [
        ("Design", variables.text("sDesign", optional=True)),
        ("Scans", str(len(variables.elements("V")))),
        ("Contrast", "; ".join(contrasts)),
        ("Covariates", str(variables.stored("G").shape[1] or "")),
        ("Mask", variables.text("MASK", optional=True)),
        ("Globals", variables.text("sGloNorm", optional=True).strip("<>")),
        ("Relabellings", f"{result.n_permutations:,}"),
        ("Variance smoothing", variables.text("sVarSm", optional=True)),
    ]


def statistic(variables: Variables, result: Result) -> str:
    if variables.flag("bVarSm"):
        widths = " × ".join(f"{width:g}" for width in variables.matrix("vFWHM").ravel())
        return f"{result.statistic}, with the variance smoothed by {widths} mm FWHM"
    if result.is_f:
        return f"F with {variables.number('df1'):g} and {result.df} degrees of freedom"
    return f"t with {result.df} degrees of freedom"


def maps(folder: Path, variables: Variables, result: Result) -> list[MapFiles]:
    """Those of the result images that are there."""
    tested = effects(variables, result)
    smoothed = ", smoothed" if variables.flag("bVarSm") else ""
    meanings = {
        r"snpmT\+": f"The {result.statistic} statistic for: {tested[0]}.",
        r"snpmT-": f"The same with its sign reversed, for: {tested[-1]}.",
        r"snpmF": f"The {result.statistic} statistic.",
        r"lP_FWE[+-]": "−log₁₀ of the P value corrected for family-wise error. 1.3 is P = 0.05.",
        r"lP_FDR[+-]": "−log₁₀ of the P value corrected for the false discovery rate.",
        r"lP[+-]": "−log₁₀ of the uncorrected permutation P value.",
        r"snpmTFCE[+-]": "The statistic after threshold-free cluster enhancement (TFCE).",
        r"lP_FWE_TFCE[+-]": "−log₁₀ of TFCE's P value, corrected for family-wise error.",
        r"lP_FDR_TFCE[+-]": "−log₁₀ of TFCE's P value, corrected for the false discovery rate.",
        r"lP_TFCE[+-]": "−log₁₀ of TFCE's uncorrected P value.",
        r"ResMS": f"The residual sum of squares{smoothed}.",
    }
    images = sorted(folder.glob("*.img"))
    found = []
    for pattern, meaning in meanings.items():
        names = tuple(image.name for image in images if re.fullmatch(pattern, image.stem))
        if names:
            found.append(MapFiles(names, meaning))
    return found + _betas(folder, variables)


def _betas(folder: Path, variables: Variables) -> list[MapFiles]:
    named = {f"{stem}.img": name for stem, name in named_betas(variables.values).items()}
    present = {file: name for file, name in named.items() if (folder / file).exists()}
    if len(present) > _MOST_BETA_ROWS:
        return [MapFiles(tuple(present), f"The parameter estimates for, in order: {'; '.join(present.values())}.")]
    return [MapFiles((file,), f"The parameter estimate for: {name}.") for file, name in present.items()]
