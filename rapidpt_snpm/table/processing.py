"""The choices that do not depend on the design: masks, globals, smoothing and clusters."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..matfile import Value
from ..scans.volume import Volume
from ..snpm.design import LATER

NORMALISATIONS = ("proportional", "ancova", "none")
_SNPM_NAMES = {
    "none": (1, "<no global normalisation>"),
    "proportional": (2, "proportional scaling"),
    "ancova": (3, "AnCova"),
}
_GRAND_MEAN = 50.0  # SnPM's default


def _is_finite(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


@dataclass(frozen=True)
class Processing:
    absolute_threshold: float | None
    relative_threshold: float | None
    implicit_mask: bool | None
    normalisation: str
    variance_smoothing: float | Sequence[float] | None
    cluster_threshold: float | str | None

    def __post_init__(self) -> None:
        for name in ("absolute_threshold", "relative_threshold"):
            if (value := getattr(self, name)) is not None and not _is_finite(value):
                raise InputError(f"{name} must be a number, not {value!r}.")
        if self.absolute_threshold is not None and self.relative_threshold is not None:
            raise InputError("give an absolute or a relative threshold, not both.")
        if self.normalisation not in NORMALISATIONS:
            raise InputError(f"normalise must be one of {', '.join(NORMALISATIONS)}, not {self.normalisation!r}.")
        widths = np.ravel(np.array(0 if self.variance_smoothing is None else self.variance_smoothing, object))
        if len(widths) not in (1, 3) or not all(_is_finite(width) and width >= 0 for width in widths):
            raise InputError(f"variance_smoothing must be one or three widths in mm, not {self.variance_smoothing!r}.")
        given = self.cluster_threshold
        if given not in (None, "later") and not (_is_finite(given) and float(given or 0) > 0 and given != 1):
            raise InputError(f'cluster_threshold must be a P value, a statistic above 1, or "later", not {given!r}.')

    @property
    def fwhm(self) -> Floats:
        return np.ravel(0 if self.variance_smoothing is None else self.variance_smoothing) * np.ones(3)

    def scale(self, volumes: list[Volume], globals_: Floats | None) -> list[Volume]:
        if self.normalisation != "proportional" or globals_ is None:
            return volumes
        factors = _GRAND_MEAN / globals_
        return [replace(v, slope=v.slope * f, intercept=v.intercept * f) for v, f in zip(volumes, factors, strict=True)]

    def variables(self, scans: int, globals_: Floats | None) -> dict[str, Value]:
        """Thresholds apply to the scaled values, so a relative one follows each scan's scaled global."""
        proportional, smoothed = self.normalisation == "proportional", self.fwhm.any()
        level = next((t for t in (self.absolute_threshold, self.relative_threshold) if t is not None), -np.inf)
        floors = np.full((scans, 1), float(level))
        raw = None if globals_ is None else globals_[:, None]
        if self.relative_threshold is not None and raw is not None:
            floors *= _GRAND_MEAN if proportional else raw
        gain = _GRAND_MEAN / raw.mean() if proportional and raw is not None else 1.0
        threshold = {None: np.nan, "later": LATER}.get(self.cluster_threshold, self.cluster_threshold)  # type: ignore[arg-type]
        return {
            "iGloNorm": _SNPM_NAMES[self.normalisation][0],
            "sGloNorm": _SNPM_NAMES[self.normalisation][1],
            "GM": _GRAND_MEAN * proportional,
            "GMscale": gain,
            "rg": raw,
            "GX": None if raw is None else raw * gain,
            "THRESH": level,
            "TH": floors,
            "ImMASK": float(self.implicit_mask in (None, True)),
            "bVolm": 1.0,
            "bVarSm": float(smoothed),
            "vFWHM": self.fwhm,
            "sVarSm": f"Variance smoothed with a FWHM of {self._widths} mm" if smoothed else "",
            "bST": float(self.cluster_threshold is not None),
            "pU_ST_Ut": threshold,
        }

    @property
    def _widths(self) -> str:
        return " x ".join(f"{width:g}" for width in self.fwhm)

    def description(self, globals_name: str | None) -> list[tuple[str, str]]:
        lines = []
        if globals_name:
            use = {"proportional": "proportional scaling to 50", "ancova": "as a covariate", "none": "not normalised"}
            lines.append(("Globals", f"{globals_name}, {use[self.normalisation]}"))
        if self.absolute_threshold is not None:
            lines.append(("Threshold mask", f"above {self.absolute_threshold:g} in every scan"))
        if self.relative_threshold is not None:
            lines.append(("Threshold mask", f"above {self.relative_threshold:g} times the global in every scan"))
        if self.fwhm.any():
            lines.append(("Variance smoothing", f"{self._widths} mm FWHM"))
        if isinstance(given := self.cluster_threshold, str):
            lines.append(("Clusters", "threshold left for later"))
        elif given is not None:
            lines.append(
                ("Clusters", f"formed at P < {given:g}" if given < 1 else f"formed above a statistic of {given:g}")
            )
        return lines
