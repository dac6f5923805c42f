"""NIfTI, Analyze and MGH files: what they hold, and runs of their raw voxels."""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from nibabel import openers
from nibabel.tripwire import TripWireError

from ..base import deflate, limits
from ..base.arrays import Array, Floats
from ..base.errors import InputError
from ..matfile import Value
from ..matfile.source import BEST_COMPRESSION
from .header import LONG_BYTES, Header, NotRealError, parse_header, parse_mgh_header
from .side_file import read_side_file
from .volume import Index, Volume

FROM_ONE = np.array([[1.0, 0, 0, -1], [0, 1, 0, -1], [0, 0, 1, -1], [0, 0, 0, 1]])  # SPM's voxels to nibabel's
IMAGE_NAME = re.compile(
    r"(?P<stem>.*)(?P<kind>\.nii|\.img|\.hdr|\.mgh|\.mgz)(?P<packing>\.gz|\.bz2|\.zst|)", re.IGNORECASE | re.DOTALL
)
_MGH_NAME = re.compile(r"\.mg[hz](\.\w+)?$", re.IGNORECASE)
_FLOAT64_CODE = 64  # in NIfTI and in SPM
_TAIL_BYTES = 2**16  # more than usually follows the voxels
_AGAIN = "Restore it from a copy."
_DAMAGE: tuple[type[Exception], ...] = (OSError, EOFError, ValueError, LookupError, OverflowError, *deflate.ERRORS)
_GZIP = (deflate.open_gzip, ("mode",))  # for NiBabel: what opens a file, and the arguments that it takes


class ImageOpener(openers.ImageOpener):
    """NiBabel's, with a faster gzip."""

    compress_ext_map = openers.ImageOpener.compress_ext_map | {".gz": _GZIP, ".mgz": _GZIP}


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except NotRealError as error:
        raise InputError(f"{path} is not a NIfTI or Analyze image of real numbers.\nConvert it to one.") from error
    except TripWireError as error:
        raise InputError(f"{path} cannot be decompressed here: {error}.\nDecompress it first.") from error
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(
                f"cannot open {error.filename}: {error.strerror}.\nCheck that it is there, and readable."
            ) from error
        raise InputError(f"{path} is cut short, damaged, or not a NIfTI or Analyze image.\n{_AGAIN}") from error


@dataclass(frozen=True)
class ImageFile:
    path: Path  # as it was named
    header_path: Path
    data_path: Path
    side_path: Path | None  # the .mat file, if it places the image
    dtype: np.dtype[Any]
    type_code: int
    offset: int
    shape: tuple[int, ...]  # of a volume
    count: int  # of volumes
    series_length: int  # along the fourth axis
    mats: Floats  # (1 or count, 4, 4), from voxels counted from 1 to millimetres
    slope: float
    intercept: float
    description: str
    warnings: tuple[str, ...]

    @classmethod
    def open(cls, path: Path) -> "ImageFile":
        """Read the header, and check it against the size of the file."""
        with _reading(path):
            header_path, data_path = _header_and_data(path)
            with ImageOpener(str(header_path)) as file:
                block = file.read(LONG_BYTES)
            if _MGH_NAME.search(path.name):
                header = parse_mgh_header(block)
            else:
                header = parse_header(block, holds_voxels=header_path == data_path)
            _check_size(header, data_path)
            count = math.prod(header.axes[3:])
            side_path, side_mats, warnings = _side_file(header, data_path, count)
            mats = _volume_mats(header, side_mats, count)
            if not np.isfinite(mats).all() or not np.linalg.det(mats[:, :3, :3]).all():
                source = side_path or f"the header of {path}"
                raise InputError(f"{source} does not map voxels to millimetres.\n{_AGAIN}")
        return cls(
            path=path,
            header_path=header_path,
            data_path=data_path,
            side_path=side_path,
            dtype=header.dtype,
            type_code=header.type_code,
            offset=header.offset,
            shape=header.axes[:3],
            count=count,
            series_length=header.axes[3],
            mats=mats,
            slope=header.slope,
            intercept=header.intercept,
            description=header.description,
            warnings=warnings,
        )

    @property
    def paths(self) -> set[Path]:
        """All that was read."""
        return {self.header_path, self.data_path, self.side_path or self.data_path}

    @property
    def compressed(self) -> bool:
        return _is_compressed(self.data_path)

    @property
    def is_mgh(self) -> bool:
        return bool(_MGH_NAME.search(self.path.name))

    @property
    def mat(self) -> Floats:
        """Of the first volume."""
        return self.mat_of(0)

    def mat_of(self, number: int) -> Floats:
        return self.mats[number if len(self.mats) > 1 else 0]

    def start(self, number: int) -> int:
        return self.offset + number * math.prod(self.shape) * self.dtype.itemsize

    def number_of(self, index: Index) -> int:
        """A volume's place in the file, from 0. Without a fifth index, the fourth may count on through all volumes."""
        fourth, fifth = index
        number = fourth - 1 + self.series_length * (fifth - 1)
        if min(index) < 1 or number >= self.count or (fifth > 1 and fourth > self.series_length):
            series = self.count // self.series_length
            held = f"{self.count}" if series == 1 else f"{self.series_length} × {series}"
            asked = f"{fourth}" if fifth == 1 else f"{fourth},{fifth}"
            raise InputError(f"{self.path} has {held} volumes, so none numbered {asked}.\nCheck the file.")
        return number

    def volume(self, number: int = 0) -> Volume:
        """As the header describes it."""
        fifth, fourth = divmod(self.number_of((number + 1, 1)), self.series_length)
        return Volume(
            name=str(self.data_path),
            number=number,
            shape=self.shape,
            mat=self.mat_of(number),
            slope=self.slope,
            intercept=self.intercept,
            description=self.description,
            index=(fourth + 1, fifth + 1),
        )

    def describe(self, volume: Volume) -> dict[str, Value]:
        """An element of SPM's V."""
        big_endian = self.dtype.isnative == (sys.byteorder == "big") and self.dtype.itemsize > 1
        type_code = self.type_code
        scaling_and_start = [volume.slope, volume.intercept, self.start(volume.number)]
        if volume.unpacked_scaling:
            type_code = _FLOAT64_CODE
            scaling_and_start = [*volume.unpacked_scaling, 0]
        return {
            "fname": volume.name,
            "dim": np.array(volume.shape, float),
            "dt": np.array([type_code, big_endian], float),
            "pinfo": np.array(scaling_and_start, float)[:, None],
            "mat": volume.mat,
            "n": np.array(volume.index, float),
            "descrip": volume.description,
            "private": None,
        }

    def raw(self, numbers: list[int], span: range) -> Iterator[Array]:
        """The same run of voxels, in Fortran order, from each of some volumes. Ascending ones take one pass."""
        with _reading(self.path), ImageOpener(str(self.data_path)) as file:
            for at, number in enumerate(numbers):
                if not at or number != numbers[at - 1]:
                    file.seek(self.start(number) + span.start * self.dtype.itemsize)
                    values = np.frombuffer(file.read(len(span) * self.dtype.itemsize), self.dtype, len(span))
                    if file.tell() == self.start(self.count):
                        file.read(_TAIL_BYTES)  # gzip checks its sum once it meets the end
                yield values

    def values(self, number: int = 0) -> Floats:
        """A whole volume, scaled as the header says, in Fortran order."""
        [raw] = self.raw([self.volume(number).number], range(math.prod(self.shape)))
        return scaled(raw, self.slope, self.intercept)


