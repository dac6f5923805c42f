"""Statistics that a kernel cannot get from a correlation, because the fit is nearly perfect."""

import numpy as np

from ...base.arrays import Floats, Ints
from ..kernel.residuals import padded
from ..models.correlation import CorrelationModel
from ..models.welch import WelchModel
from ..scale import studentise
from ..tally import Tally


def refit(model: CorrelationModel | WelchModel, block: Floats, rows: Ints, columns: Ints, tally: Tally) -> Floats:
    """The t of each pair of a relabelling and a column of `block`, from its residuals. It raises the tally's maxima."""
    t = np.empty(len(rows))
    for row in np.unique(rows):
        here = rows == row
        fitted = model.fit(padded(block[:, columns[here]]), row)
        t[here] = studentise(*fitted, model.df)[: np.count_nonzero(here)]
        maxima = tally.maxima[row - tally.rows.start]
        np.fmax(maxima, [np.fmax.reduce(t[here]), -np.fmin.reduce(t[here])], out=maxima)
    return t
