"""Take any job to its end."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..base.arrays import Floats
from ..engine import schedule
from ..engine.observed import Observed, observe
from ..engine.spatial.screened_smoothing import fastest_sweep
from ..engine.spatial.smoothed import SmoothedSweep
from ..engine.spatial.thresholded import Threshold, ThresholdStatistic
from ..engine.sweeps.method import Problem
from ..results.collect import collect
from ..results.result import Result
from .enhance import cost_of, with_enhancement
from .estimates import Estimates
from .job import Job, Test
from .local import this_machine
from .measure import measure_round
from .passes import Passes
from .remote import dask_cluster
from .settings import Settings
from .site import Site
from .spool import Spool

_GOLDEN_SECTION = 0.6180339887498949  # its multiples, modulo 1, are as far from repeating as any can be
_FEWEST_ENTRIES_A_ROW = 1e-9  # keeps the division finite where there is no threshold


@dataclass(frozen=True)
class Computed:
    """One finished test."""

    result: Result
    observed: Observed
    estimates: Estimates  # the products of the test's estimator
    clusters: ThresholdStatistic | None
    ledgers: list[Spool]  # what `clusters` measured


@dataclass(frozen=True)
class Outcome:
    tests: list[Computed]
    facts: dict[str, Any]  # how it ran, for the record


@contextmanager
def completed(job: Job, settings: Settings, work: Path | None = None) -> Iterator[Outcome]:
    """The finished job, whose estimates and ledgers can be read until the context ends. The scans are freed before.

    Checkpoints and scratch files go into the folder `work`. Without one, the job cannot be resumed.
    """
    with ExitStack() as scratch:
        place = dask_cluster(job, settings) if settings.on_dask else this_machine(job, settings, work)
        with place as site:
            passes = Passes(site.workers, settings, work, costs=_costs(job))
            tests = [_compute(job, test, site, passes, scratch) for test in job.tests]
        facts = site.facts | {"memory_budget": site.plan.budget, "resumed_at": passes.resumed_at}
        yield Outcome(tests, facts)


def _costs(job: Job) -> list[float]:
    """Of each pass, in the order in which they run."""
    costs: list[float] = []
    for test in job.tests:
        costs.append(1)
        if test.keep.enhancement:
            costs.append(cost_of(test.keep.enhancement, smoothed=job.smoothing is not None))
    return costs


def _compute(job: Job, test: Test, site: Site, passes: Passes, scratch: ExitStack) -> Computed:
    model, points = test.model, len(site.space.places)
    observed, estimates, data_facts = _observe(test, site, passes.work, scratch)
    clusters = test.keep.clusters(site.space, observed.t) if test.keep.clusters else None
    threshold = clusters.threshold if clusters else Threshold.none()
    ledgers = _ledgers(clusters, passes, scratch) if clusters else []
    on_round = None
    if clusters:
        on_round = partial(
            measure_round, statistic=clusters, ledgers=ledgers, workers=site.workers, threads=site.plan.threads
        )

    smoothed = SmoothedSweep(model, site.smoother, site.plan.images) if site.smoother else None
    pseudo = fastest_sweep(smoothed, has_threshold=bool(clusters), threads=site.plan.threads) if smoothed else None
    method = job.method.prepare(job.options, Problem(site.workers, model, pseudo))
    most_rows = max(1, int(site.plan.entries / (points * threshold.share + _FEWEST_ENTRIES_A_ROW)))
    task = schedule.Task(method.sweep, model, observed.t, thresholds=threshold.tails, most_rows=most_rows)
    state = schedule.start(task)
    # The order of these facts is part of the checkpoints' format.
    facts = [*test.facts, *job.options.facts, *test.keep.facts, method.name, *data_facts]
    passes.finish(task, state, facts, revision=method.revision, spools=ledgers, on_round=on_round)

    null = clusters.null(ledgers) if clusters else None
    result = collect(observed.t, state.tally, model, method, smoothed=smoothed is not None, clusters=null)
    doubts = [doubt for check in test.checks for doubt in check(observed.sample)]
    result = replace(result, grid=site.space, warnings=(*result.warnings, *site.warnings, *doubts))
    if test.keep.enhancement:
        result = with_enhancement(
            result,
            test.keep.enhancement,
            model=model,
            observed_t=observed.t,
            smoothed=smoothed,
            site=site,
            passes=passes,
            facts=[*test.facts, *data_facts],
        )
    return Computed(result=result, observed=observed, estimates=estimates, clusters=clusters, ledgers=ledgers)


def _observe(test: Test, site: Site, work: Path | None, scratch: ExitStack) -> tuple[Observed, Estimates, list[Any]]:
    """Fit the observed labelling. Where there are checkpoints, also find facts that tell these data from others."""
    scans = test.model.scans
    estimator = np.empty((0, scans)) if test.keep.estimator is None else test.keep.estimator
    file: IO[bytes] = scratch.enter_context(tempfile.TemporaryFile(dir=work)) if work else io.BytesIO()  # noqa: SIM115
    estimates = Estimates(file, len(site.space.places))
    if work is None:
        return observe(site.workers, test.model, site.smoother, estimator, estimates.put), estimates, []
    with_probe = np.vstack([estimator, _probe(scans)])
    observed = observe(site.workers, test.model, site.smoother, with_probe, estimates.put)
    return observed, estimates, [*site.space.facts, estimates.get(len(estimator))]


def _probe(scans: int) -> Floats:
    """A different weight for every scan. The weighted sum changes if any value does, or if two scans swap."""
    return np.arange(1, scans + 1) * _GOLDEN_SECTION % 1 + 0.5


def _ledgers(clusters: ThresholdStatistic, passes: Passes, scratch: ExitStack) -> list[Spool]:
    folder = passes.work or Path(scratch.enter_context(tempfile.TemporaryDirectory()))
    return [Spool(folder / passes.file_name(f"{name}.spool"), reserved) for name, reserved in clusters.ledgers.items()]
