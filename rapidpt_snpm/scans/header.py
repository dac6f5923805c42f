"""The header of a NIfTI-1, NIfTI-2 or Analyze image, understood as SPM understands it.

NiBabel gives the layout of the fields. Their meaning is worked out here, because NiBabel refuses some headers that
SPM reads, and places or scales others differently.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from nibabel import nifti1, nifti2, spm2analyze
from nibabel.affines import from_matvec
from nibabel.freesurfer.mghformat import DATA_OFFSET, MGHHeader
from nibabel.quaternions import quat2mat

from ..base.arrays import Floats

SHORT_BYTES, LONG_BYTES = 348, 540  # of an Analyze or NIfTI-1 header, and of a NIfTI-2 one
_EXTENSION_FLAG_BYTES = 4
_MOST_AXES = 7
_TYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 64: "f8", 256: "i1", 512: "u2", 768: "u4", 1024: "i8", 1280: "u8"}
_OLD_TYPE_CODES = {130: 256, 132: 512, 136: 768}  # what SPM2 wrote in Analyze headers, and NIfTI's for the same
_OTHER_TYPES = (1, 32, 128, 1536, 1792, 2048, 2304)  # bits, complex numbers, colours and 128-bit floats
_CIFTI_INTENTS = range(3000, 3100)
_SPACE_UNIT_BITS = 0b111
_MILLIMETRES = {1: 1000.0, 3: 1e-3}  # in a metre and in a micron, by NIfTI's codes
_HALF_TURN = 1e-7  # SPM takes a quaternion's real part below this for zero

_Fields = Any  # a NumPy record
_Order = Literal["<", ">"]


class NotRealError(ValueError):
    """A sound header, but not of a grid of real numbers."""


@dataclass(frozen=True)
class Header:
    is_nifti: bool
    dtype: np.dtype[Any]
    type_code: int
    offset: int  # the byte at which the voxels start
    axes: tuple[int, ...]  # the lengths of all seven
    affine: Floats  # from voxels, counted from 0, to millimetres
    slope: float
    intercept: float
    description: str


def parse_header(block: bytes, *, holds_voxels: bool) -> Header:
    """From the first `LONG_BYTES` of a file. Raises ValueError or LookupError if they are no header."""
    order, layout = _layout(block)
    fields = np.frombuffer(block, layout.newbyteorder(order), 1)[0]
    is_nifti = "magic" in (layout.names or ())
    if holds_voxels and not is_nifti:
        raise ValueError("only a NIfTI header shares its file with the voxels")

    type_code = int(fields["datatype"])
    if not is_nifti:
        type_code = _OLD_TYPE_CODES.get(type_code, type_code)
    if type_code in _OTHER_TYPES or (is_nifti and int(fields["intent_code"]) in _CIFTI_INTENTS):
        raise NotRealError

    offset = max(int(fields["vox_offset"]), 0)
    if holds_voxels and offset < layout.itemsize:  # left unset: the voxels follow the header
        offset = layout.itemsize + _EXTENSION_FLAG_BYTES

    axes = _axes(fields, is_nifti)
    slope, intercept = _scaling(fields)
    with np.errstate(all="ignore"):  # the caller checks that the matrix is finite
        affine = _nifti_affine(fields, axes) if is_nifti else _analyze_affine(fields, axes)
    return Header(
        is_nifti=is_nifti,
        dtype=np.dtype(order + _TYPES[type_code]),
        type_code=type_code,
        offset=offset,
        axes=axes,
        affine=affine,
        slope=slope,
        intercept=intercept,
        description=bytes(fields["descrip"]).partition(b"\0")[0].decode(errors="replace").strip(),
    )


def parse_mgh_header(block: bytes) -> Header:
    """FreeSurfer's format, which SPM does not read. With no scale factors or side file, it passes for NIfTI."""
    header: Any = MGHHeader(block[:DATA_OFFSET], check=False)
    if len(block) < DATA_OFFSET or header["version"] != 1:
        raise ValueError("the header is cut short, or of no known version")
    dtype = np.dtype(header.get_data_dtype())
    codes = {name: code for code, name in _TYPES.items()}
    return Header(
        is_nifti=True,
        dtype=dtype,
        type_code=codes[f"{dtype.kind}{dtype.itemsize}"],
        offset=DATA_OFFSET,
        axes=(*header["dims"].tolist(), 1, 1, 1),
        affine=header.get_affine().astype(float),
        slope=1.0,
        intercept=0.0,
        description="",
    )


