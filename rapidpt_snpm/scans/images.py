"""NIfTI and Analyze files: their headers through nibabel, and runs of their raw voxels."""

import math
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from nibabel.filebasedimages import ImageFileError
from nibabel.openers import ImageOpener
from nibabel.spatialimages import HeaderDataError

from ..base import limits
from ..base.arrays import Array, Floats
from ..base.errors import InputError
from ..matfile import Value
from ..matfile.source import BEST_COMPRESSION
from .volume import Volume

FROM_ONE = np.array([[1.0, 0, 0, -1], [0, 1, 0, -1], [0, 0, 1, -1], [0, 0, 0, 1]])  # SPM's voxels to nibabel's
_AGAIN = "Restore it from a copy."


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (
        OSError,
        EOFError,
        ValueError,
        LookupError,
        OverflowError,
        zlib.error,
        ImageFileError,
        HeaderDataError,
    ) as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(
                f"cannot open {error.filename}: {error.strerror}.\nCheck that it is there, and readable."
            ) from error
        if path.suffix == ".img" and not path.with_suffix(".hdr").exists():
            raise InputError(f"{path} has lost its header, {path.stem}.hdr.\n{_AGAIN}") from error
        raise InputError(f"{path} is cut short, damaged, or not a NIfTI or Analyze image.\n{_AGAIN}") from error


@dataclass(frozen=True)
class ImageFile:
    path: Path
    data_path: Path
    dtype: np.dtype[Any]
    type_code: int
    offset: int
    shape: tuple[int, ...]  # of a volume
    count: int  # of volumes
    mat: Floats
    slope: float
    intercept: float

    @classmethod
    def open(cls, path: Path) -> "ImageFile":
        """Read the header, and check it against the size of the file."""
        with _reading(path), nibabel.imageglobals.LoggingOutputSuppressor():
            image: Any = nibabel.load(path)
            if not isinstance(image, nibabel.AnalyzeImage) or image.dataobj.dtype.kind not in "iuf":  # type: ignore[attr-defined]
                raise InputError(f"{path} is not a NIfTI or Analyze image of real numbers.\nConvert it to one.")
            proxy: Any = image.dataobj
            data_path = Path(str(image.file_map["image"].filename))
            shape = tuple(int(size) for size in (*proxy.shape, 1, 1))
            if min(shape) < 1 or math.prod(shape[:3]) > limits.GRID_VOXELS:
                raise InputError(
                    f"{path} claims a size of {proxy.shape}, beyond {limits.GRID_VOXELS:,} voxels.\n{_AGAIN}"
                )
            found = cls(
                path,
                data_path,
                proxy.dtype,
                int(image.header["datatype"]),
                int(proxy.offset),
                shape[:3],
                math.prod(shape[3:]),
                image.affine @ FROM_ONE,
                float(proxy.slope),
                float(proxy.inter),
            )
            if found.start(found.count) > data_path.stat().st_size * (BEST_COMPRESSION if found.compressed else 1):
                raise InputError(f"{data_path} is cut short: it holds less than its header says.\n{_AGAIN}")
            if not np.isfinite(found.mat).all() or not np.linalg.det(found.mat):
                raise InputError(f"the header of {path} does not map voxels to millimetres.\n{_AGAIN}")
        return found

    @property
    def compressed(self) -> bool:
        return self.data_path.suffix.lower() in (".gz", ".bz2", ".zst")

    def start(self, number: int) -> int:
        return self.offset + number * math.prod(self.shape) * self.dtype.itemsize

    def volume(self, number: int = 0) -> Volume:
        """As the header describes it."""
        if not 0 <= number < self.count:
            raise InputError(f"{self.path} has {self.count} volumes, so none numbered {number + 1}.\nCheck the file.")
        return Volume(str(self.path), number, self.shape, self.mat, self.slope, self.intercept)

    def describe(self, volume: Volume) -> dict[str, Value]:
        """An element of SPM's V."""
        big_endian = self.dtype.isnative == (sys.byteorder == "big") and self.dtype.itemsize > 1
        return volume.as_struct(self.type_code, big_endian, self.start(volume.number))

    def raw(self, numbers: list[int], span: range) -> Iterator[Array]:
        """The same run of voxels, in Fortran order, from each of some volumes. Ascending ones take one pass."""
        with _reading(self.path), ImageOpener(str(self.data_path)) as file:
            for at, number in enumerate(numbers):
                if not at or number != numbers[at - 1]:
                    file.seek(self.start(number) + span.start * self.dtype.itemsize)
                    values = np.frombuffer(file.read(len(span) * self.dtype.itemsize), self.dtype, len(span))
                    if file.tell() == self.start(self.count):
                        file.read(1)  # makes gzip check its sum
                yield values

    def values(self, number: int = 0) -> Floats:
        """A whole volume, scaled as the header says, in Fortran order."""
        [raw] = self.raw([self.volume(number).number], range(math.prod(self.shape)))
        return scaled(raw, self.slope, self.intercept)


def scaled(raw: Array, slope: float, intercept: float) -> Floats:
    with np.errstate(invalid="ignore", over="ignore"):
        values = raw.astype(np.float64)
        return values if (slope, intercept) == (1, 0) else values * slope + intercept
