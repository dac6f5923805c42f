"""Which sweep a method means for a given analysis, and why."""

import numbers
from dataclasses import dataclass, field
from typing import Any

from ..base.arguments import check_count
from ..base.errors import InputError
from .models.linear import LinearModel, Model
from .published import sweep as published
from .spatial.smoothing import SmoothedSweep, Smoother
from .sweeps import completion
from .sweeps.direct import DirectSweep
from .sweeps.screened import ScreenedSweep
from .tally import Sweep
from .workers import Workers

METHODS = ("rapidpt", "exact", "published")


@dataclass(frozen=True)
class Options:
    """What a user asks of the method. None takes the paper's default."""

    method: str = "rapidpt"
    seed: int = 0
    eta: float | None = None
    rank: int | None = None
    training: int | None = None
    shift: str = published.SHIFTS[0]

    def __post_init__(self) -> None:
        for name, allowed in (("method", METHODS), ("shift", published.SHIFTS)):
            if getattr(self, name) not in allowed:
                raise InputError(f"{name} must be one of {', '.join(allowed)}, not {getattr(self, name)!r}.")
        if self.eta is not None and not (isinstance(self.eta, int | float | numbers.Real) and 0 < self.eta <= 1):
            raise InputError(f"eta is the share of voxels sampled: above 0 and at most 1, not {self.eta!r}.")
        check_count("seed", self.seed, 0)
        check_count("rank", self.rank)
        check_count("training", self.training)


@dataclass(frozen=True)
class Method:
    """The method that runs."""

    name: str
    reason: str
    sweep: Sweep
    parameters: dict[str, Any] = field(default_factory=dict)
    audit: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def choose(
    options: Options, workers: Workers, model: Model, smoother: Smoother | None = None, batch: int = 24
) -> Method:
    """Train if the method needs it. `batch` is how many whole images a worker may hold."""
    everything, steering = range(workers.shape[1]), (options.seed, options.eta, options.rank, options.training)
    if options.method == "published":
        sweep = published.train(workers, model, *steering, options.shift)
        return Method("published", "requested; an approximation", sweep, sweep.parameters, sweep.audit)

    def exact(sweep: Sweep, why: str, *details: dict[str, Any]) -> Method:
        return Method("exact", "requested" if options.method == "exact" else why, sweep, *details)  # type: ignore[arg-type]

    if not isinstance(model, LinearModel):
        return exact(
            DirectSweep(model), "with unequal variances and group sizes, t is not a function of one correlation"
        )
    if smoother:
        return exact(SmoothedSweep(model, smoother, batch), "a smoothed variance is not low rank")
    if model.is_f:
        return exact(ScreenedSweep(model), "an F statistic is not linear in the relabelling")
    if options.method == "exact" or model.scans > completion.MOST_SCANS:
        return exact(ScreenedSweep(model), f"above {completion.MOST_SCANS} scans, training costs more than it gives")
    found = workers.submit(completion.train, everything, model, *steering).result()
    if found.operator is None:
        return exact(ScreenedSweep(model), found.reason, found.parameters, found.audit)
    warning = (
        f"rank {options.rank} is too low, so these P values are not valid: on held-out relabellings the maxima were "
        f"off by {found.audit['maxima_error_percent']:+.1f}% and correlations by up to {found.audit['max_error']:.2g}. "
        "Leave the rank unset."
    )
    completed = ScreenedSweep(model, found.operator, found.reach)
    warnings = () if found.audit["passed"] else (warning,)
    return Method("rapidpt", found.reason, completed, found.parameters, found.audit, warnings)
