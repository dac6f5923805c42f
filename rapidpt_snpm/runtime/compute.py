"""From workers with scans to a finished tally, with checkpoints on the way."""

from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..engine import schedule
from ..engine.methods import choose
from ..engine.observed import Observed, observe
from ..results.result import Result, collect
from ..snpm.cluster_files import ClusterFiles, cluster_files
from ..snpm.design import Design
from ..snpm.smoothing import make_smoother
from ..snpm.thresholds import cluster_threshold
from .betas import Betas
from .checkpoint import Checkpoint, fingerprint
from .local import Site
from .settings import Settings


@dataclass(frozen=True)
class Computed:
    result: Result
    observed: Observed
    betas: Betas
    clusters: ClusterFiles
    facts: dict[str, Any]  # for the record


def compute(design: Design, site: Site, settings: Settings, work: Path, scratch: IO[bytes]) -> Computed:
    model, grid, workers = design.model, site.grid, site.workers
    smoother, betas = make_smoother(design, grid), Betas(scratch, len(grid.places))
    # One more "beta", with a different weight for every scan, changes if any value does or two scans swap.
    probe = np.arange(1, model.scans + 1) * 0.6180339887498949 % 1 + 0.5
    observed = observe(workers, model, smoother, np.vstack([model.estimator, probe]), betas.put)
    threshold = cluster_threshold(design, observed.t, settings.storage)
    clusters = cluster_files(design, grid, threshold, work)

    method = choose(settings.options, workers, model, smoother, site.plan.images)
    most_rows = max(1, int(site.plan.entries / (len(grid.places) * threshold.share + 1e-9)))
    job = schedule.Job(method.sweep, model, observed.t, threshold.tails, most_rows)
    state = schedule.start(job)
    identity = fingerprint(
        [
            *_design_facts(design),
            *astuple(settings.options),
            *astuple(settings.storage),
            method.name,
            grid.shape,
            grid.mat,
            grid.places.astype(np.int64),
            betas.get(len(model.estimator)),
        ]
    )
    checkpoint = Checkpoint(work, identity, clusters.spools, settings.checkpoint_seconds)
    resumed_at = state.share_done if checkpoint.restore(state) else None

    def on_part(state: schedule.State) -> None:
        checkpoint.save_if_due(state)
        settings.progress("Relabelling", state.share_done)

    settings.progress("Relabelling", state.share_done)
    schedule.advance(job, state, workers, clusters.add, on_part)
    result = replace(collect(observed.t, state.tally, model, method, smoother is not None), grid=grid)
    facts = site.facts | {"memory_budget": site.plan.budget, "resumed_at": resumed_at}
    return Computed(result, observed, betas, clusters, facts)


def _design_facts(design: Design) -> list[Any]:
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
