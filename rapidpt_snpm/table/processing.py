"""The choices that do not depend on the design: masks, globals, smoothing and clusters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arguments import check_choice, check_flag, is_number, shown
from ..base.arrays import Floats
from ..base.errors import InputError
from ..matfile import Value
from ..scans.study import Study
from ..scans.volume import Volume
from ..snpm.design import LATER
from .cells import Cell

NORMALISATIONS = ("proportional", "ancova", "none")
_SNPM_NAMES = {  # iGloNorm and sGloNorm
    "none": (1, "<no global normalisation>"),
    "proportional": (2, "proportional scaling"),
    "ancova": (3, "AnCova"),
}
_GRAND_MEAN = 50.0  # SnPM's default
_USES = {
    "proportional": f"proportional scaling to {_GRAND_MEAN:g}",
    "ancova": "as a covariate",
    "none": "not normalised",
}


@dataclass(frozen=True)
class Globals:
    name: str
    values: Floats  # one a scan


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
            value = getattr(self, name)
            if value is not None and not is_number(value):
                raise InputError(f"{name} must be a number, not {shown(value)}.")
        if self.absolute_threshold is not None and self.relative_threshold is not None:
            raise InputError("give an absolute or a relative threshold, not both.")
        if self.implicit_mask is not None:
            check_flag("implicit_mask", self.implicit_mask)
        check_choice("normalise", self.normalisation, NORMALISATIONS)
        _check_widths(self.variance_smoothing)
        _check_cluster_threshold(self.cluster_threshold)

    @property
    def fwhm(self) -> Floats:
        widths = 0 if self.variance_smoothing is None else self.variance_smoothing
        return np.ravel(widths).astype(float) * np.ones(3)

    @property
    def needs_globals(self) -> bool:
        return self.relative_threshold is not None or self.normalisation != "none"

    @property
    def _is_proportional(self) -> bool:
        return self.normalisation == "proportional"

    @property
    def _widths(self) -> str:
        return " x ".join(f"{width:g}" for width in self.fwhm)

    def check_globals(self, globals_: Globals, cells: list[Cell]) -> None:
        """`cells` are where the values came from."""
        lowest = globals_.values.argmin()
        if self._is_proportional and globals_.values[lowest] <= 0:
            cause = f"a global of {globals_.values[lowest]:g} cannot scale a scan"
            raise cells[lowest].error(cause, "Use --normalise ancova.")

    def scale(self, volumes: list[Volume], globals_: Globals | None) -> list[Volume]:
        if globals_ is None or not self._is_proportional:
            return volumes
        return [
            replace(volume, slope=volume.slope * factor, intercept=volume.intercept * factor)
            for volume, factor in zip(volumes, _GRAND_MEAN / globals_.values, strict=True)
        ]

    def variables(self, study: Study, globals_: Globals | None) -> dict[str, Value]:
        """As SnPM's Specify writes them."""
        raw = None if globals_ is None else globals_.values[:, None]
        gain = _GRAND_MEAN / raw.mean() if self._is_proportional and raw is not None else 1.0
        level = self._threshold_level()
        floors = np.full((len(study.volumes), 1), level)
        if self.relative_threshold is not None and raw is not None:
            floors *= _GRAND_MEAN if self._is_proportional else raw  # thresholds apply to the scaled values
        # SnPM ignores ImMASK for floating-point scans, and there we keep its default.
        is_idle = self.implicit_mask is None and not study.is_whole_numbered
        code, name = _SNPM_NAMES[self.normalisation]
        is_smoothed = self.fwhm.any()
        return {
            "iGloNorm": code,
            "sGloNorm": name,
            "GM": _GRAND_MEAN if self._is_proportional else 0.0,
            "GMscale": gain,
            "rg": raw,
            "GX": None if raw is None else raw * gain,
            "THRESH": level,
            "TH": floors,
            "ImMASK": float(study.nonzero or is_idle),
            "bVolm": 1.0,
            "bVarSm": float(is_smoothed),
            "vFWHM": self.fwhm,
            "sVarSm": f"Variance smoothed with a FWHM of {self._widths} mm" if is_smoothed else "",
            "bST": float(self.cluster_threshold is not None),
            "pU_ST_Ut": self._stored_cluster_threshold(),
        }

    def description(self, study: Study, globals_: Globals | None) -> list[tuple[str, str]]:
        lines = [("Implicit mask", self._implicit_mask_text(study))]
        if globals_:
            extent = f"from {globals_.values.min():g} to {globals_.values.max():g}"
            lines.append(("Globals", f"{globals_.name}, {extent}, {_USES[self.normalisation]}"))
        if self.absolute_threshold is not None:
            lines.append(("Threshold mask", f"above {self._threshold_level():g} in every scan"))
        if self.relative_threshold is not None:
            lines.append(("Threshold mask", f"above {self._threshold_level():g} times the global in every scan"))
        if self.fwhm.any():
            lines.append(("Variance smoothing", f"{self._widths} mm FWHM"))
        if self.cluster_threshold is not None:
            lines.append(("Clusters", self._cluster_text()))
        return lines

    def _threshold_level(self) -> float:
        if self.absolute_threshold is not None:
            return float(self.absolute_threshold)
        return -np.inf if self.relative_threshold is None else float(self.relative_threshold)

    def _stored_cluster_threshold(self) -> float:
        if self.cluster_threshold is None:
            return np.nan
        return LATER if self.cluster_threshold == "later" else float(self.cluster_threshold)

    def _implicit_mask_text(self, study: Study) -> str:
        if study.nonzero:
            return "on: a voxel that is zero in any scan is left out"
        if self.implicit_mask is not None:
            return "off: zero is a value"
        reason = "the scans are binary" if study.is_whole_numbered else "there are floating-point scans"
        return f"off, because {reason}: zero is a value"

    def _cluster_text(self) -> str:
        threshold = self._stored_cluster_threshold()
        if threshold == LATER:
            return "threshold left for later"
        return f"formed at P < {threshold:g}" if threshold < 1 else f"formed above a statistic of {threshold:g}"


def _check_widths(given: object) -> None:
    if given is None:
        return
    try:
        widths = np.ravel(np.array(given, object))
    except ValueError:  # arrays of several shapes
        widths = np.empty(0)
    if len(widths) not in (1, 3) or not all(is_number(width) and width >= 0 for width in widths):
        raise InputError(f"variance_smoothing must be one or three widths in mm, not {shown(given)}.")


def _check_cluster_threshold(given: float | str | None) -> None:
    if given is None or (isinstance(given, str) and given == "later"):
        return
    if not (is_number(given) and float(given) > 0 and given != 1):
        raise InputError(f'cluster_threshold must be a P value, a statistic above 1, or "later", not {shown(given)}.')
