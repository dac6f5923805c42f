"""The method "published", as callers see it."""

from typing import Any

from ...base.citations import GUTIERREZ_2017, Statement
from ..models.model import Model
from ..sweeps.method import Method, Options, Prepared, Problem, Revision, tool_of
from . import mean_gap, sweep

NOT_FOR_INFERENCE = (
    "the method 'published' only approximates the P values, and can find too much, so it is not for inference. "
    "Use the default method for results that you will report."
)
_UNUSED_RANK = "the rank has no effect with the shift 'mean-gap', which needs no basis. It has with 'largest-residual'."
_MEAN_GAP_REVISION = Revision(
    number=2, reason="holds maxima from an earlier version of 'mean-gap', which left out the exact t at sampled voxels"
)


class Published(Method):
    needs_whole_scans = True  # every relabelling samples the whole image

    def check(self, model: Model, *, smoothed: bool, spatial: bool) -> None:
        sweep.check(model, smoothed=smoothed, clusters=spatial)

    def bytes_needed(self, options: Options, scans: int, voxels: int) -> int:
        return sweep.memory_needed(scans, voxels, options.rank)

    def statement(self, record: dict[str, Any]) -> Statement:
        if record.get("parameters", {}).get("shift") == mean_gap.NAME:
            how = "as in the authors' toolbox for RapidPT (Gutierrez-Barragan et al., 2017)"
        else:
            how = "by Algorithm 2 of Gutierrez-Barragan et al. (2017)"
        return Statement(f"The null distribution was approximated with {tool_of(record)}, {how}.", (GUTIERREZ_2017,))

    def cautions(self, record: dict[str, Any]) -> list[str]:
        return ["These P values are approximate: they come from the method “published”."]

    def prepare(self, options: Options, problem: Problem) -> Prepared:
        trained = sweep.train(
            problem.workers,
            problem.model,
            seed=options.seed,
            eta=options.eta,
            rank=options.rank,
            training=options.training,
            shift=options.shift,
        )
        is_mean_gap = options.shift == mean_gap.NAME
        warnings = [NOT_FOR_INFERENCE]
        if is_mean_gap and options.rank is not None:
            warnings.append(_UNUSED_RANK)
        return Prepared(
            name="published",
            reason="requested; an approximation",
            sweep=trained,
            parameters=trained.parameters,
            audit=trained.audit,
            warnings=tuple(warnings),
            notes=_notes(trained.audit, pooled_p=is_mean_gap),
            revision=_MEAN_GAP_REVISION if is_mean_gap else None,
        )


def _notes(audit: dict[str, Any], *, pooled_p: bool) -> tuple[tuple[str, str], ...]:
    notes = []
    if count := audit["relabellings"]:
        off = f"{audit['maxima_error_percent']:+.2f}% on average, {audit['maxima_rms_error']:.2f} RMS"
        notes.append(("Approximation", f"on {count} held-out relabellings the maxima were off by {off}"))
    if pooled_p:
        notes.append(("Uncorrected P", "from one null distribution for all voxels, pooled over their samples"))
    return tuple(notes)
