"""Values at vertices in a volume's format: MGH or NIfTI, along one axis or folded into three."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import nibabel
import numpy as np
from nibabel.openers import ImageOpener

from ...base import limits
from ...base.arrays import Array
from .hemispheres import side_of_name
from .maps import Maps, check_real, reader_of, reading
from .structures import Structure

SUFFIXES = (".mgh", ".mgz", ".nii", ".nii.gz")
_FORMAT = "an MGH or NIfTI image"
# FreeSurfer's icosahedra from fsaverage3 up, and the Human Connectome Project's 32k and 59k.
_HEMISPHERES = {10 * 4**order + 2 for order in range(3, 8)} | {32_492, 59_292}
_STANDARD_SIZES = _HEMISPHERES | {2 * size for size in _HEMISPHERES}
_LONGEST_VOLUME = 4096  # voxels along an axis; a whole brain at 0.1 mm has half as many
_DESCRIPTION_BYTES = 79
_FOOTER_BYTES = 2**20  # more than the notes that follow the values in an MGH file


@dataclass(frozen=True)
class FoldedForm:
    kind: ClassVar[str] = "folded"
    shape: list[int]
    affine: list[list[float]]
    suffix: str
    is_nifti2: bool

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def image(self, values: Array, structure: str, name: str) -> Any:
        folded = values.reshape(self.shape, order="F")
        if self.suffix.startswith(".mg"):
            return nibabel.MGHImage(folded, np.array(self.affine))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Using large vector Freesurfer hack")  # as the scans did
            image = (nibabel.Nifti2Image if self.is_nifti2 else nibabel.Nifti1Image)(folded, np.array(self.affine))
        image.header["descrip"] = name.encode()[:_DESCRIPTION_BYTES]
        return image

    def write(self, path: Path, values: Array, structure: str, name: str) -> None:
        self.image(values, structure, name).to_filename(path)


def load(path: Path) -> Any:
    with reading(path, _FORMAT), nibabel.imageglobals.LoggingOutputSuppressor():
        if path.suffix.lower() not in (".mgh", ".mgz"):
            return nibabel.load(path)
        with ImageOpener(str(path)) as file:
            # nibabel would also read the footer, for which it must decompress all that comes before.
            header = nibabel.freesurfer.mghformat.MGHHeader(
                file.read(nibabel.freesurfer.mghformat.header_dtype.itemsize)
            )
        image = nibabel.MGHImage(nibabel.MGHImage.ImageArrayProxy(str(path), header), header.get_affine(), header)
        image.file_map["image"].filename = str(path)
        return image


def has_shape_of_vertices(image: Any) -> bool:
    """Whether no volume would have this shape."""
    shape = _shape(image)
    is_line = shape.count(1) >= 2 and isinstance(image, nibabel.MGHImage)
    return is_line or max(shape) > _LONGEST_VOLUME or (1 in shape and math.prod(shape) in _STANDARD_SIZES)


def folded_maps(image: Any, label: str) -> Maps:
    name = image.get_filename() or ""
    label = name or label
    data, shape = image.dataobj, _shape(image)
    size = math.prod(shape)
    count = math.prod(int(length) for length in image.shape[3:])
    check_real(data.dtype, label)
    with reading(label, _FORMAT):
        if not (0 < size <= limits.GRID_VOXELS and 0 < count <= limits.SCANS):
            raise ValueError("an impossible size")
        if isinstance(getattr(data, "file_like", None), str):
            scaling = float(data.slope), float(data.inter)
            dtype = data.dtype if scaling == (1, 0) else np.dtype(float)
            read: Any = partial(_runs, data.file_like, data.dtype, int(data.offset), (count, size), scaling)
        else:
            rows = np.asarray(data).reshape(size, count, order="F").T
            dtype, read = rows.dtype, reader_of(rows)
    usual_suffix = ".mgz" if isinstance(image, nibabel.MGHImage) else ".nii.gz"
    is_placed = image.affine is not None and np.isfinite(image.affine).all() and np.linalg.det(image.affine)
    return Maps(
        label=label,
        structures=(Structure.surface(side_of_name(Path(name).name), size),),
        count=count,
        dtype=dtype,
        form=FoldedForm(
            shape=list(shape),
            affine=(image.affine if is_placed else np.eye(4)).tolist(),
            suffix=next((suffix for suffix in SUFFIXES if name.lower().endswith(suffix)), usual_suffix),
            is_nifti2=isinstance(image, nibabel.Nifti2Image),
        ),
        read=read,
        paths=(Path(name).absolute(),) if name else (),
    )


def _shape(image: Any) -> tuple[int, ...]:
    return tuple(int(size) for size in (*image.shape, 1, 1)[:3])


def _runs(
    name: str, dtype: np.dtype[Any], offset: int, shape: tuple[int, int], scaling: tuple[float, float], span: range
) -> Iterator[Array]:
    """The file stays open, so that a compressed one is unpacked once."""
    count, size = shape
    slope, intercept = scaling
    with reading(name, _FORMAT), ImageOpener(name) as file:
        for number in range(count):
            file.seek(offset + (number * size + span.start) * dtype.itemsize)
            values = np.frombuffer(file.read(len(span) * dtype.itemsize), dtype, len(span))
            yield values if scaling == (1, 0) else values.astype(float) * slope + intercept
        if span.stop == size:
            file.read(_FOOTER_BYTES)  # makes gzip check its sum
