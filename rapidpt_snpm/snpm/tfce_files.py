"""TFCE's files beside SnPM's: maps named in its manner, and one MAT file from which the result is read back."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.arrays import Floats
from ..engine import pvalues
from ..engine.spatial.tfce import Tfce, as_tfce
from ..matfile import write_mat
from ..results.enhanced import enhanced_result
from ..results.result import Result
from ..scans.grid import Grid
from .design import Design, read_variables
from .variables import Variables

STORE = "SnPM_TFCE.mat"
CHOICE = "RapidPTTFCE"  # a variable of the design file, which the batch menu sets


def chosen_tfce(given: bool | Tfce | None, design: Design) -> Tfce | None:
    """What the caller asks for, or else what the design does."""
    if given is not None:
        return as_tfce(given)
    variables = Variables(design.path, design.variables, "Specify the design again, or give --tfce or --no-tfce.")
    choice = variables.number(CHOICE, default=0)
    if choice not in (0, 1):
        raise variables.error(f"{CHOICE} is {choice:g}, and neither 0 nor 1")
    return Tfce() if choice else None


def write_tfce(folder: Path, grid: Grid, result: Result) -> None:
    """`result` is the one without enhancement."""
    tfce = result.tfce
    assert tfce is not None
    tails = {"+": tfce} if tfce.is_f else {"+": tfce, "-": tfce.negative}
    for sign, tail in tails.items():
        grid.write(folder / f"snpmTFCE{sign}", tail.t, f"{tfce.statistic} ({sign})")
        corrected = pvalues.fwe_p(tail.tested, tail.null, tail.tolerance)
        grid.write(folder / f"lP_FWE_TFCE{sign}", _logarithm(corrected), f"-log10 FWE-corrected P of TFCE ({sign})")
        if tail.has_uncorrected:
            p = tail.counts[0] / tail.n_permutations  # computed one at a time, where the result would keep them all
            grid.write(folder / f"lP_TFCE{sign}", _logarithm(p), f"-log10 uncorrected P of TFCE ({sign})")
            adjusted = _logarithm(pvalues.fdr_p(p))
            grid.write(folder / f"lP_FDR_TFCE{sign}", adjusted, f"-log10 FDR-corrected P of TFCE ({sign})")
    stored = {
        "TFCE": tfce.t,
        "MaxTFCE": tfce.max_t,
        "Counts": tfce.counts.astype(float),
        "E": tfce.parameters["e"]["volume"],
        "H": tfce.parameters["h"],
        "Connectivity": float(tfce.parameters["connectivity"]),
        "Tolerance": tfce.tolerance,
        "MaxT": result.max_t,  # tells which results these belong to
    }
    write_mat(folder / STORE, stored)


def _logarithm(p: Floats) -> Floats:
    return 0 - np.log10(p)  # a plain minus would write −0


def with_stored_tfce(result: Result, folder: Path) -> Result:
    """The result of a folder, with its TFCE if it has one. Files that outlived their results are not believed."""
    path = folder / STORE
    if not path.is_file():
        return result
    variables = Variables(path, read_variables(path), "Compute the results again.")
    if not np.array_equal(variables.stored("MaxT"), result.max_t, equal_nan=True):
        return result
    maxima = variables.stored("MaxTFCE").astype(float)
    counts = variables.stored("Counts")
    if maxima.shape != result.max_t.shape or (counts.size and counts.shape != result.counts.shape):
        raise variables.error("it does not fit the other results")
    parameters = {
        "e": {"volume": variables.number("E")},
        "h": variables.number("H"),
        "connectivity": int(variables.number("Connectivity")),
        "uncorrected": bool(counts.size),
    }
    tfce = enhanced_result(
        result,
        Tfce().name,
        values=variables.vector("TFCE", len(result.t)),
        maxima={"volume": maxima},
        counts=counts.astype(np.int32) if counts.size else None,
        tolerance=variables.number("Tolerance"),
        parameters=parameters,
    )
    return replace(result, tfce=tfce)
