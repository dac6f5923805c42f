"""Spatial statistics that need only the points above a threshold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from ...base import special
from ...base.arrays import Array, Floats, Ints
from ..models.model import Model
from .neighbourhood import Graph, Neighbourhood


@dataclass(frozen=True)
class Threshold:
    value: float  # of the statistic that users see
    tails: Floats  # (2,), on the t scale: what t, and −t, must exceed
    share: float  # of the points that a relabelling is expected to put above it

    @classmethod
    def none(cls) -> Self:
        return cls(value=math.inf, tails=np.full(2, np.inf), share=0)

    @classmethod
    def at(cls, model: Model, value: float, t: float) -> Self:
        """`t` is `value` on the t scale. An F has one tail."""
        if model.is_f:
            share = special.fdtrc(model.contrasts, model.df, max(value, 0))
            return cls(value=value, tails=np.array([t, np.inf]), share=share)
        return cls(value=value, tails=np.array([t, t]), share=2 * special.stdtr(model.df, -t))


class TwoKinds(Graph):
    """Points whose extents are in two units, such as mm² and voxels. Each kind has its own largest cluster."""

    COUNT = 2

    def __init__(self, edges: Ints, weights: Floats, kinds: Ints) -> None:
        """`kinds` is 0 or 1 for each point. No edge joins the two."""
        super().__init__(edges, weights)
        self.kinds = kinds


@dataclass(frozen=True)
class ClusterNull:
    """The largest cluster of each relabelling, in the positive and in the negative tail.

    Over `TwoKinds`, the extents and the masses have a third axis: the kind.
    """

    threshold: float  # of the statistic that users see
    neighbourhood: Neighbourhood
    extents: Floats  # (relabellings, 2)
    masses: Floats  # (relabellings, 2)


class Ledger(Protocol):
    """Records that the runtime has stored, and checkpointed, in the order of the relabellings."""

    size: int  # bytes

    def read(self, dtype: np.dtype[Any], items: range) -> Array: ...


class ThresholdStatistic(Protocol):
    """The runtime gives it each round's suprathreshold points, and stores what it makes of them."""

    threshold: Threshold
    ledgers: dict[str, int]  # the name of each, and the bytes to leave free at its start for a header

    def measure(self, above: Array) -> Sequence[Array]:
        """Records for each ledger, from the `PEAK` entries of whole relabellings, sorted by key.

        Several threads may call it at once.
        """

    def null(self, ledgers: Sequence[Ledger]) -> ClusterNull | None:
        """From the finished ledgers, without mirror images. None if no clusters were formed."""
