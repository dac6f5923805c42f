"""run(): read a design, test it, write the results."""

import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..base.arguments import PathLike, Progress, as_path
from ..base.errors import RapidPTWarning
from ..base.machine import parse_size
from ..engine.methods import Options
from ..engine.published import sweep as published
from ..results.folder import RECORD, RESULT_FILES, locked
from ..results.record import make_record, write_record
from ..results.result import Result
from ..runtime import checkpoint
from ..runtime.compute import Computed, compute
from ..runtime.local import this_machine
from ..runtime.remote import dask_cluster
from ..runtime.settings import Settings
from ..scans.study import Study
from ..snpm import result_files
from ..snpm.design import Design, find_design, read_design
from ..snpm.study import open_study
from ..snpm.thresholds import Storage


def run(
    cfg: PathLike,
    out: PathLike | None = None,
    data_dir: PathLike | None = None,
    method: str = "rapidpt",
    threads: int | None = None,
    seed: int | None = None,
    *,
    eta: float | None = None,
    rank: int | None = None,
    training: int | None = None,
    shift: str = Options.shift,
    st_alpha: float = Storage.alpha,
    st_prop: float = Storage.proportion,
    memory: str | int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    checkpoint_seconds: float = checkpoint.SECONDS,
    progress: Progress | None = None,
) -> Result:
    """Do SnPM's Compute step: test a design file, and write the files that Inference reads.

    Parameters
    ----------
    cfg
        `SnPMcfg.mat`, `SnPM_cfg.mat` or their folder.
    out
        The result folder; by default that of the design file. A run that was cut off there goes on.
    data_dir
        Where the scans are, if they were moved.
    method, threads, eta, rank, training, shift
        As for `two_sample`.
    seed
        Fixes RapidPT's samples. None means 0. The relabellings are the design file's own.
    st_alpha, st_prop
        SnPM's STalpha and STprop: how much is stored when the cluster threshold is left for later.
    memory
        A budget such as "2GB", or bytes; by default what the process may use. Scans beyond it are streamed.
    scheduler, client
        The address of a Dask scheduler, or a `distributed.Client`, on which to run the parts.
    checkpoint_seconds
        Work between checkpoints.
    progress
        Called with the name of a stage and the share of it that is done.
    """
    started = time.monotonic()
    settings = Settings(
        Options(method, 0 if seed is None else seed, eta, rank, training, shift),
        Storage(st_alpha, st_prop),
        threads,
        None if memory is None else parse_size(memory),
        scheduler,
        client,
        checkpoint_seconds,
        progress or (lambda stage, share: None),
    )
    design = read_design(find_design(as_path("cfg", cfg)))
    if method == "published":
        published.check(design.model, design.fwhm is not None, design.cluster_threshold is not None)
    study = open_study(design, None if data_dir is None else as_path("data_dir", data_dir))
    home = design.path.parent if out is None else as_path("out", out)
    open_site = this_machine if scheduler is None and client is None else dask_cluster
    with locked(home) as folder, tempfile.TemporaryFile(dir=folder.work) as scratch:
        needs_copy = result_files.check_folder(folder, design, study)
        with open_site(design, study, settings, folder.work) as site:
            computed = compute(design, site, settings, folder.work, scratch)
        del site  # and with it the scans
        settings.progress("Writing results", 0)
        with folder.replacing(RESULT_FILES) as stage:
            if needs_copy:
                result_files.write_design_copy(stage, design, study)
            result = _write(stage, home, design, study, computed, settings, started)
        folder.clear_work()
    settings.progress("Writing results", 1)
    for message in result.warnings:
        warnings.warn(message, RapidPTWarning, stacklevel=2)
    return result


def _write(
    stage: Path, home: Path, design: Design, study: Study, computed: Computed, settings: Settings, started: float
) -> Result:
    result, clusters = computed.result, computed.clusters
    found = [*result.warnings, *study.warnings, *result_files.tie_warnings(result)]
    found += clusters.write(stage, computed.observed.t)
    result = replace(result, warnings=tuple(found), folder=home)
    betas = len(design.model.estimator)
    result_files.write_images(stage, clusters.grid, result, computed.observed.squares, computed.betas, betas)
    result_files.write_summary(stage, home, design, study, result, clusters.threshold.value, settings.storage)
    facts = {"design": str(design.path), "scans": len(study.files), "cluster_threshold": clusters.threshold.value}
    facts |= computed.facts | {"seconds": round(time.monotonic() - started, 3)}
    record = make_record(result, settings.options, facts)
    write_record(stage / RECORD, record)
    return replace(result, record=record)
