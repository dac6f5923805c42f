"""The method "exact": every statistic, by the fastest sweep that gives it."""

from typing import Any

from ...base.arrays import Floats
from ...base.citations import Statement
from ..models.correlation import CorrelationModel
from ..models.welch import WelchModel
from ..tally import Sweep
from .direct import DirectSweep
from .method import Method, Options, Prepared, Problem, tool_of
from .ratios import RatioSweep
from .screened import ScreenedSweep


def fast_sweep(model: CorrelationModel, operator: Floats | None = None, reach: float = 1.0) -> Sweep:
    """`operator` and `reach` are those of a completion."""
    return ScreenedSweep(model, operator, reach) if model.subsets else RatioSweep(model, operator)


def exact_sweep(problem: Problem) -> Sweep:
    if problem.smoothed:
        return problem.smoothed
    if isinstance(problem.model, CorrelationModel):
        return fast_sweep(problem.model)
    if isinstance(problem.model, WelchModel):
        return RatioSweep(problem.model)
    return DirectSweep(problem.model)


class Exact(Method):
    def statement(self, record: dict[str, Any]) -> Statement:
        return Statement(f"The statistic was computed directly for every relabelling, with {tool_of(record)}.")

    def prepare(self, options: Options, problem: Problem) -> Prepared:
        return Prepared("exact", "requested", exact_sweep(problem))
