"""Covariates of no interest, as centred columns."""

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from .cells import Table, listed
from .columns import is_numeric, notes_on_units, numbers, span
from .factors import Factor, read_factor
from .layouts import Layout
from .widths import check_columns

_ALIASED = 1e-8  # what is left of a column of length 1 when it only repeats others, with room for rounding
_MOST_LONE_SCANS_NAMED = 5


class Covariates:
    """Each is checked against the design and those before it, so that an error can name it."""

    def __init__(self, layout: Layout) -> None:
        self.names: list[str] = []  # of each column
        self.descriptions: list[str] = []  # of each covariate
        self.notes: list[str] = []
        self._layout = layout
        self._scans = len(layout.tested)
        self._parts: list[Floats] = []
        self._basis: Floats | None = None  # of the tested effect and the covariates, within subjects

    @property
    def columns(self) -> Floats:
        return np.hstack([np.empty((self._scans, 0)), *self._parts])

    def add_column(self, table: Table, column: str, *, categorical: bool, decimal: str | None) -> None:
        if not categorical and is_numeric(table, column):
            cells = table.column(column)
            self.add_numbers(cells[0].column, numbers(table, cells, decimal), kind="numeric")
            return
        found = read_factor(table, column)
        self._add_factor(found)
        doubts = found.notes if categorical else found.notes + notes_on_units(found.name, found.levels)
        self.notes += [f"Note: {doubt}" for doubt in doubts + _lone_scans(found)]

    def add_numbers(self, name: str, values: Floats, kind: str) -> None:
        if not np.ptp(values):
            raise _constant(name)
        self._check_room(name, 1)
        self._add(name, values[:, None])
        self.names.append(f"{name} (centred)")
        self.descriptions.append(f"{name} ({kind}, {span(values)})")

    def _add_factor(self, found: Factor) -> None:
        first, *others = found.levels
        if not others:
            raise _constant(found.name, found.notes)
        self._check_room(found.name, len(others))
        indicators = found.codes[:, None] == np.arange(1, len(found.levels))
        self._add(found.name, indicators.astype(float))
        self.names += [f"{found.name}: {level} minus {first}" for level in others]
        self.descriptions.append(f"{found.name} ({listed(found.levels)})")

    def _check_room(self, name: str, columns: int) -> None:
        if self._layout.rank + len(self.names) + columns >= self._scans:
            raise InputError(
                f'with the covariate "{name}", {self._scans} scans leave no residual degrees of freedom.\nLeave it out.'
            )
        check_columns(f'the covariate "{name}"', self._layout.tested.shape[1] + len(self.names) + columns, self._scans)

    def _add(self, name: str, values: Floats) -> None:
        values = values - values.mean(axis=0)
        if self._basis is None:
            self._basis = self._new_directions(self._layout.tested)
        new = self._new_directions(values, beyond=self._basis)
        if new.shape[1] < values.shape[1]:
            raise self._aliased(name, values)
        self._basis = np.hstack([self._basis, new])
        self._parts.append(values)

    def _aliased(self, name: str, values: Floats) -> InputError:
        nuisance = self._new_directions(self.columns)
        if self._new_directions(values, beyond=nuisance).shape[1] < values.shape[1]:
            cause = "only repeats the other covariates, or the subjects"
        else:
            cause = "repeats the groups or the regressor, so nothing would be left to test"
        return InputError(f'the covariate "{name}" {cause}.\nLeave it out.')

    def _new_directions(self, values: Floats, beyond: Floats | None = None) -> Floats:
        """An orthonormal basis of what the columns add to the mean, the subjects and the basis `beyond`."""
        if not values.size:
            return values
        values = values / np.abs(values).max(axis=0)  # so that their squares neither overflow nor vanish
        rest = self._within_subjects(values / np.linalg.norm(values, axis=0))
        if beyond is not None:
            for _ in range(2):  # the second pass removes the rounding error of the first
                rest -= beyond @ (beyond.T @ rest)
        directions, lengths, _ = np.linalg.svd(rest, full_matrices=False)
        return directions[:, lengths > _ALIASED]

    def _within_subjects(self, values: Floats) -> Floats:
        subjects = self._layout.subjects
        if subjects is None:
            return values - values.mean(axis=0)
        sums = np.zeros((subjects.max() + 1, values.shape[1]))
        np.add.at(sums, subjects, values)
        return values - sums[subjects] / 2


def _constant(name: str, notes: list[str] | None = None) -> InputError:
    remedy = " Note: ".join(["Leave it out.", *(notes or [])])
    return InputError(f'the covariate "{name}" has the same value for every scan.\n{remedy}')


def _lone_scans(found: Factor) -> list[str]:
    lone = [found.cells[row] for row in np.flatnonzero(found.sizes[found.codes] == 1)]
    notes = [
        f'"{cell.text}" ({cell.place}) is the only scan of its level, so it adds nothing to the test.'
        for cell in lone[:_MOST_LONE_SCANS_NAMED]
    ]
    if len(lone) > len(notes):
        notes.append(f'{len(lone) - len(notes):,} more levels of "{found.name}" have only one scan.')
    return notes