def _layout(block: bytes) -> tuple[_Order, np.dtype[Any]]:
    """The byte order and the fields. A header starts with its own length, though some programs leave that unset."""
    order: _Order = ">" if int.from_bytes(block[:4], "big") in (SHORT_BYTES, LONG_BYTES) else "<"
    if np.frombuffer(block, f"{order}i4", 1)[0] == LONG_BYTES:
        if block[4:7] not in (b"n+2", b"ni2"):
            raise ValueError("NIfTI-2's mark is missing")
        return order, nifti2.header_dtype
    if block[SHORT_BYTES - 4 : SHORT_BYTES - 1] in (b"n+1", b"ni1"):
        layout = nifti1.header_dtype
    else:
        layout = spm2analyze.header_dtype
    axis_count = np.frombuffer(block, layout.newbyteorder(order), 1)[0]["dim"][0]
    return (order if 0 <= axis_count <= _MOST_AXES else ">"), layout


def _axes(fields: _Fields, is_nifti: bool) -> tuple[int, ...]:
    count, *lengths = fields["dim"].tolist()
    if count < 1 and not is_nifti:  # the lengths then end at the first zero
        count = [*lengths, 0].index(0)
    if not 1 <= count <= _MOST_AXES:
        raise ValueError("the number of axes is impossible")
    lengths[count:] = [1] * (_MOST_AXES - count)
    if lengths[:3] == [-1, 1, 1]:  # FreeSurfer keeps a length beyond 16 bits in another field
        lengths[0] = int(fields["glmin"])
    return (*lengths[:3], *(length or 1 for length in lengths[3:]))


def _scaling(fields: _Fields) -> tuple[float, float]:
    """A slope of zero or NaN means none. Analyze's display range, glmax and cal_max, scales nothing in SPM."""
    slope, intercept = float(fields["scl_slope"]), float(fields["scl_inter"])
    if slope == 0 or not math.isfinite(slope):
        return 1.0, 0.0
    return slope, intercept if math.isfinite(intercept) else 0.0


def _voxel_sizes(fields: _Fields) -> Floats:
    """With their signs. One that is unset, or that belongs to no axis, is a millimetre."""
    sizes: Floats = fields["pixdim"][1:4].astype(float)
    sizes[sizes == 0] = 1
    if "magic" in fields.dtype.names:
        sizes[fields["dim"][0] :] = 1
    return sizes


def _middle(axes: tuple[int, ...]) -> Floats:
    return (np.array(axes[:3]) - 1) / 2


def _upright(sizes: Floats, origin: Floats) -> Floats:
    """No rotation, and the voxel `origin` at zero."""
    return from_matvec(np.diag(sizes), -sizes * origin)


def _analyze_affine(fields: _Fields, axes: tuple[int, ...]) -> Floats:
    sizes = _voxel_sizes(fields)
    sizes[0] = -abs(sizes[0])  # SPM takes every Analyze image to run from right to left
    origin = fields["origin"][:3].astype(float)  # counted from 1
    return _upright(sizes, origin - 1 if origin.any() else _middle(axes))


def _nifti_affine(fields: _Fields, axes: tuple[int, ...]) -> Floats:
    if fields["sform_code"] > 0:
        affine = np.array([fields["srow_x"], fields["srow_y"], fields["srow_z"], [0, 0, 0, 1]], float)
    elif fields["qform_code"] > 0:
        affine = _quaternion_affine(fields)
    else:
        affine = _upright(_voxel_sizes(fields) * (-1, 1, 1), _middle(axes))
    affine[:3] *= _MILLIMETRES.get(int(fields["xyzt_units"]) & _SPACE_UNIT_BITS, 1.0)
    return affine


def _quaternion_affine(fields: _Fields) -> Floats:
    imaginary = np.array([fields[f"quatern_{part}"] for part in "bcd"], np.longdouble)
    real = np.sqrt(np.maximum(1 - imaginary @ imaginary, 0))  # rounding may carry a half turn past a length of 1
    rotation = quat2mat(np.r_[real if real >= _HALF_TURN else 0, imaginary])
    sizes = _voxel_sizes(fields)
    sizes[sizes < 0] = 1  # as SPM does
    if fields["pixdim"][0] < 0:  # NIfTI's qfac
        sizes[2] *= -1
    return from_matvec((rotation * sizes).astype(float), [float(fields[f"qoffset_{axis}"]) for axis in "xyz"])
