"""From SnPM's design to a job."""

from functools import partial
from typing import Any

import numpy as np

from ..engine.blas import one_blas_thread
from ..engine.models.model import Model
from ..engine.models.skew import ROWS_COMPARED, SkewCheck
from ..engine.models.spread import SpreadCheck
from ..engine.spatial.smoothing import Smoothing, mirrored_gaussian, spline_gaussian
from ..engine.spatial.tfce import Tfce
from ..engine.sweeps.method import Options
from ..runtime.job import Check, Job, Keep, Test
from ..scans.study import Study
from .cluster_files import cluster_files
from .design import Design
from .forms import flips_signs
from .schemes import SNPM, freedman_lane_model
from .thresholds import Storage
from .variables import Variables


def make_job(
    design: Design, study: Study, options: Options, storage: Storage, *, scheme: str, tfce: Tfce | None
) -> Job:
    has_clusters = design.cluster_threshold is not None
    keep = Keep(
        estimator=design.model.estimator,
        clusters=partial(cluster_files, design, storage) if has_clusters else None,
        facts=[storage.alpha, storage.proportion],
        enhancement=tfce,
    )
    model: Model = design.model
    facts = _facts(design)
    if scheme != SNPM:
        model = freedman_lane_model(design, options.seed)
        facts.append(scheme)
    return Job(
        scans=study,
        tests=[Test(model, keep, facts=facts, checks=_checks(design))],
        options=options,
        smoothing=_smoothing(design),
        bytes_held=design.variables["PiCond"].nbytes,
    )


def _checks(design: Design) -> list[Check]:
    model = design.model
    with one_blas_thread:
        tested = model.regressors(np.zeros(1, int))[0]
    basis = np.vstack([model.nuisance, tested])
    if flips_signs(Variables(design.path, design.variables).text("sHCform")):
        codes = model.relabellings.codes[:ROWS_COMPARED]
        return [SkewCheck(basis, tested, flipped=codes != codes[0], is_f=model.is_f)]
    groups = np.unique(model.relabellings.columns(0), axis=0, return_inverse=True)[1].ravel()
    return [SpreadCheck(basis, groups)]


def _smoothing(design: Design) -> Smoothing | None:
    if design.fwhm is None:
        return None
    return Smoothing(design.fwhm, kernel=spline_gaussian if design.whole_volume else mirrored_gaussian)


def _facts(design: Design) -> list[Any]:
    """Their order and types are part of the checkpoints' format."""
    relabellings = design.model.relabellings
    return [
        relabellings.codes,
        relabellings.levels,
        relabellings.mirrored,
        design.model.fixed,
        design.variables["CONT"].astype(float),
        design.fwhm,
        design.whole_volume,
        design.cluster_threshold,
        design.df1,
    ]
