"""Whether the scans can tell a contrast from the rest of the model, and which columns are to blame if not."""

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from .cells import quoted
from .model import Model

_DEPENDENT = 1e-10  # among columns of unit length, a direction this weak is rounding error
_OUTSIDE = 1e-7  # a contrast of unit length that is this far from the estimable ones is not among them
_INVOLVED = 1e-4  # of the largest weight in a dependency; smaller ones are its rounding error
_MOST_BLAMED = 8


class RowSpace:
    """The contrasts that a design can estimate. Its columns are scaled to one length, so their units do not matter."""

    def __init__(self, matrix: Floats, weakest: float = _DEPENDENT) -> None:
        lengths = np.linalg.norm(matrix, axis=0)
        self._lengths = np.where(lengths > 0, lengths, 1)
        self._tolerance = max(_OUTSIDE, 100 * weakest)  # the basis is uncertain by a multiple of what it ignores
        triangle = np.linalg.qr(matrix / self._lengths, mode="r")
        _, sizes, directions = np.linalg.svd(triangle, full_matrices=False)
        self._basis = directions[sizes > weakest]

    @property
    def rank(self) -> int:
        return len(self._basis)

    def confounded(self, weights: Floats) -> Ints:
        """The columns that repeat each other so that the contrast cannot be estimated. None if it can."""
        rows = weights[weights.any(axis=1)] / self._lengths
        rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
        outside = np.abs(rows - (rows @ self._basis.T) @ self._basis).max(axis=0, initial=0)
        if outside.max() <= self._tolerance:
            return np.empty(0, np.intp)
        return np.flatnonzero(outside > _INVOLVED * outside.max())


def holds_constant(matrix: Floats) -> bool:
    """Whether some mix of the columns is the same for every scan."""
    with_ones = np.column_stack([matrix, np.ones(len(matrix))])
    return RowSpace(with_ones, weakest=_OUTSIDE).rank == RowSpace(matrix, weakest=_OUTSIDE).rank


def check_estimable(model: Model) -> None:
    space = RowSpace(model.matrix)
    scans = len(model.matrix)
    if space.rank >= scans:
        raise InputError(
            f"the design has no residual degrees of freedom: {scans} scans are too few for its {space.rank} "
            "independent columns.\nAdd scans, or remove columns."
        )
    for contrast in model.contrasts:
        blamed = space.confounded(contrast.weights)
        empty = [model.columns[at] for at in blamed if not model.matrix[:, at].any()]
        if empty:
            raise InputError(
                f'the contrast "{contrast.name}" cannot be estimated: it weighs {quoted(empty, _MOST_BLAMED)}, '
                "where the design has only zeros.\nCorrect the design, or give that column a weight of 0."
            )
        if len(blamed):
            names = quoted((model.columns[at] for at in blamed), _MOST_BLAMED)
            raise InputError(
                f'the contrast "{contrast.name}" cannot be estimated, because these columns repeat each other: '
                f"{names}.\nRemove the columns that repeat the tested effect. To compare groups of people who each "
                "have a column, leave those columns out, and shuffle whole blocks."
            )
