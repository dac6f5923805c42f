"""What every model gives. A sweep needs no more than this to run it."""

from collections.abc import Callable
from typing import Protocol

from ...base.arrays import Floats, Ints
from ..shuffles.relabellings import Relabellings

Fitter = Callable[[Floats], tuple[Floats, Floats]]


class Model(Protocol):
    """On the t scale, the statistic is effect / √(squares / df). Blocks come from `read_block`."""

    relabellings: Relabellings
    scans: int
    df: int
    contrasts: int  # the numerator's degrees of freedom
    is_f: bool

    @property
    def letter(self) -> str:
        """What users call the statistic, such as "t"."""

    @property
    def bytes_held(self) -> int:
        """Memory that the model and its sweep take, at most."""

    def fit(self, block: Floats, row: int) -> tuple[Floats, Floats]:
        """Effect and residual sum of squares of one relabelling, to full precision: (voxels,) each.

        The block may be overwritten.
        """

    def fitter(self, rows: Ints) -> Fitter:
        """A function that gives the same for many, (rows, voxels) each, and leaves its block as it is."""
