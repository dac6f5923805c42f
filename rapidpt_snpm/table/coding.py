"""From a formula's terms to the columns of a design, and from a question about them to a contrast.

Factors are sum-coded and numbers centred. A contrast is built from the model's predictions, averaged evenly over the
levels of the other factors and taken at the mean of the other numbers, which is the meaning of a type III test.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats
from .factors import Factor
from .formula import INTERCEPT, Formula, Term


@dataclass(frozen=True)
class Numeric:
    name: str
    values: Floats  # as in the table


Variable = Factor | Numeric


@dataclass(frozen=True)
class CodedTerm:
    term: Term
    variables: list[Variable]
    in_full: frozenset[str]  # factors with a column for every level, since no simpler term stands for their mean

    @property
    def width(self) -> int:
        return math.prod(map(self._width, self.variables))

    def columns(self, scans: int) -> Floats:
        product = np.ones((scans, 1))
        for variable in self.variables:
            product = (product[:, :, None] * self._columns(variable)[:, None, :]).reshape(scans, -1)
        return product

    def names(self) -> list[str]:
        return [":".join(parts) or "mean" for parts in itertools.product(*map(self._names, self.variables))]

    def weights(self, asked: Mapping[str, Floats | None]) -> Floats:
        """This term's part of a contrast: (rows, its columns).

        `asked` gives each factor in question weights for its levels, (rows, levels), and None to a number whose slope
        is in question. The contrast's rows are every combination of those rows.
        """
        factors = [self._asked(name, levels) for name, levels in asked.items()]
        factors += [self._averaged(variable) for variable in self.variables if variable.name not in asked]
        product: Floats = np.ones((1, 1))
        for weights in factors:
            product = np.kron(product, weights).astype(float)
        # The product's columns vary in the order of the question, and must vary in the order of the term.
        order = [name for name in asked if name in self.term] + [name for name in self.term if name not in asked]
        widths = {variable.name: self._width(variable) for variable in self.variables}
        grid = product.reshape(len(product), *(widths[name] for name in order))
        return grid.transpose(0, *(1 + order.index(name) for name in self.term)).reshape(len(product), -1)

    def _asked(self, name: str, levels: Floats | None) -> Floats:
        if levels is None:
            return np.full((1, 1), float(name in self.term))
        if name not in self.term:  # the term is the same in every level
            return levels.sum(axis=1, keepdims=True)
        return levels if name in self.in_full else levels[:, :-1] - levels[:, -1:]

    def _averaged(self, variable: Variable) -> Floats:
        width = self._width(variable)
        return np.full((1, width), 1 / width if variable.name in self.in_full else 0.0)

    def _width(self, variable: Variable) -> int:
        if isinstance(variable, Numeric):
            return 1
        return len(variable.levels) - (variable.name not in self.in_full)

    def _columns(self, variable: Variable) -> Floats:
        if isinstance(variable, Numeric):
            return (variable.values - variable.values.mean())[:, None]
        columns = (variable.codes[:, None] == np.arange(self._width(variable))).astype(float)
        if variable.name not in self.in_full:
            columns[variable.codes == len(variable.levels) - 1] = -1
        return columns

    def _names(self, variable: Variable) -> list[str]:
        if isinstance(variable, Numeric):
            return [variable.name]
        return [f"{variable.name}[{level}]" for level in variable.levels[: self._width(variable)]]


def code_terms(formula: Formula, variables: Mapping[str, Variable]) -> list[CodedTerm]:
    """As in R, a factor has a column for every level where the term without it is not in the model."""
    coded = [CodedTerm(INTERCEPT, [], frozenset())] if formula.has_intercept else []
    present = {frozenset(term) for term in formula.terms}
    if formula.has_intercept:
        present.add(frozenset(INTERCEPT))
    for term in formula.terms:
        factors = [name for name in term if isinstance(variables[name], Factor)]
        in_full = frozenset(name for name in factors if frozenset(term) - {name} not in present)
        coded.append(CodedTerm(term, [variables[name] for name in term], in_full))
        if len(term) == 1 and in_full:  # its columns add up to the intercept
            present.add(frozenset(INTERCEPT))
    return coded


def contrast_weights(terms: list[CodedTerm], asked: Mapping[str, Floats | None]) -> Floats:
    return np.hstack([term.weights(asked) for term in terms])


def against_last(levels: int) -> Floats:
    """Each level but the last, minus the last. Of two levels, that is the first minus the second."""
    return np.column_stack([np.eye(levels - 1), -np.ones(levels - 1)])
