"""From what a user gives as the design to a checked model, with its blocks and variance groups."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arguments import check_flag, shown
from ..base.arrays import Ints
from ..base.errors import InputError
from ..base.given import real_array
from ..table import matrices, terms
from ..table.cells import Table
from ..table.model import Model
from ..table.names import check_reading, name_list, naming
from ..table.read import open_table
from ..table.scans import columns_in
from .exchange import AUTO, Blocks, automatic_groups


@dataclass(frozen=True)
class Reading:
    """How to read a table."""

    encoding: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    not_missing: Sequence[str] = ()
    match_case: bool = False


@dataclass(frozen=True)
class Rows:
    """A table, and the rows of it that are analysed."""

    whole: Table
    chosen: Table
    folder: Path  # from which its file names start

    @property
    def numbers(self) -> Ints:
        """Of the chosen rows in the whole table."""
        return np.arange(len(self.whole.rows)) if self.chosen.whole is None else np.array(self.chosen.kept)


@dataclass(frozen=True)
class Specification:
    """A model as it was understood."""

    model: Model
    blocks: Blocks
    groups: Ints | None  # of unequal variance, numbered from 0
    group_names: list[str]
    rows: Rows | None  # if it came from a table
    is_single: bool  # whether one contrast was given by itself, and not in a list, a dict or a file
    inputs: list[Path]  # the files that were read


@dataclass(frozen=True)
class DesignRequest:
    """The arguments of `glm` that make the model, as they were given."""

    design: Any
    contrast: Any
    f_tests: Any
    formula: Any
    test: Any
    compare: Any
    categorical: Any
    where: Any
    add_intercept: bool
    blocks: Any
    whole_blocks: bool
    variance_groups: Any
    reading: Reading

    def specify(self, image_columns: Sequence[str]) -> Specification:
        """`image_columns` are the names that may be a table's columns of scans."""
        check_flag("add_intercept", self.add_intercept)
        check_flag("whole_blocks", self.whole_blocks)
        rows = None if self.formula is None else self._rows(image_columns)
        model = self._model(rows, has_blocks=self.blocks is not None)
        blocks = self._blocks(model, rows)
        if self.blocks is not None and blocks.levels is None:  # one block is none, with the warnings that go with that
            model = self._model(rows, has_blocks=False)
        if self.add_intercept:
            model = matrices.with_intercept(model)
        matrices.check_estimable(model)
        groups, group_names = self._groups(blocks, rows)
        given = (self.design, self.contrast, self.f_tests, self.blocks, self.variance_groups)
        return Specification(
            model=model,
            blocks=blocks,
            groups=groups,
            group_names=group_names,
            rows=rows,
            is_single=len(model.contrasts) == 1 and not self._gives_collection(),
            inputs=[Path(value).absolute() for value in given if _is_name(value) and os.path.isfile(value)],
        )

    def _gives_collection(self) -> bool:
        if self.formula is None:
            return isinstance(self.contrast, Mapping) or _is_name(self.contrast)
        if self.test is not None:
            return not isinstance(self.test, str)
        return not _is_comparison(self.compare)

    def _model(self, rows: Rows | None, *, has_blocks: bool) -> Model:
        if rows is None:
            return self._from_matrices(has_blocks=has_blocks)
        model = self._from_table(rows.chosen, has_blocks=has_blocks)
        notes = [("Note", note.removeprefix("Note: ")) for note in rows.whole.notes]
        return replace(model, description=[*model.description, *notes])

    def _from_matrices(self, *, has_blocks: bool) -> Model:
        for name in ("test", "compare", "where"):
            if getattr(self, name) is not None:
                raise InputError(
                    f"{name} goes with a table and a formula.\nGive the formula as model, or leave it out."
                )
        if name_list("categorical", self.categorical):
            raise InputError(
                "categorical goes with a table and a formula.\nGive the formula as model, or leave it out."
            )
        if self.contrast is None:
            raise InputError("there is no contrast.\nGive contrast for a design matrix, or model and test for a table.")
        if _is_name(self.design) and _is_name(self.contrast):
            return matrices.model_from_files(self.design, self.contrast, self.f_tests, has_blocks=has_blocks)
        if self.f_tests is not None:
            raise InputError(
                "f_tests goes with a design and a contrast that are files.\nGive an F contrast as a matrix."
            )
        return matrices.model_from_arrays(self.design, self.contrast, has_blocks=has_blocks)

    def _rows(self, image_columns: Sequence[str]) -> Rows:
        if not isinstance(self.formula, str):
            raise InputError(f'model must be a formula such as "diagnosis + age", not {shown(self.formula)}.')
        if self.contrast is not None or self.f_tests is not None:
            raise InputError(
                "give a contrast or a model, not both.\nWith a model, name what to test in test or compare."
            )
        reading = self.reading
        check_reading(
            encoding=reading.encoding, sheet=reading.sheet, decimal=reading.decimal, match_case=reading.match_case
        )
        wanted = [
            *terms.columns_named(self.formula),
            *(name for images in image_columns for name in columns_in(images)),
        ]
        if self.where is not None:
            wanted += terms.columns_picking(self.where)
        table, folder = open_table(
            self.design,
            wanted,
            encoding=reading.encoding,
            sheet=reading.sheet,
            not_missing=name_list("not_missing", reading.not_missing),
            match_case=reading.match_case,
        )
        chosen = table if self.where is None else terms.select_rows(table, self.where)
        return Rows(whole=table, chosen=chosen, folder=folder)

    def _from_table(self, table: Table, *, has_blocks: bool) -> Model:
        tests = name_list("test", self.test)
        comparisons = self._comparisons()
        if not tests and not comparisons:
            raise InputError(
                "nothing is tested.\nName a term of the model with --test (in Python, test=), or two of its levels "
                "with --compare."
            )
        categorical = name_list("categorical", self.categorical)
        with naming({"model": terms.columns_named(self.formula), "categorical": categorical}):
            return terms.model_from_table(
                table,
                self.formula,
                tests=tests,
                compares=comparisons,
                categorical=categorical,
                factors=[given for given in (self.blocks, self._given_groups) if _is_column(given, table)],
                decimal=self.reading.decimal,
                has_blocks=has_blocks,
            )

    def _comparisons(self) -> list[tuple[str, str, str]]:
        if self.compare is None:
            return []
        several = [self.compare] if _is_comparison(self.compare) else self.compare
        if not isinstance(several, list | tuple) or not all(map(_is_comparison, several)):
            raise InputError(f"compare must be (term, level, level), or a list of those, not {shown(self.compare)}.")
        return [(str(term), str(first), str(second)) for term, first, second in several]

    @property
    def _given_groups(self) -> Any:
        is_automatic = isinstance(self.variance_groups, str) and self.variance_groups == AUTO
        return None if is_automatic else self.variance_groups

    def _blocks(self, model: Model, rows: Rows | None) -> Blocks:
        scans = len(model.matrix)
        if self.blocks is None:
            levels = None
        elif rows and _is_column(self.blocks, rows.chosen):
            levels = terms.labels(rows.chosen, model.block_column(self.blocks))[0][:, None]
        else:
            _check_not_column("blocks", self.blocks, rows)
            levels = _of_chosen(matrices.read_blocks(self.blocks, len(rows.whole.rows) if rows else scans), rows)
        if levels is not None and levels.shape[1] == 1:
            levels = _numbered(levels[:, 0])[:, None]
            levels = levels if levels.any() else None  # one block restricts nothing
        if self.whole_blocks and levels is None:
            raise InputError("whole_blocks needs two blocks or more.\nGive each person's scans one value in blocks.")
        if self.whole_blocks and levels is not None and levels.shape[1] > 1:
            raise InputError("a block tree says by its signs which blocks move whole.\nLeave whole_blocks out.")
        return Blocks(scans, levels, whole=bool(self.whole_blocks), inner_order=model.within_order)

    def _groups(self, blocks: Blocks, rows: Rows | None) -> tuple[Ints | None, list[str]]:
        if self.variance_groups is None:
            return None, []
        if self._given_groups is None:
            groups = automatic_groups(blocks)
            return groups, [f"like row {first + 1}" for first in np.unique(groups, return_index=True)[1]]
        if rows and _is_column(self.variance_groups, rows.chosen):
            codes, names = terms.labels(rows.chosen, self.variance_groups)
        else:
            _check_not_column("variance_groups", self.variance_groups, rows)
            codes, names = matrices.read_groups(self.variance_groups, len(rows.whole.rows) if rows else blocks.scans)
            codes = _of_chosen(codes, rows)
        present = np.unique(codes)
        if len(present) == 1:  # as in the design.grp of most analyses
            return None, []
        return _numbered(codes), [names[code] for code in present]


