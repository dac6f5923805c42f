"""The method "rapidpt": completion where it applies and helps, and otherwise the exact sweep."""

from typing import Any

from ...base.citations import GUTIERREZ_2017, Statement
from ..models.correlation import CorrelationModel
from . import completion
from .exact import exact_sweep, fast_sweep
from .method import Method, Options, Prepared, Problem, tool_of

# Of the training relabellings' regressors, all of which are held at once. So many fit the memory of a sweep's round.
_MOST_TRAINING_ENTRIES = 2**21


class RapidPT(Method):
    def statement(self, record: dict[str, Any]) -> Statement:
        if record.get("audit", {}).get("passed") is False:
            check = "at a reduced rank that failed its audit"
        else:
            check = "and checked against directly computed relabellings"
        return Statement(
            f"The null distribution was obtained with {tool_of(record)}, by low-rank matrix completion (RapidPT; "
            f"Gutierrez-Barragan et al., 2017) on the correlation scale, {check}.",
            (GUTIERREZ_2017,),
        )

    def prepare(self, options: Options, problem: Problem) -> Prepared:
        model, workers = problem.model, problem.workers

        def hand_over(reason: str, found: completion.Completion | None = None) -> Prepared:
            parameters, audit = (found.parameters, found.audit) if found else ({}, {})
            return Prepared("exact", reason, exact_sweep(problem), parameters=parameters, audit=audit)

        if not isinstance(model, CorrelationModel):
            return hand_over("with unequal variances, the statistic is not a function of correlations")
        if problem.smoothed:
            return hand_over("a smoothed variance is not low rank")
        if model.is_f:
            return hand_over("an F statistic is not linear in the relabelling")
        if model.scans > completion.MOST_SCANS:
            return hand_over(f"above {completion.MOST_SCANS} scans, training costs more than it gives")
        if (1 + model.moved) * model.scans**2 > _MOST_TRAINING_ENTRIES:
            return hand_over("with so many scans and covariates, training costs more than it gives")

        everything = range(workers.shape[1])
        found = workers.submit(completion.train, everything, model, options).result()
        if found.operator is None:
            return hand_over(found.reason, found)
        return Prepared(
            "rapidpt",
            found.reason,
            fast_sweep(model, found.operator, found.reach),
            parameters=found.parameters,
            audit=found.audit,
            warnings=() if found.audit["passed"] else (_low_rank_warning(options, found),),
        )


def _low_rank_warning(options: Options, found: completion.Completion) -> str:
    return (
        f"rank {options.rank} is too low, so these P values are not valid: on held-out relabellings the maxima were "
        f"off by {found.audit['maxima_error_percent']:+.1f}% and correlations by up to {found.audit['max_error']:.2g}. "
        "Leave the rank unset."
    )
