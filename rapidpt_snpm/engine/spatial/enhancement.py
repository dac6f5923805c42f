"""Spatial statistics that turn a whole map into another. One that follows these protocols runs like any job."""

from collections.abc import Sequence
from typing import Any, Protocol

from ...base.arrays import Floats
from ..models.model import Model
from .neighbourhood import Region


class Transform(Protocol):
    """One thread's means of enhancing. A map is (points,) on the t scale, without NaN, and may be overwritten."""

    def whole(self, values: Floats) -> Floats:
        """The enhanced map, in float64, with the signs of the values."""

    def maxima(self, values: Floats) -> Floats:
        """(parts, 2): its largest positive and negative value in size, or 0, within the enhancer's `error`."""


class Enhancer(Protocol):
    """An enhancement, set up for one model and one space. It is sent to Dask's workers."""

    parts: dict[str, list[range]]  # the points whose maxima are kept together, by a name such as "surface"
    error: float  # relative, of `Transform.maxima`; it allows for the rounding of the map as well
    negligible: float  # enhanced values that differ by less are ties, however small they are
    parameters: dict[str, Any]  # plain values, for the record

    def transform(self) -> Transform:
        """With work space of its own."""


class Enhancement(Protocol):
    """What a user asks for. Its `repr` goes into a checkpoint's fingerprint."""

    @property
    def name(self) -> str: ...

    @property
    def connectivity(self) -> int:
        """How many neighbours a voxel has."""

    @property
    def uncorrected(self) -> bool:
        """Whether to count at every point, which takes each relabelling's whole enhanced map."""

    @property
    def bytes_a_point(self) -> int:
        """Of one thread's work space, at most."""

    def enhancer(self, regions: Sequence[Region], model: Model) -> Enhancer: ...
