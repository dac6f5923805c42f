"""The design file, `SnPMcfg.mat`. SnPM's names for its variables stop here."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..base.limits import check_relabellings
from ..engine.models.linear import LinearModel
from ..matfile import Value, read_mat
from ..scans.volume import Volume
from .forms import read_relabellings
from .variables import Variables
from .volume import read_volume

NAME, OTHER_NAME, RELABELLINGS_NAME = "SnPMcfg.mat", "SnPM_cfg.mat", "SnPMucond.mat"
COPY_MARK = "RapidPTCopy"  # a variable in the copies that we write, and may therefore replace
TABLE_MARK = "RapidPTDesign"  # a variable in designs made from a table, with its names for things
LATER = -1  # the cluster threshold that is left for Inference


@dataclass(frozen=True)
class Design:
    path: Path
    variables: dict[str, Value]  # all that the file holds, and `supplied`
    supplied: dict[str, Value]  # what the file lacked
    model: LinearModel
    volumes: list[Volume]
    floors: Floats  # a voxel must exceed its scan's
    mask: str  # an image, or ""
    implicit_mask: bool
    fwhm: Floats | None  # of the variance smoothing, in millimetres
    whole_volume: bool
    cluster_threshold: float | None  # a statistic, a P value or LATER
    df1: float


def find_design(given: Path) -> Path:
    """The design file itself, from it or its folder."""
    if not given.exists():
        raise InputError(f"{given} does not exist.\nGive an {NAME}, or its folder.")
    if not given.is_dir():
        return given
    found = [given / name for name in (NAME, OTHER_NAME) if (given / name).exists()]
    if not found:
        raise InputError(f"{given} holds neither {NAME} nor {OTHER_NAME}.\nSpecify a design first, or give its file.")
    if len(found) > 1 and COPY_MARK in read_variables(given / NAME):
        return given / OTHER_NAME  # the original of that copy
    return found[0]


def read_variables(path: Path) -> dict[str, Value]:
    return read_mat(path, skip=("private", "dat"))  # in V.dat, SPM keeps a copy of each gzipped scan


def read_design(path: Path) -> Design:
    stored = read_variables(path)
    if not {"sHCform", "CONT"} & stored.keys():
        raise InputError(f"{path} is not an SnPM design: it has no sHCform.\nGive the {NAME} that Specify wrote.")
    supplied = _from_relabellings_file(path, stored)
    if "ImMASK" not in stored:
        supplied["ImMASK"] = np.zeros((1, 1))
    cfg = Variables(path, stored | supplied)
    _refuse_varying_alpha(cfg)
    elements = cfg.elements("V")
    check_relabellings(1, len(elements))
    volumes = [read_volume(fields) for fields in elements]
    floors = cfg.vector("TH", len(volumes))
    fwhm = _smoothing(cfg)
    whole_volume = cfg.flag("bVolm")
    threshold = _cluster_threshold(cfg, smoothed=fwhm is not None)
    smooths_across_planes = fwhm is not None and fwhm[2] > 0
    forms_clusters_now = threshold not in (None, LATER)
    if not whole_volume and (smooths_across_planes or forms_clusters_now):
        raise cfg.error(
            "plane-by-plane mode can neither smooth across planes nor form clusters at a threshold set now",
            "Specify the design again, working on the whole volume.",
        )
    model = _model(cfg, len(volumes))
    return Design(
        path=path,
        variables=cfg.values,
        supplied=supplied,
        model=model,
        volumes=volumes,
        floors=floors,
        mask=cfg.text("MASK", optional=True).strip(),
        implicit_mask=cfg.flag("ImMASK", optional=True),
        fwhm=fwhm,
        whole_volume=whole_volume,
        cluster_threshold=threshold,
        df1=cfg.number("df1", default=model.contrasts),
    )


def _refuse_varying_alpha(cfg: Variables) -> None:
    if "Pwt" in cfg:
        name = "Pwt"
    elif cfg.flag("bVarAlph", optional=True):
        name = "bVarAlph"
    else:
        return
    raise cfg.error(
        f"it sets {name}, for a spatially varying alpha, which is not supported",
        "Remove that variable, or compute this design with SnPM itself.",
    )


def _from_relabellings_file(path: Path, stored: dict[str, Value]) -> dict[str, Value]:
    """What the design leaves to the file of relabellings beside it."""
    other = path.with_name(RELABELLINGS_NAME)
    if not other.exists():
        return {}
    cfg = Variables(path, stored)
    beside = Variables(other, read_variables(other))
    supplied = {}
    for name in ("PiCond", "iCond"):
        if name not in beside:
            continue
        if name not in cfg or not cfg.stored(name).size:
            supplied[name] = beside.stored(name)
        elif not np.array_equal(cfg.stored(name).squeeze(), beside.stored(name).squeeze()):
            raise beside.error(f"its {name} disagrees with that of {path.name}", "Remove the one that is out of date.")
    return supplied


def _smoothing(cfg: Variables) -> Floats | None:
    if not cfg.flag("bVarSm"):
        return None
    fwhm = cfg.matrix("vFWHM").ravel()
    if len(fwhm) not in (1, 3) or fwhm.min() < 0:
        raise cfg.error("vFWHM is not three widths in millimetres")
    return fwhm * np.ones(3)


def _cluster_threshold(cfg: Variables, *, smoothed: bool) -> float | None:
    if not cfg.flag("bST"):
        return None
    threshold = cfg.number("pU_ST_Ut")
    is_p_value = 0 < threshold < 1
    is_statistic = 1 < threshold < np.inf or (threshold == 1 and smoothed)
    if not (is_p_value or is_statistic or threshold == LATER):
        raise cfg.error(f"the cluster threshold pU_ST_Ut is {threshold:g}: neither a P value nor a statistic above 1")
    return threshold


def _model(cfg: Variables, scans: int) -> LinearModel:
    factors = cfg.matrix("H", rows=scans)
    regressors = cfg.matrix("C", rows=scans)
    blocks = cfg.matrix("B", rows=scans)
    covariates = cfg.matrix("G", rows=scans)
    if bool(factors.size) == bool(regressors.size):
        raise cfg.error("exactly one of H and C must hold the effects of interest")
    tested = np.hstack([factors, regressors])
    fixed = np.hstack([blocks, covariates])
    of_interest = tested.shape[1]
    effects = of_interest + fixed.shape[1]
    contrast = cfg.matrix("CONT")
    if not len(contrast) or contrast.shape[1] != effects:
        raise cfg.error(f"CONT has {contrast.shape[1]} columns for {effects} effects")
    if contrast[:, of_interest:].any():
        raise cfg.error("CONT weighs a block or a covariate, which no relabelling moves")
    is_f = len(contrast) > 1
    if is_f and (contrast[0] == -contrast[1]).all():  # SnPM then ignores all further rows
        contrast = contrast[:1]
    relabellings = read_relabellings(cfg, tested)
    if is_f and relabellings.mirrored:
        raise cfg.error("it lists half the relabellings (bhPerms), which holds for t but not for F")
    try:
        return LinearModel(relabellings, contrast=contrast[:, :of_interest], fixed=fixed, is_f=is_f)
    except InputError as error:
        raise InputError(f"{cfg.path}: {error}") from error
