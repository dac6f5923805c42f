"""Octave's `save -hdf5`: each value is a group that holds its `type` and its `value`."""

import math
from typing import Any

import h5py
import numpy as np

from . import octave_values as octave
from .hdf5 import Hdf5Reader, is_real
from .source import Allowance, DamagedError, checked_shape
from .values import Value, cell, text


def read(stream: Any, size: int, allowance: Allowance) -> dict[str, Value] | None:
    """None for an HDF5 file that is not Octave's."""
    with h5py.File(stream, "r") as file:
        reader = _Reader(file, size, allowance)
        variables = reader.members(file)
        if not all("OCTAVE_NEW_FORMAT" in node.attrs for node in variables.values()):
            return None
        return {name: reader.value(node) for name, node in variables.items()}


class _Reader(Hdf5Reader):
    def value(self, group: Any) -> Value:
        self.visit()
        parts = self.members(group)
        kind = bytes(self.array(parts["type"]).item()).decode()
        stored = parts["value"]
        with self.allowance.nested():
            if isinstance(stored, h5py.Group):
                return self._container(kind, stored)
            if "OCTAVE_EMPTY_MATRIX" in stored.attrs or "OCTAVE_EMPTY_MATRIX" in group.attrs:
                return self._empty(kind, stored)
            return self._array(kind, stored)

    def _container(self, kind: str, group: Any) -> Value:
        if kind not in ("cell", "struct", "scalar struct", "sparse matrix", "sparse bool matrix"):
            return None
        parts = self.members(group)
        if kind == "cell":
            shape = checked_shape(self.array(parts.pop("dims")).ravel()[::-1])
            if len(parts) != math.prod(shape):
                raise DamagedError("a cell's items do not fit its size")
            in_order = sorted(parts, key=lambda name: int(name.lstrip("_")))
            return cell([self.value(parts[name]) for name in in_order], shape)
        if kind.startswith("sparse"):
            height = self.array(parts["nr"]).item()
            return self.sparse(height, starts=parts["cidx"], rows=parts["ridx"], values=parts["data"])
        fields = [(name, self.value(node)) for name, node in parts.items()]
        is_scalar = kind == "scalar struct" or not fields
        return octave.struct((1, 1) if is_scalar else np.shape(fields[0][1]), fields, scalar=is_scalar)

    def _empty(self, kind: str, sizes: Any) -> Value:
        shape = checked_shape(self.array(sizes).ravel())
        if math.prod(shape):
            raise DamagedError("an array has an impossible size")
        if kind in octave.STRINGS:
            return ""
        return np.empty(shape, object if kind == "cell" else float)

    def _array(self, kind: str, node: Any) -> Value:
        if kind in octave.RANGES:
            first, last, step = self.array(node).item()
            return octave.expand_range(self.allowance, first=first, last=last, step=step)
        if not is_real(node):
            return None
        array = self.array(node)
        if kind in octave.STRINGS:
            self.allowance.take_values(len(array))
            return text(array.astype(np.uint8).reshape(len(array), -1, order="F"))
        return array.astype(bool) if "bool" in kind else array
