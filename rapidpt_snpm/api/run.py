"""run(): read a design, test it, write the results."""

import time
from dataclasses import replace
from typing import Any

from ..base.arguments import PathLike, Progress, as_path
from ..base.machine import usable_threads
from ..engine.methods import checked_options
from ..engine.spatial.tfce import Tfce
from ..engine.sweeps.method import Options
from ..results.folder import RECORD, locked
from ..results.record import make_record, write_record
from ..results.result import Result
from ..runtime.compute import completed
from ..runtime.settings import CHECKPOINT_SECONDS, checked_settings
from ..snpm.betas import named_betas
from ..snpm.design import find_design, read_design
from ..snpm.job import make_job
from ..snpm.output import threshold_of, write_results
from ..snpm.result_folder import ResultFolder
from ..snpm.schemes import chosen_scheme, scheme_notes
from ..snpm.study import open_study
from ..snpm.tfce_files import chosen_tfce
from ..snpm.thresholds import Storage
from .warn import warn_of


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
    tfce: bool | Tfce | None = None,
    memory: str | int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    progress: Progress | None = None,
    scheme: str | None = None,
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
    tfce
        True, or `Tfce(...)`, adds threshold-free cluster enhancement as `result.tfce`. None leaves it to the design.
    memory
        A budget such as "2GB", or bytes; by default what the process may use. Scans beyond it are streamed.
    scheduler, client
        The address of a Dask scheduler, or a `distributed.Client`, on which to run the parts.
    checkpoint_seconds
        Work between checkpoints.
    progress
        Called with the name of a stage and the share of it that is done.
    scheme
        "snpm" relabels the tested effect, and "freedman-lane" the residuals of the covariates, which is safer where a
        covariate goes with that effect. By default, the design file's choice, or else "snpm".
    """
    started = time.monotonic()
    options = checked_options(method, seed, eta=eta, rank=rank, training=training, shift=shift)
    storage = Storage(alpha=st_alpha, proportion=st_prop)
    settings = checked_settings(
        threads=threads,
        memory=memory,
        scheduler=scheduler,
        client=client,
        checkpoint_seconds=checkpoint_seconds,
        progress=progress,
    )
    design = read_design(find_design(as_path("cfg", cfg)))
    study = open_study(design, None if data_dir is None else as_path("data_dir", data_dir))
    scheme = chosen_scheme(design, scheme)
    job = make_job(design, study, options, storage, scheme=scheme, tfce=chosen_tfce(tfce, design))
    home = design.path.parent if out is None else as_path("out", out)

    with locked(home) as folder:
        place = ResultFolder(folder, design, study)
        with completed(job, settings, folder.work) as outcome:
            [computed] = outcome.tests
            settings.progress("Writing results", 0)
            threads = settings.threads or usable_threads()
            with place.replacing(computed.result.max_t) as stage:
                result = write_results(stage, computed, design, study, storage, home=home, threads=threads)
                facts = {"design": str(design.path), "scans": study.count, "cluster_threshold": threshold_of(computed)}
                facts["betas"] = named_betas(design.variables)
                facts |= outcome.facts | {"scheme": scheme, "seconds": round(time.monotonic() - started, 3)}
                notes = (*result.notes, *scheme_notes(design, scheme))
                result = replace(result, notes=notes, record=make_record(result, options, facts))
                write_record(stage / RECORD, result.record)
        folder.clear_work()
    settings.progress("Writing results", 1)
    warn_of(result.warnings)
    return result
