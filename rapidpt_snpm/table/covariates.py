"""Covariates of no interest, as centred columns."""

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from .cells import Cell, Table
from .columns import factor, looks_numeric, numbers
from .layouts import Layout


class Covariates:
    """Each is checked against the design and those before it, so that an error can name it."""

    def __init__(self, layout: Layout) -> None:
        scans = len(layout.tested)
        self.columns, self.descriptions, self.notes = np.empty((scans, 0)), list[str](), list[str]()
        self._blocks = np.empty((scans, 0)) if layout.blocks is None else layout.blocks
        self._tested = layout.tested

    def add_column(self, table: Table, cells: list[Cell], categorical: bool, decimal: str | None) -> None:
        if not categorical and looks_numeric(cells):
            self.add(cells[0].column, numbers(table, cells, decimal)[:, None], "numeric")
        else:
            found = factor(cells)
            indicators = found.codes[:, None] == np.arange(1, len(found.levels))
            self.add(found.name, indicators.astype(float), ", ".join(found.levels))
            self.notes += [
                f'Note: "{cell.text}" ({cell.place}) is the only scan of its level, so it adds nothing to the test.'
                for cell, size in zip(cells, np.bincount(found.codes)[found.codes], strict=True)
                if size == 1
            ]

    def add(self, name: str, values: Floats, kind: str) -> None:
        if not values.size or not np.ptp(values, axis=0).all():
            raise InputError(f'the covariate "{name}" has the same value for every scan.\nLeave it out.')
        values, scans = values - values.mean(axis=0), len(values)
        nuisance = [np.ones((scans, 1)), self._blocks, self.columns]
        before, after = _rank(*nuisance, self._tested), _rank(*nuisance, self._tested, values)
        if before + values.shape[1] >= scans:
            raise InputError(
                f'with the covariate "{name}", {scans} scans leave no residual degrees of freedom.\nLeave it out.'
            )
        if _rank(*nuisance, values) < _rank(*nuisance) + values.shape[1]:
            raise InputError(
                f'the covariate "{name}" only repeats the other covariates, or the subjects.\nLeave it out.'
            )
        if after < before + values.shape[1]:
            raise InputError(
                f'the covariate "{name}" repeats the groups or the regressor, so nothing would be left to test.\n'
                "Leave it out."
            )
        self.columns = np.hstack([self.columns, values])
        self.descriptions.append(f"{name} ({kind})")


def _rank(*parts: Floats) -> int:
    matrix = np.hstack(parts)
    return int(np.linalg.matrix_rank(matrix / np.maximum(np.linalg.norm(matrix, axis=0), 1e-300), tol=1e-8))
