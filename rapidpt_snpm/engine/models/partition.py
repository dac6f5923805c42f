"""Split a design into the part that a contrast tests and the nuisance (Winkler et al. 2014, NeuroImage 92:381)."""

from dataclasses import dataclass

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError

_DEPENDENT = 1e-10  # among columns of unit length, a direction this weak is rounding error
_DISTINCT = 1e-7  # a unit vector this far from a space lies outside it, whatever rounding has done to either
_SAME_VALUE = 1e-11  # of a unit vector: entries this near each other differ only by rounding


def span(rows: Floats, weakest: float = _DEPENDENT) -> Floats:
    """Orthonormal rows that span the given ones, which are at most about 1 long."""
    if not rows.size:
        return np.empty((0, rows.shape[1]))
    _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
    return np.ascontiguousarray(directions[sizes > weakest])


def clear(rows: Floats, basis: Floats) -> Floats:
    """Rows without their part in the span of an orthonormal basis."""
    return rows - (rows @ basis.T) @ basis


def holds_constant(basis: Floats) -> bool:
    constant = np.full(basis.shape[1], basis.shape[1] ** -0.5)
    return bool(np.linalg.norm(clear(constant, basis)) < _DISTINCT)


@dataclass(frozen=True)
class Partition:
    tested: Floats  # (q, scans): orthonormal, and orthogonal to the nuisance
    nuisance: Floats  # (k, scans): orthonormal
    estimator: Floats  # (rows of the contrast, scans): its product with the data is the contrast's estimate

    @property
    def scans(self) -> int:
        return self.tested.shape[1]

    @property
    def df(self) -> int:
        return self.scans - len(self.tested) - len(self.nuisance)

    @property
    def basis(self) -> Floats:
        """Of the whole design, the tested part first."""
        return np.vstack([self.tested, self.nuisance])

    def rank_within(self, blocks: Ints) -> int:
        """How many dimensions of the effect stay estimable when a column for each block joins the design."""
        nuisance = span(_less_block_means(self.nuisance, blocks), _DISTINCT)
        return len(span(clear(_less_block_means(self.tested, blocks), nuisance), _DISTINCT))

    def tested_kinds(self) -> Ints:
        """A number for each scan, the same for those that agree in the tested part."""
        columns = np.column_stack([_levelled(row) for row in self.tested])
        return np.unique(columns, axis=0, return_inverse=True)[1].ravel()


def partition(design: Floats, contrast: Floats) -> Partition:
    """`design` is (scans, columns) and `contrast` (rows, columns). Both may be redundant, in any units."""
    lengths = np.linalg.norm(design, axis=0)
    lengths[lengths == 0] = 1
    columns, weights = (design / lengths).T, contrast / lengths
    sizes = np.linalg.norm(weights, axis=1, keepdims=True)
    if not sizes.any():
        raise InputError("the contrast is all zeros, so there is nothing to test.\nGive it a weight.")
    weighed = span(weights / np.where(sizes, sizes, 1))
    nuisance = _with_exact_constant(span(clear(np.eye(len(columns)), weighed) @ columns))
    tested = span(clear(clear(weighed @ columns, nuisance), nuisance))
    if len(tested) < len(weighed):
        raise InputError(
            "the tested effect cannot be told apart from the rest of the model.\nRemove the columns that repeat it."
        )
    if len(tested) + len(nuisance) >= len(design):
        raise InputError(
            f"the design has no residual degrees of freedom: {len(design)} scans are too few for its "
            f"{len(tested) + len(nuisance)} effects.\nAdd scans or remove covariates."
        )
    # The estimate is linear in the data, lies in the tested part, and gives the contrast back from the design.
    estimator = weights @ np.linalg.pinv(tested @ columns.T) @ tested
    if len(tested) == 1:  # so that t has the sign of the estimate
        leading = estimator[np.argmax(sizes > 0)]
        tested = _levelled(tested[0] * np.sign(tested[0] @ leading))[None]
    return Partition(tested=tested, nuisance=nuisance, estimator=estimator)


def _with_exact_constant(basis: Floats) -> Floats:
    """The same span. If it holds the constant, that is its first row, so that a large mean costs no precision."""
    if not holds_constant(basis):
        return basis
    constant = np.full((1, basis.shape[1]), basis.shape[1] ** -0.5)
    others = span(clear(basis, constant), weakest=0.5)  # each direction is whole, or is the constant and gone
    return np.vstack([constant, clear(others, constant)])


def _levelled(values: Floats) -> Floats:
    """Entries that differ only by rounding are made equal, so that two groups give exactly two values."""
    order = np.argsort(values)
    levels = np.empty(len(values), np.intp)
    levels[order] = np.cumsum(np.diff(values[order], prepend=values[order[0]]) > _SAME_VALUE)
    return (np.bincount(levels, values) / np.bincount(levels))[levels]


def _less_block_means(rows: Floats, blocks: Ints) -> Floats:
    means = np.zeros((blocks.max() + 1, len(rows)))
    np.add.at(means, blocks, rows.T)
    return rows - (means[blocks] / np.bincount(blocks)[blocks, None]).T
