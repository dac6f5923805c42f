"""MAT v7.3: HDF5, with every array transposed and cells held as references."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..base.arrays import Array, cut, pieces
from .source import BEST_COMPRESSION, CHUNK, Allowance, DamagedError, checked_shape, gather
from .values import Struct, Value, cell, text

_PLAIN = {"", "double", "single", "logical", "char", "cell", "struct", "canonical empty"}
_PLAIN |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


def read(path: Path, size: int, allowance: Allowance) -> dict[str, Value]:
    with h5py.File(path, "r", locking=False) as file:
        reader = _Reader(file, allowance, size * BEST_COMPRESSION, size // 8)
        return {name: reader.value(node) for name, node in reader.members(file).items() if not name.startswith("#")}


def _class(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


@dataclass
class _Reader:
    file: Any
    allowance: Allowance
    bytes_left: int
    visits_left: int  # references may share a target, so a small file could be walked for ever

    def members(self, group: Any) -> dict[str, Any]:
        if not all(isinstance(group.get(name, getlink=True), h5py.HardLink) for name in group):
            raise DamagedError("it links to data elsewhere")
        return {name: group[name] for name in group if name not in self.allowance.skip}

    def value(self, node: Any) -> Value:
        self.allowance.take_values(1)
        self.visits_left -= 1
        if self.visits_left < 0:
            raise DamagedError("it claims more data than it holds")
        form = _class(node)
        if form not in _PLAIN or isinstance(node, h5py.Datatype):
            return None
        with self.allowance.nested():
            if isinstance(node, h5py.Group):
                return self.sparse(node) if "MATLAB_sparse" in node.attrs else self.struct(node)
            if node.dtype.kind not in "biuf" and not h5py.check_ref_dtype(node.dtype):
                return None
            array = self.array(node)
            if node.attrs.get("MATLAB_empty", 0):
                shape = checked_shape(array.ravel())
                return (
                    ""
                    if form == "char"
                    else np.empty(shape if 0 in shape else (0, 0), object if form == "cell" else float)
                )
            if array.dtype == object:
                return cell([self.value(self.file[target]) for target in array.ravel("F")], array.shape)
        if form == "char":
            self.allowance.take_values(len(array))
            return text(array.astype(np.uint16).reshape(len(array), -1))
        return array.astype(bool) if form == "logical" else array

    def array(self, node: Any) -> Array:
        shape = checked_shape((*node.shape[::-1], 1, 1)[: max(2, node.ndim)])
        count, size = math.prod(shape), math.prod(shape) * node.dtype.itemsize
        self.bytes_left -= size
        if node.external or node.is_virtual:
            raise DamagedError("it links to data elsewhere")
        if self.bytes_left < 0 or size > node.id.get_storage_size() * BEST_COMPRESSION:
            raise DamagedError("it claims more data than it holds")
        self.allowance.take_bytes(size)
        if count <= CHUNK or node.dtype == object:
            return np.asarray(node[()]).T.reshape(shape)
        step = max(CHUNK * len(node) // count, node.chunks[0] if node.chunks else 1)
        chunks = (node[cut(rows)].ravel() for rows in pieces(range(len(node)), step))
        return gather(chunks, count).reshape(shape, order="F")

    def struct(self, group: Any) -> Struct:
        members = self.members(group)
        values = {name: self.value(node) for name, node in members.items()}
        # In a struct array each field is a bare array of references.
        if members and all(
            isinstance(n, h5py.Dataset) and n.dtype == object and not _class(n) for n in members.values()
        ):
            [shape] = {value.shape for value in values.values()}
            return Struct(shape, {name: list(value.ravel("F")) for name, value in values.items()})
        return Struct((1, 1), {name: [value] for name, value in values.items()})

    def sparse(self, group: Any) -> Array:
        parts = {name: self.array(node).ravel() for name, node in self.members(group).items()}
        starts = parts["jc"].astype(np.int64)
        matrix = self.allowance.zeros(checked_shape([group.attrs["MATLAB_sparse"], len(starts) - 1]))
        if "data" in parts:
            columns = np.searchsorted(starts, np.arange(len(parts["data"])), side="right") - 1
            matrix[parts["ir"], columns] = parts["data"]
        return matrix
