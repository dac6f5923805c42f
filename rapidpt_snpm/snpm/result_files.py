"""The voxelwise files of SnPM's Compute step."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.disk import flush_files
from ..base.threads import mapped
from ..engine import pvalues
from ..matfile import Struct, Value, write_mat
from ..matfile.values import cell
from ..results.folder import SEAL
from ..results.record import ALPHA, summarise
from ..results.result import Result
from ..runtime.estimates import Estimates
from ..scans.grid import Grid
from ..scans.study import Study
from . import betas
from .design import NAME, Design
from .thresholds import Storage

SUMMARY = "RapidPTSummary"  # a variable of SnPM.mat, which also shows that the results are ours
_HARMLESS_EXCESS = 1.02  # a few voxels more are not worth a warning
_MOST_WRITERS = 2  # each holds a whole image, and two keep a disk busy


def image_variables(study: Study) -> dict[str, Value]:
    """V, P and MASK, with paths that work here."""
    return {
        "V": Struct.of(*(file.describe(volume) for file, volume in zip(study.files, study.volumes, strict=True))),
        "P": tuple(volume.label for volume in study.volumes),
        "MASK": study.mask[1].label if study.mask else "",
    }


class Map(NamedTuple):
    """An image to write. Its values are computed only then, so that few are in memory at once."""

    stem: str
    values: Callable[[], Floats]
    description: str


def fitted_maps(squares: Floats, estimates: Estimates, names: list[str]) -> Iterator[Map]:
    """`names` are those of the design's columns."""
    for number, name in enumerate(names, 1):
        yield Map(f"beta_{number:04}", partial(estimates.get, number - 1), betas.description(number, name))
    yield Map("ResMS", lambda: squares, "Residual sum of squares")


def tested_maps(result: Result) -> Iterator[Map]:
    yield from _tail_maps(result, "+")
    if not result.is_f:
        yield from _tail_maps(result.negative, "-")


def _tail_maps(tail: Result, sign: str) -> Iterator[Map]:
    """The P values are computed afresh, where the result would keep them all."""

    def uncorrected() -> Floats:
        return tail.counts[0] / tail.n_permutations

    def fdr() -> Floats:
        return pvalues.fdr_p(uncorrected())

    def fwe() -> Floats:
        return pvalues.fwe_p(tail.t, tail.max_t[:, 0])

    statistic = "snpmF" if tail.is_f else f"snpmT{sign}"
    yield Map(statistic, lambda: tail.t, f"{tail.statistic}, df {tail.df} ({sign})")
    yield Map(f"lP{sign}", partial(_minus_log, uncorrected), f"-log10 uncorrected P ({sign})")
    yield Map(f"lP_FDR{sign}", partial(_minus_log, fdr), f"-log10 FDR-corrected P ({sign})")
    yield Map(f"lP_FWE{sign}", partial(_minus_log, fwe), f"-log10 FWE-corrected P ({sign})")


def _minus_log(p: Callable[[], Floats]) -> Floats:
    with np.errstate(divide="ignore"):
        return 0 - np.log10(p())  # a subtraction, so that a P of 1 gives 0 and not −0


def write_maps(folder: Path, grid: Grid, maps: Iterable[Map], threads: int) -> None:
    """Each goes on to the disk while the next are made."""

    def write(image: Map) -> Path:
        return grid.write(folder / image.stem, image.values(), image.description)

    with mapped(write, maps, min(threads, _MOST_WRITERS)) as written:
        flush_files(written)


def write_vectors(folder: Path, grid: Grid, result: Result) -> None:
    write_mat(folder / "SnPMt.mat", {"SnPMt": result.t})
    write_mat(folder / "SnPMucp.mat", {"SnPMucp": result.p_uncorrected})
    write_mat(folder / "XYZ.mat", {"XYZ": grid.millimetres})


def write_summary(
    folder: Path, home: Path, design: Design, study: Study, result: Result, threshold: float, storage: Storage
) -> None:
    """SnPM.mat, for results that will live in `home`. Inference loads it over the design file."""
    variables: dict[str, Value] = {
        "s_SnPM_save": "",
        "CfgFile": str(home / NAME),
        "s_SnPMcfg_save": design.variables.get("s_SnPMcfg_save", ""),
        "S": float(len(result.t)),
        "df1": float(design.df1),
        "df": float(result.df),
        "MaxT": result.max_t,
        "ST_Ut": threshold,
        "STAT": "F" if result.is_f else "T",
        "STalpha": storage.alpha,
        "STprop": storage.proportion,
        **image_variables(study),
        **design.supplied,
        SUMMARY: Struct.of(summarise(result) | {"folder": str(home), "warnings": cell([*result.warnings])}),
    }
    if study.mask:
        variables["Vwt"] = Struct.of(study.mask[0].describe(study.mask[1]))
    write_mat(folder / SEAL, variables | {"s_SnPM_save": " ".join(variables)})


def tie_warnings(result: Result) -> list[str]:
    """Inference takes the negative tail's uncorrected P as 1 + 1/N − P, which leaves out the ties."""
    if result.is_f:
        return []
    most = ALPHA * result.n_permutations
    counted = np.count_nonzero(result.counts[1] <= most)
    by_formula = np.count_nonzero(result.n_permutations + 1 - result.counts[0] <= most)
    if by_formula <= counted * _HARMLESS_EXCESS:
        return []
    return [
        f"relabellings often tie here. For negative effects SnPM's Inference leaves ties out, and would put "
        f"{by_formula} voxels at uncorrected P <= {ALPHA} where {counted} belong. For uncorrected and FDR results in "
        "that tail, use the lP- and lP_FDR- images or rapidpt-snpm report. FWE results are not affected."
    ]
