"""A file that holds one matrix too large for memory, written and read a run of columns at a time.

MATLAB loads a v4 matrix of up to 100 million elements, a v5 one of up to 2 GB, and a v7.3 one of any size.
"""

import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ..base.arrays import Floats, cut, pieces
from . import mat4, write
from .read import V73_START, is_v73, read_mat
from .source import Allowance, DamagedError, Source

V4_MOST_ELEMENTS = 100_000_000
_V73_HEAD = b"MATLAB 7.3 MAT-file, written by rapidpt-snpm, HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\2IM"
_V5_SHAPE_AT = 160  # bytes into the file: after its header, the matrix's tag, its flags and the tag of its shape


def write_columns(path: Path, name: str, shape: tuple[int, int], runs: Iterable[Floats]) -> None:
    """Write v5 if the matrix fits, and otherwise v7.3. Each run is (some columns, rows)."""
    rows, columns = shape
    if 8 * rows * columns <= write.MOST_BYTES:
        with path.open("wb") as file:
            file.write(write.matrix_start(name, shape))
            file.writelines(np.ascontiguousarray(run, "<f8").data for run in runs)
        return
    import h5py  # slow to import

    # Through a Python file, so that a full disk is the usual OSError, and HDF5 asks for no lock.
    with path.open("w+b") as stream:
        with h5py.File(stream, "w", userblock_size=V73_START) as hdf5:
            matrix = hdf5.create_dataset(name, (columns, rows), "<f8", track_times=False)
            matrix.attrs["MATLAB_class"] = np.bytes_("double")
            first = 0
            for run in runs:
                matrix[first : first + len(run)] = run
                first += len(run)
        stream.seek(0)
        stream.write(_V73_HEAD)


def read_columns(path: Path, step: int, name: str = "SnPM_ST") -> Iterator[Floats]:
    """The matrix, as (`step` columns, rows) at a time. A damaged file gives a ValueError, LookupError or OSError."""
    with path.open("rb") as file:
        head = file.read(2 * V73_START)
    if is_v73(head):
        return _read_v73(path, step, name)
    if mat4.byte_order(head):
        return mat4.read_columns(path, step)
    if len(head) >= _V5_SHAPE_AT + 8:
        rows, columns = struct.unpack_from("<2i", head, _V5_SHAPE_AT)
        if 0 < 8 * rows * columns <= write.MOST_BYTES and head.startswith(write.matrix_start(name, (rows, columns))):
            return _read_v5(path, step, name, (rows, columns))
    matrix = read_mat(path)[name]  # another program has saved it again
    if not isinstance(matrix, np.ndarray) or matrix.ndim != 2 or matrix.dtype == object:
        raise DamagedError(f"{name} is not a matrix")
    return (matrix[:, cut(some)].T.astype(float) for some in pieces(range(matrix.shape[1]), step))


def _read_v5(path: Path, step: int, name: str, shape: tuple[int, int]) -> Iterator[Floats]:
    with path.open("rb") as file:
        source = Source(file, path.stat().st_size, Allowance(()))
        source.skip(len(write.matrix_start(name, shape)))
        yield from mat4.columns_of(source, np.dtype("<f8"), shape, step)


def _read_v73(path: Path, step: int, name: str) -> Iterator[Floats]:
    import h5py

    from .hdf5 import check_stored

    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        if not isinstance(file.get(name, getlink=True), h5py.HardLink):
            raise DamagedError(f"it lacks {name}")
        matrix = file[name]
        if not isinstance(matrix, h5py.Dataset) or matrix.ndim != 2 or matrix.dtype.kind != "f":
            raise DamagedError(f"{name} is not a matrix")
        check_stored(matrix)
        for some in pieces(range(len(matrix)), step):
            yield matrix[cut(some)].astype(float, copy=False)
