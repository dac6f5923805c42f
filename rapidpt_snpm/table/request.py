"""Which columns of a table make which design."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import InputError
from . import layouts
from .cells import Table
from .columns import numbers
from .covariates import Covariates
from .factors import Factor, read_factor
from .names import column_name, name_list, optional_column
from .scans import columns_in


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `design` that name columns and levels."""

    images: str
    group: str | None
    levels: list[str]
    paired: str | None
    regressor: str | None
    covariates: list[str]
    categorical: list[str]
    globals: str | None

    @classmethod
    def checked(cls, *, images: Any, **given: Any) -> "Request":
        request = cls(
            images=column_name("images", images),
            group=optional_column("group", given["group"]),
            levels=name_list("levels", given["levels"]),
            paired=optional_column("paired", given["paired"]),
            regressor=optional_column("regressor", given["regressor"]),
            covariates=name_list("covariates", given["covariates"]),
            categorical=name_list("categorical", given["categorical"]),
            globals=optional_column("globals", given["globals"]),
        )
        if request.regressor and (request.group or request.paired):
            other = "group" if request.group else "paired"
            raise InputError(
                f"a design tests either a regressor or groups, so regressor cannot go with {other}.\n"
                "Give the other column as a covariate."
            )
        if request.levels and not request.group:
            raise InputError("--levels orders the levels of --group.\nGive that column too.")
        if request.second_images and (request.covariates or request.categorical or request.globals):
            raise InputError(
                "covariates, categorical and globals need a row for each scan.\n"
                "List the scans so, with --group and --paired."
            )
        return request

    @property
    def second_images(self) -> str | None:
        """The scans to subtract, in a table with a row a subject."""
        return None if self.group else self.paired

    @property
    def columns(self) -> dict[str, list[str]]:
        """Those that each argument names."""
        single = {"group": self.group, "paired": self.paired, "regressor": self.regressor, "globals": self.globals}
        named = {argument: [name] for argument, name in single.items() if name}
        if self.second_images:
            named["paired"] = columns_in(self.second_images)
        lists = {"covariates": self.covariates, "categorical": self.categorical}
        return {"images": columns_in(self.images)} | named | lists

    def layout(self, table: Table, count: int, rng: np.random.Generator, decimal: str | None) -> layouts.Layout:
        if self.regressor:
            cells = table.column(self.regressor)
            layout = layouts.regression(cells[0].column, numbers(table, cells, decimal), count, rng)
        elif self.group:
            group = layouts.ordered(read_factor(table, self.group, self.levels), self.levels)
            if self.paired:
                layout = layouts.paired(group, read_factor(table, self.paired), count, rng)
            elif len(group.levels) == 2:
                layout = layouts.two_groups(group, count, rng)
            else:
                layout = layouts.several_groups(group, count, rng)
        elif self.paired:
            layout = _paired_columns(table, [self.images, self.paired], count, rng)
        else:
            layout = layouts.one_sample(len(table.rows), count, rng)
        scans = len(layout.tested)
        if layout.rank >= scans:
            raise InputError(f"{scans} scans leave this design no residual degrees of freedom.\nAdd scans.")
        return layout

    def nuisance(self, table: Table, layout: layouts.Layout, decimal: str | None) -> Covariates:
        found = Covariates(layout)
        factors = {table.find(name) for name in self.categorical}
        by_place = {table.find(name): name for name in [*self.covariates, *self.categorical]}
        for place, name in by_place.items():
            found.add_column(table, name, categorical=place in factors, decimal=decimal)
        return found


def _paired_columns(table: Table, columns: list[str], count: int, rng: np.random.Generator) -> layouts.Layout:
    """The scans are those of the first column, and then those of the second."""
    rows = len(table.rows)
    titles = [table.header[table.find(name)] if table.has(name) else name for name in columns]
    condition = Factor(name="", levels=titles, codes=np.repeat([0, 1], rows))
    subject = Factor(name="subject", levels=table.places, codes=np.tile(np.arange(rows), 2))
    return layouts.paired(condition, subject, count, rng)