def _is_name(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _is_column(value: Any, table: Table) -> bool:
    """Or several, as "group:subject" is."""
    return isinstance(value, str) and (
        table.has(value) or all(table.has(name.strip("` ")) for name in value.split(":"))
    )


def _check_not_column(argument: str, value: Any, rows: Rows | None) -> None:
    if rows and isinstance(value, str) and not os.path.exists(os.path.expanduser(value)):
        raise InputError(f'{argument}: "{value}" is neither a column of {rows.whole.name} nor a file.\nCheck its name.')


def _is_comparison(value: Any) -> bool:
    is_triple = isinstance(value, list | tuple) and len(value) == 3
    return is_triple and all(np.isscalar(item) for item in value)


def _of_chosen(values: Ints, rows: Rows | None) -> Ints:
    return values[rows.numbers] if rows else values


def _numbered(labels: Ints) -> Ints:
    """From 0, without gaps."""
    return np.unique(labels, return_inverse=True)[1].ravel()


def given_relabellings(permutations: Any, scans: int) -> Ints:
    """Signed rows, checked."""
    rows = real_array("permutations", permutations)
    if rows.ndim != 2 or rows.shape[1] != scans or not len(rows):
        raise InputError(f"permutations must have a column for each of the {scans} scans, not shape {rows.shape}.")
    in_order = np.arange(1, scans + 1)
    wrong = np.flatnonzero((np.sort(np.abs(rows.astype(float)), axis=1) != in_order).any(axis=1))
    if len(wrong):
        raise InputError(
            f"row {wrong[0]} of permutations (counting from 0) does not hold each number from 1 to {scans} once.\n"
            "Scans are counted from 1 there, so that each can have a sign."
        )
    if (rows[0] != in_order).any():
        raise InputError(f"the first row of permutations must be the observed one: 1, 2, ..., {scans}.")
    return rows.astype(np.int32)
