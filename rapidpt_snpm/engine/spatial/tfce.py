"""Threshold-free cluster enhancement (Smith and Nichols 2009, NeuroImage 44:83), as an exact integral."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arguments import check_flag, is_number, shown
from ...base.arrays import Floats, cut
from ...base.errors import InputError
from ..models.model import Model
from ..pvalues import ROUNDING
from .integral import Integral, Integrator
from .neighbourhood import AXES_MOVED, Region
from .terrain import MOST_PASSES_A_VOXEL
from .z_scores import PositiveZ

_USUAL_E = {"surface": 1.0, "volume": 0.5}
_LARGEST_EXPONENT = 20  # ten times any in use; far larger ones would overflow
_MAP_ERROR = 1e-9  # relative, of a t whose residuals come from a difference that `NEAR_PERFECT` lets through
_NEGLIGIBLE_HEIGHT = 1e-3  # below it, the rounding of a t is no longer in proportion to its size
_LEAST_TOLERANCE = 1e-300  # a tolerance must be positive for 0 to reach 0
# Bytes a point of a thread's work space: the map's basins and keys, each pass, and the events of a whole map.
_A_POINT, _A_PASS, _A_POINT_OF_A_WHOLE_MAP = 110, 32, 110


@dataclass(frozen=True)
class Tfce:
    """Settings of threshold-free cluster enhancement. A point gets ∫ extent ** e × height ** h up to its statistic.

    Parameters
    ----------
    e
        The weight of extent. None means 0.5 in a volume and 1 on a surface.
    h
        The weight of height.
    connectivity
        A voxel's neighbours: 6 share a face with it, 18 a face or an edge, and 26 at least a corner.
    uncorrected
        Whether to give uncorrected and FDR P values too, which takes several times as long.
    """

    e: float | None = None
    h: float = 2
    connectivity: int = 6
    uncorrected: bool = False

    def __post_init__(self) -> None:
        if self.e is not None:
            _check_exponent("e", self.e)
        _check_exponent("h", self.h)
        if not is_number(self.connectivity) or self.connectivity not in AXES_MOVED:
            raise InputError(f"TFCE's connectivity must be 6, 18 or 26, not {shown(self.connectivity)}.")
        check_flag("uncorrected", self.uncorrected)
        # Equal settings are stored alike, so that a checkpoint fits however they were written.
        object.__setattr__(self, "e", None if self.e is None else float(self.e))
        object.__setattr__(self, "h", float(self.h))
        object.__setattr__(self, "connectivity", int(self.connectivity))
        object.__setattr__(self, "uncorrected", bool(self.uncorrected))

    @property
    def name(self) -> str:
        return "TFCE"

    @property
    def bytes_a_point(self) -> int:
        return _A_POINT + _A_PASS * MOST_PASSES_A_VOXEL[AXES_MOVED[self.connectivity]] + _A_POINT_OF_A_WHOLE_MAP

    def enhancer(self, regions: Sequence[Region], model: Model) -> "_Enhancer":
        return _Enhancer(self, regions, PositiveZ(model.contrasts, model.df) if model.is_f else None)


def _check_exponent(name: str, value: Any) -> None:
    if not (is_number(value) and 0 <= value <= _LARGEST_EXPONENT):
        raise InputError(f"TFCE's {name} must be a number from 0 to {_LARGEST_EXPONENT}, not {shown(value)}.")


def as_tfce(value: Any) -> Tfce | None:
    """What a caller's `tfce` asks for."""
    if value is None or isinstance(value, Tfce):
        return value
    if not (isinstance(value, numbers.Integral | np.bool_) and value in (0, 1)):
        raise InputError(f"tfce must be True, False or Tfce(...), not {shown(value)}.")
    return Tfce() if value else None


class _Enhancer:
    def __init__(self, settings: Tfce, regions: Sequence[Region], to_z: PositiveZ | None) -> None:
        self.to_z = to_z
        self.parts: dict[str, list[range]] = {}
        self.integrals: dict[range, Integral] = {}
        exponents = {}
        for region in regions:
            part = "surface" if region.is_surface else "volume"
            exponents[part] = _USUAL_E[part] if settings.e is None else settings.e
            self.parts.setdefault(part, []).append(region.span)
            self.integrals[region.span] = Integral(region.neighbourhood, e=exponents[part], h=settings.h)

        power = settings.h + 1
        widest = max(integral.widest for integral in self.integrals.values())
        self.error = max(integral.error for integral in self.integrals.values()) + power * _MAP_ERROR
        self.negligible: float = max(ROUNDING * widest * _NEGLIGIBLE_HEIGHT**power / power, _LEAST_TOLERANCE)
        self.parameters: dict[str, Any] = {
            "e": exponents,
            "h": settings.h,
            "connectivity": settings.connectivity,
            "uncorrected": settings.uncorrected,
        }

    def transform(self) -> "_Transform":
        return _Transform(self)


class _Transform:
    def __init__(self, enhancer: _Enhancer) -> None:
        self.to_z = enhancer.to_z
        self.parts = enhancer.parts
        self.integrators = {span: Integrator(integral) for span, integral in enhancer.integrals.items()}

    def whole(self, values: Floats) -> Floats:
        if self.to_z:
            self.to_z.convert(values)
        return np.concatenate([integrator.whole(values[cut(span)]) for span, integrator in self.integrators.items()])

    def maxima(self, values: Floats) -> Floats:
        if self.to_z:
            self.to_z.convert(values)
        by_part = [[self.integrators[span].maxima(values[cut(span)]) for span in part] for part in self.parts.values()]
        return np.array([np.max(found, axis=0) for found in by_part])