def scaled(raw: Array, slope: float, intercept: float) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        values = raw.astype(np.float64)
        return values if (slope, intercept) == (1, 0) else values * slope + intercept


def _is_compressed(path: Path) -> bool:
    return path.suffix.lower() in (".gz", ".mgz", ".bz2", ".zst")


def _header_and_data(path: Path) -> tuple[Path, Path]:
    """The two files of a pair, from either of them; or a single file twice."""
    name = IMAGE_NAME.fullmatch(path.name)
    if not name:
        raise InputError(f"{path} is not a NIfTI or Analyze image.\nGive a .nii, .nii.gz, .img or .mgz file.")
    kind = name["kind"].lower()
    if kind not in (".img", ".hdr"):
        return path, path
    suffix, role = (".hdr", "header") if kind == ".img" else (".img", "voxels")
    other = _beside(path, suffix)
    if not other:
        raise InputError(f"{path} has lost its {role}, {name['stem']}{suffix}.\n{_AGAIN}")
    return (other, path) if kind == ".img" else (path, other)


def _beside(path: Path, suffix: str) -> Path | None:
    """The image's file with another suffix, in either letter case, compressed or not.

    Links are not followed first: git-annex and DataLad keep their targets in separate folders, under other names.
    """
    name = IMAGE_NAME.fullmatch(path.name)
    assert name
    suffixes = (suffix.upper(), suffix) if name["kind"].isupper() else (suffix, suffix.upper())
    packings = dict.fromkeys([name["packing"], "", ".gz"])
    candidates = (path.with_name(name["stem"] + spelt + packing) for packing in packings for spelt in suffixes)
    return next(filter(os.path.isfile, candidates), None)


def _check_size(header: Header, data_path: Path) -> None:
    shape = header.axes[:3]
    if min(header.axes) < 1:
        raise ValueError("an axis has no length")
    if math.prod(shape) > limits.GRID_VOXELS:
        raise InputError(f"{data_path} claims a size of {shape}, beyond {limits.GRID_VOXELS:,} voxels.\n{_AGAIN}")
    most = data_path.stat().st_size * (BEST_COMPRESSION if _is_compressed(data_path) else 1)
    if header.offset + math.prod(header.axes) * header.dtype.itemsize > most:
        raise InputError(f"{data_path} is cut short: it holds less than its header says.\n{_AGAIN}")


def _side_file(header: Header, data_path: Path, count: int) -> tuple[Path | None, Floats | None, tuple[str, ...]]:
    """The .mat file that places the image, its matrices, and any warning."""
    if header.is_nifti and _is_compressed(data_path):  # SPM unpacks it elsewhere, away from any side file
        return None, None, ()
    path = _beside(data_path, ".mat")
    if not path:
        return None, None, ()
    try:
        mats = read_side_file(path, is_nifti=header.is_nifti)
    except InputError:
        if header.is_nifti and count == 1:  # such an image needs none, so it is another program's
            return None, None, ()
        warning = f"{path} is not a readable MATLAB file, so the header of {data_path.name} gives its orientation."
        return None, None, (warning,)
    return (None if mats is None else path), mats, ()


def _volume_mats(header: Header, side_mats: Floats | None, count: int) -> Floats:
    """One matrix for all volumes, or one for each."""
    affine = header.affine
    if side_mats is not None and not header.is_nifti and side_mats[0].any():
        affine = side_mats[0] @ np.linalg.inv(FROM_ONE)
    mat = affine @ FROM_ONE
    if side_mats is None or len(side_mats) == 1:
        return mat[None]
    along_series = np.tile(mat, (header.axes[3], 1, 1))
    filled = np.flatnonzero(side_mats[: len(along_series)].sum(axis=(1, 2)))  # SPM's test for a matrix never set
    along_series[filled] = side_mats[filled]
    return np.tile(along_series, (count // len(along_series), 1, 1))
