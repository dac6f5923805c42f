"""A linear model that is ready to run, and running it."""

import time
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.given import name_bad_values
from ..base.text import Lines
from ..engine.sweeps.method import Options
from ..results.balanced import with_parts
from ..results.folder import locked
from ..results.record import make_record
from ..results.result import Result
from ..runtime.checkpoint import fingerprint
from ..runtime.compute import Computed, Outcome, completed
from ..runtime.settings import Settings
from ..scans.arrays import ArrayScans
from . import describe, files
from .data import Data
from .family import corrected_across
from .job import Inference, cluster_threshold, make_job
from .packing import TOLERANCE
from .plan import Planned, Shuffling
from .request import Specification


@dataclass(frozen=True)
class Analysis:
    specification: Specification
    data: Data
    shuffling: Shuffling
    inference: Inference
    planned: list[Planned]
    options: Options
    started: float = field(default_factory=time.monotonic)

    def summary(self) -> Lines:
        """The model as it was understood."""
        lines = describe.model_lines(self.specification, self.shuffling, self.inference)
        for number, planned in enumerate(self.planned, 1):
            lines += describe.contrast_lines(number, planned, self.shuffling, self.inference)
        return lines + describe.scan_lines(self.specification, self.data)

    def run(self, settings: Settings, home: Path | None) -> list[Result]:
        """A result for each contrast. With a folder, they are written there, and a run that was cut off goes on."""
        job = make_job(self.data.scans, self.planned, self.shuffling, self.inference, self.options)
        with ExitStack() as stack:
            folder = stack.enter_context(locked(home)) if home else None
            if folder:
                files.claim(folder, self._digest(), inputs=[*self.data.paths, *self.specification.inputs])
            try:
                with completed(job, settings, folder.work if folder else None) as outcome:
                    results = self._results(outcome, home)
            except InputError:
                if isinstance(self.data.scans, ArrayScans):
                    name_bad_values({"data": self.data.scans.resident.arrays[0]})
                raise
            if folder:
                settings.progress("Writing results", 0)
                results = files.write(folder, self._digest(), results, self.specification.model, self.data.names)
                settings.progress("Writing results", 1)
        return results

    def _digest(self) -> str:
        """Of the design: not of the seed, nor of options that only add to the results or refine them."""
        model, blocks = self.specification.model, self.shuffling.blocks
        contrasts = [fact for contrast in model.contrasts for fact in (contrast.weights, contrast.is_f)]
        scans: list[Any] = self.data.names
        if not scans:  # those of an array have no names to tell them from others
            rows = self.data.scans.raw(range(self.data.scans.size))
            scans = [np.array([np.nansum(values, dtype=float) for _, values in rows])]
        return fingerprint([model.matrix, *contrasts, blocks.levels, blocks.whole, self.shuffling.groups, *scans])

    def _results(self, outcome: Outcome, home: Path | None) -> list[Result]:
        results = [
            self._result(computed, planned, home) for computed, planned in zip(outcome.tests, self.planned, strict=True)
        ]
        if self.inference.correct_contrasts and len(results) > 1:
            results = corrected_across(results)
        results = [with_parts(result, balance=self.inference.balance_parts) for result in results]
        shared = {
            "scans": self.data.scans.count,
            "scheme": self.shuffling.scheme,
            "model": describe.model_lines(self.specification, self.shuffling, self.inference),
            "corrected_across_contrasts": results[0].family is not None,
            **outcome.facts,
            "seconds": round(time.monotonic() - self.started, 3),
        }
        return [
            replace(result, record=make_record(result, self.options, shared | self._facts(number, planned)))
            for number, (result, planned) in enumerate(zip(results, self.planned, strict=True), 1)
        ]

    def _result(self, computed: Computed, planned: Planned, home: Path | None) -> Result:
        result = computed.result
        estimates = np.array([computed.estimates.get(row) for row in range(len(planned.contrast.weights))])
        assert result.grid is not None
        shared: dict[str, Any] = {
            "name": planned.contrast.name,
            "grid": self.data.for_maps(result.grid),
            "moves": planned.moves,
            "folder": home,
        }
        return replace(
            result,
            tolerance=TOLERANCE,
            effect=estimates if result.is_f else estimates[0],
            warnings=(*self.specification.model.warnings, *planned.warnings, *result.warnings),
            tfce=replace(result.tfce, **shared) if result.tfce else None,
            **shared,
        )

    def _facts(self, number: int, planned: Planned) -> dict[str, Any]:
        given = self.inference.cluster_threshold
        threshold, p = (None, None) if given is None else cluster_threshold(planned.model, given)
        return {
            "format": files.FORMAT,
            "name": str(planned.contrast.name),
            "number": number,
            "weights": planned.contrast.weights.tolist(),
            "effects": planned.contrast.effects,
            "description": describe.contrast_lines(number, planned, self.shuffling, self.inference),
            "df1": planned.model.contrasts,
            "two_sided": planned.model.relabellings.two_sided,
            "exchange": planned.choice.exchange,
            "exchange_reason": planned.choice.why,
            "possible": planned.possible,
            "exhaustive": planned.exhaustive,
            "cluster_threshold": threshold,
            "cluster_threshold_p": p,
        }
