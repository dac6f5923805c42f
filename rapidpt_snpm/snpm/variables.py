"""The variables of one of SnPM's files, checked as they are taken."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..base.arrays import Array, Floats
from ..base.errors import InputError
from ..matfile import Struct, Value


@dataclass(frozen=True)
class Variables:
    path: Path
    values: dict[str, Value]
    remedy: str = "Specify the design again."
    prefix: str = ""  # of the names, for the fields of a struct

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def error(self, cause: str, remedy: str = "") -> InputError:
        return InputError(f"{self.path}: {cause}.\n{remedy or self.remedy}")

    def _get(self, name: str) -> Value:
        if name not in self.values:
            raise self.error(f"the variable {self.prefix}{name} is missing")
        return self.values[name]

    def stored(self, name: str) -> Array:
        """A matrix, in whatever type the file gave it."""
        value = self._get(name)
        if not isinstance(value, np.ndarray) or value.dtype.kind not in "biuf" or value.ndim != 2:
            raise self.error(f"{self.prefix}{name} is not a matrix of real numbers")
        return value

    def matrix(self, name: str, rows: int | None = None) -> Floats:
        """Finite numbers. An empty matrix stands for no columns."""
        value = self.stored(name)
        if rows is not None and not value.size:
            return np.empty((rows, 0))
        if rows is not None and len(value) != rows:
            raise self.error(f"{self.prefix}{name} has {len(value)} rows where {rows} are needed")
        if not np.isfinite(value).all():
            raise self.error(f"{self.prefix}{name} holds NaN or infinity")
        return value.astype(float)

    def vector(self, name: str, size: int) -> Floats:
        value = self.stored(name)
        if value.size != size:
            raise self.error(f"{self.prefix}{name} holds {value.size} numbers where {size} are needed")
        return value.astype(float).ravel("F")

    def number(self, name: str, default: float | None = None) -> float:
        if default is not None and (name not in self or not self.stored(name).size):
            return default
        return float(self.vector(name, 1)[0])

    def flag(self, name: str, optional: bool = False) -> bool:
        return bool(self.number(name, 0.0 if optional else None))

    def text(self, name: str, optional: bool = False) -> str:
        """A line of text; also [] for none, or a cell that holds one line."""
        value = self.values.get(name, "") if optional else self._get(name)
        if isinstance(value, np.ndarray) and not value.size:
            return ""
        if isinstance(value, np.ndarray) and value.size == 1 and value.dtype == object:
            value = value.item()
        if not isinstance(value, str):
            raise self.error(f"{self.prefix}{name} is not a line of text")
        return value

    def elements(self, name: str) -> list["Variables"]:
        value = self._get(name)
        elements = value.elements() if isinstance(value, Struct) else []
        if not elements:
            raise self.error(f"{self.prefix}{name} is not a struct with elements")
        return [replace(self, values=fields, prefix=f"{name}({number}).") for number, fields in enumerate(elements, 1)]
