"""MAT v7.3: HDF5, with cells held as references."""

from typing import Any

import h5py
import numpy as np

from .hdf5 import Hdf5Reader, is_real
from .source import Allowance, checked_shape
from .values import Struct, Value, cell, text

_PLAIN = {"", "double", "single", "logical", "char", "cell", "struct", "canonical empty"}
_PLAIN |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


def read(stream: Any, size: int, allowance: Allowance) -> dict[str, Value]:
    with h5py.File(stream, "r") as file:
        reader = _Reader(file, size, allowance)
        return {name: reader.value(node) for name, node in reader.members(file).items() if not name.startswith("#")}


def _class(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


class _Reader(Hdf5Reader):
    def value(self, node: Any) -> Value:
        self.visit()
        form = _class(node)
        if form not in _PLAIN or isinstance(node, h5py.Datatype):
            return None
        with self.allowance.nested():
            if isinstance(node, h5py.Dataset):
                return self._data_set(node, form)
            parts = self.members(node)
            if "MATLAB_sparse" not in node.attrs:
                return self._struct(parts)
            height = node.attrs["MATLAB_sparse"]
            return self.sparse(height, starts=parts["jc"], rows=parts.get("ir"), values=parts.get("data"))

    def _data_set(self, node: Any, form: str) -> Value:
        if not is_real(node) and not h5py.check_ref_dtype(node.dtype):
            return None
        array = self.array(node)
        if node.attrs.get("MATLAB_empty", 0):  # the array is then the shape
            shape = checked_shape(array.ravel())
            if form == "char":
                return ""
            return np.empty(shape if 0 in shape else (0, 0), object if form == "cell" else float)
        if array.dtype == object:
            return cell([self.value(self.file[target]) for target in array.ravel("F")], array.shape)
        if form == "char":
            self.allowance.take_values(len(array))
            return text(array.astype(np.uint16).reshape(len(array), -1))
        return array.astype(bool) if form == "logical" else array

    def _struct(self, members: dict[str, Any]) -> Struct:
        values = {name: self.value(node) for name, node in members.items()}
        if members and all(map(_is_field_of_struct_array, members.values())):
            [shape] = {np.shape(value) for value in values.values()}
            return Struct(shape, {name: list(np.ravel(value, "F")) for name, value in values.items()})
        return Struct((1, 1), {name: [value] for name, value in values.items()})


def _is_field_of_struct_array(node: Any) -> bool:
    """That is a bare array of references."""
    return isinstance(node, h5py.Dataset) and node.dtype == object and not _class(node)
