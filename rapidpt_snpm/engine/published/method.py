"""The method "published", as callers see it."""

from ..models.model import Model
from ..sweeps.method import Method, Options, Prepared, Problem
from . import sweep


class Published(Method):
    needs_whole_scans = True  # every relabelling samples the whole image

    def check(self, model: Model, *, smoothed: bool, spatial: bool) -> None:
        sweep.check(model, smoothed, spatial)

    def bytes_needed(self, options: Options, scans: int, voxels: int) -> int:
        return sweep.memory_needed(scans, voxels, options.rank)

    def prepare(self, options: Options, problem: Problem) -> Prepared:
        trained = sweep.train(
            problem.workers, problem.model, options.seed, options.eta, options.rank, options.training, options.shift
        )
        audit, notes = trained.audit, []
        if audit["relabellings"]:
            off = f"{audit['maxima_error_percent']:+.2f}% on average, {audit['maxima_rms_error']:.2f} RMS"
            notes.append(
                ("Approximation", f"on {audit['relabellings']} held-out relabellings the maxima were off by {off}")
            )
        return Prepared(
            "published",
            "requested; an approximation",
            trained,
            parameters=trained.parameters,
            audit=audit,
            notes=tuple(notes),
        )
