"""A linear model's result folder, as a report needs it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..base.citations import WINKLER_2014, WINKLER_2015, Statement
from ..base.errors import InputError
from ..base.text import Lines
from ..engine.methods import method_named
from ..engine.scale import statistic_for
from ..results.kinds import RECORD
from ..results.result import Result
from ..results.stored import SAME_THRESHOLD, ClusterSizes, DesignMatrix, MapFiles, Measure, Stored, scheme_statement
from ..scans.map_grid import MapGrid
from . import files
from .exchange import PERMUTE
from .plan import GIVEN

_MAPS_NOTE = "Outside the mask, the P maps are 1 and the others 0."
_TFCE_REMEDY = "Run glm again with --tfce (in Python, tfce=True)."
_NO_AFFINE = "The mask gave no positions, so each voxel counts as 1 mm, and x, y and z are its indices from 0."


def read_contrasts(folder: Path) -> list[Stored]:
    """Nothing is written, so the folder may be read-only."""
    model = files.read(folder)
    try:
        return [_contrast(model, result) for result in model.results]
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{folder / RECORD} is damaged.\nCompute the results again.") from error


def _contrast(model: files.StoredModel, result: Result) -> Stored:
    record = result.record
    lines = [(label.strip(), text) for label, text in (*record["model"], *record["description"])]
    method = method_named(result.method)
    weights = np.array(record["weights"], float).reshape(-1, model.matrix.shape[1])
    return Stored(
        result=result,
        name=result.name,
        effects=tuple(record["effects"]),
        design=[line for line in lines if line[0] not in ("Statistic", "Direction")],  # the report says these itself
        scans=len(model.matrix),
        statistic=_last(lines, "Statistic"),
        procedure=_procedure(model, result, lines),
        computation=method.statement(record),
        cautions=[*method.cautions(record), *([_NO_AFFINE] if _lacks_affine(result) else [])],
        exhaustive=bool(record["exhaustive"]),
        lacks_ties=False,
        maps=[MapFiles(tuple(entry["files"]), entry["meaning"]) for entry in record["maps"]],
        maps_note=_MAPS_NOTE,
        cluster_sizes=_LargestClusters(result),
        tfce_remedy=_TFCE_REMEDY,
        family=len(model.results) if result.family is not None else 1,
        matrix=DesignMatrix(values=model.matrix, columns=model.columns, weights=weights),
    )


def _last(lines: Lines, label: str) -> str:
    """Our own lines follow those of the terms, which a user's column may have labelled alike."""
    return dict(lines)[label]


def _lacks_affine(result: Result) -> bool:
    grid = result.grid
    return isinstance(grid, MapGrid) and grid.is_reversed and np.array_equal(grid.affine[:, [2, 1, 0, 3]], np.eye(4))


def _procedure(model: files.StoredModel, result: Result, lines: Lines) -> list[Statement]:
    formula = next((text for label, text in lines if label == "Model"), None)
    columns = len(model.columns)
    fitted = formula or f"a design matrix of {columns:,} column{'s' * (columns > 1)}"
    if formula == "1":
        fitted = "a mean alone"
    statements = [Statement(f"The linear model was {fitted}.")]
    if result.statistic in ("v", "G"):
        groups = _last(lines, "Variance groups")
        statements.append(Statement(f"The variance groups (Winkler et al., 2014) were {groups}.", (WINKLER_2014,)))
    return [*statements, scheme_statement(result.record["scheme"]), _shuffling(result.record["exchange"], lines)]


def _shuffling(exchange: str, lines: Lines) -> Statement:
    if exchange == GIVEN:
        return Statement("We supplied the relabellings ourselves.")
    rule = _last(lines, "Shuffling").partition(", because ")[0]
    has_tree = "block tree" in rule
    text = f"In a relabelling, {rule}{' (Winkler et al., 2015)' if has_tree else ''}."
    if exchange != PERMUTE:
        text += " Flipping signs assumes that the errors are symmetric about zero."
    return Statement(text, (WINKLER_2015,) if has_tree else ())


@dataclass(frozen=True)
class _LargestClusters:
    """A `ClusterSource`. Only the largest cluster of each relabelling was kept."""

    result: Result

    def __call__(self, tails: tuple[int, ...], threshold: float | None, measure: Measure = "extent") -> ClusterSizes:
        result, null = self.result, self.result.cluster_null
        if null is None:
            raise InputError(
                f"the results in {result.folder} hold no clusters.\n"
                "Run glm again with --cluster-threshold 0.001, say (in Python, cluster_threshold=0.001)."
            )
        sides = len(tails)
        p = result.record["cluster_threshold_p"] * sides / (2 if result.two_sided else 1)
        if threshold is not None and abs(self._as_statistic(threshold, sides) - null.threshold) > SAME_THRESHOLD:
            raise InputError(
                f"these clusters were formed at {result.statistic} > {null.threshold:.4f}, which is a "
                f"{'two' if sides == 2 else 'one'}-sided P of {p:.4g}.\n"
                "Leave --cluster-threshold (cluster_threshold) out, or run glm again with the one that you want."
            )
        maxima = null.masses if measure == "mass" else null.extents
        return ClusterSizes(threshold=null.threshold, p=p, largest=maxima[:, list(tails)].max(axis=1), sizes=None)

    def _as_statistic(self, given: float, sides: int) -> float:
        if given >= 1:
            return given
        df1 = self.result.df1 if self.result.is_f else None
        return statistic_for(given / sides, self.result.df, df1, smoothed=False)
