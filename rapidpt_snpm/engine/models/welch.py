"""The two-sample t with unequal variances."""

import numpy as np

from ...base.arrays import Floats, Ints
from ..kernel.product import product
from ..kernel.residuals import PERFECT, padded, remove
from ..shuffles.relabellings import Relabellings
from .model import Fitter
from .rounds import bytes_of_rounds

# A variance under this share of the terms whose difference it is would lose ties, so it is computed group by group.
# That happens with a near-perfect fit, and where a very small group's scans are alike, as in lesion maps.
_LITTLE_LEFT = 1e-2


class WelchModel:
    """Code 1 marks the first group. `df` only sets the scale on which ties are judged."""

    contrasts = 1
    is_f = False
    letter = "t"

    def __init__(self, relabellings: Relabellings) -> None:
        self.relabellings = relabellings
        self.scans = relabellings.codes.shape[1]
        self.df = self.scans - 2
        in_first = int(np.count_nonzero(relabellings.codes[0] == 1))
        self.group_sizes = in_first, self.scans - in_first
        self.regular = np.ones(len(relabellings), bool)  # one formula serves every relabelling
        self.bytes_held = relabellings.codes.nbytes + bytes_of_rounds(len(relabellings), self.scans, regressors=2)

    def residualise(self, block: Floats, *, normalise: bool = False) -> Floats:
        """Take the mean out of a block, in place. Returns the sums of squares left."""
        return remove(block, np.full((1, self.scans), self.scans**-0.5), centre=True, normalise=normalise)

    def fit(self, block: Floats, row: int) -> tuple[Floats, Floats]:
        total = self.residualise(block)
        first = self.relabellings.codes[row] == 1
        a, b = block[first], block[~first]
        variance = a.var(axis=0, ddof=1) / len(a) + b.var(axis=0, ddof=1) / len(b)
        return a.mean(axis=0) - b.mean(axis=0), np.where(variance > PERFECT**2 * total, variance * self.df, 0)

    def fitter(self, rows: Ints) -> Fitter:
        return lambda block: self._fit_many(padded(block), rows)

    def _fit_many(self, block: Floats, rows: Ints) -> tuple[Floats, Floats]:
        total = self.residualise(block)
        first = self.relabellings.codes[rows]
        n1, n2 = self.group_sizes
        w1 = self.df / (n1 * (n1 - 1))  # the weight of the first group's sum of squares
        w2 = self.df / (n2 * (n2 - 1))
        sums = product(first, block)  # the second group's sum is the negative of this
        squares = product(np.where(first, w1, w2), block * block)
        squares -= (w1 / n1 + w2 / n2) * sums * sums
        effect = sums * (1 / n1 + 1 / n2)
        for at, doubtful in enumerate(squares < _LITTLE_LEFT * max(w1, w2) * total):
            if (columns := np.flatnonzero(doubtful)).size:
                refitted = self.fit(padded(block[:, columns]), rows[at])
                effect[at, columns], squares[at, columns] = (values[: len(columns)] for values in refitted)
        return effect, squares
