"""CIFTI-2: the vertices and voxels of many structures in one file, or parcels."""

import shlex
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, ClassVar
from xml.etree import ElementTree

import numpy as np
from nibabel import cifti2
from nibabel.arrayproxy import ArrayProxy
from nibabel.cifti2.parse_cifti2 import Cifti2Parser
from nibabel.nifti1 import Nifti1Extension, Nifti1Header
from nibabel.nifti2 import Nifti2Header, Nifti2Image
from nibabel.openers import ImageOpener

from ...base.arrays import Array, cut, pieces
from ...base.errors import InputError
from .maps import OF_ONE_SCAN, Maps, check_real, reading
from .structures import PARCELS, SURFACE, VOLUME, Structure

_FORMAT = "a CIFTI-2 file"
_EXTENSION_CODE = 32  # of the NIfTI extension that holds CIFTI's XML
_BATCH_BYTES = 2**24  # maps that are read together, since a file holds them interleaved
_WINDOW_BYTES = 2**22  # of the file that are mapped into memory at once
_UNUSED_AXES = 4  # NIfTI keeps these for space and time
_OF_MAPS = ("SCALARS", "SERIES", "LABELS")
_OF_POINTS = ("BRAIN_MODELS", "PARCELS")
_METRES_EXPONENT = -3  # of a millimetre


@dataclass(frozen=True)
class CiftiForm:
    kind: ClassVar[str] = "cifti"
    size: int
    points_xml: str  # the MatrixIndicesMap that lists the points
    metadata: dict[str, str]
    has_parcels: bool

    @property
    def suffix(self) -> str:
        return ".pscalar.nii" if self.has_parcels else ".dscalar.nii"

    def image(self, values: Array, structure: str, name: str) -> cifti2.Cifti2Image:
        return cifti2.Cifti2Image.from_bytes(self._file(values, name))

    def write(self, path: Path, values: Array, structure: str, name: str) -> None:
        path.write_bytes(self._file(values, name))

    def _file(self, values: Array, name: str) -> bytes:
        """The list of points is copied as text. nibabel would take a second to write it anew for each map."""
        root = ElementTree.Element("CIFTI", Version="2")
        matrix = ElementTree.SubElement(root, "Matrix")
        if self.metadata:
            matrix.append(ElementTree.fromstring(cifti2.Cifti2MetaData(self.metadata).to_xml()))
        matrix.append(ElementTree.fromstring(cifti2.ScalarAxis([name]).to_mapping(0).to_xml()))
        matrix.append(ElementTree.fromstring(self.points_xml))
        image = Nifti2Image(values.reshape(*[1] * _UNUSED_AXES, 1, -1), None)
        intent = "ConnParcelScalr" if self.has_parcels else "ConnDenseScalar"
        image.header.set_intent(intent, name=intent)
        image.header.extensions.append(Nifti1Extension(_EXTENSION_CODE, ElementTree.tostring(root)))
        return image.to_bytes()


def read_header(path: Path) -> tuple[Any, bytes] | None:
    """A NIfTI file's header and its CIFTI XML, or None if it has none. nibabel would also parse each file's points."""
    with reading(path, "a NIfTI or CIFTI file"), ImageOpener(str(path)) as file:
        block = file.read(Nifti2Header.sizeof_hdr)
        kind = Nifti2Header if Nifti2Header.may_contain_header(block) else Nifti1Header
        if not kind.may_contain_header(block):
            return None
        header = kind(block[: kind.sizeof_hdr], check=False)
        fields = struct.Struct(f"{header.endianness}ii")
        start = kind.single_vox_offset
        while start + fields.size < header["vox_offset"]:
            file.seek(start)
            size, code = fields.unpack(file.read(fields.size).ljust(fields.size, b"\0"))
            if size < fields.size:
                break
            if code == _EXTENSION_CODE:
                return header, file.read(size - fields.size).rstrip(b"\0")
            start += size
    return None


def open_cifti(path: Path, header: Any, xml: bytes) -> Maps:
    with reading(path, _FORMAT):
        root = ElementTree.fromstring(xml)
        if root.get("Version", "").partition(".")[0] == "1":
            converted = shlex.quote(str(path.with_name(f"cifti2_{path.name}")))
            raise InputError(
                f"{path} is in the old format CIFTI-1.\nConvert it: "
                f"wb_command -file-convert -cifti-version-convert {shlex.quote(str(path))} 2 {converted}"
            )
        shape = header.get_data_shape()[_UNUSED_AXES:]
        slope, intercept = header.get_slope_inter()
        layout = shape, header.get_data_dtype(), int(header["vox_offset"]), slope or 1.0, intercept or 0.0
        return _maps(root, ArrayProxy(str(path), layout, mmap=False), str(path), (path,))


def cifti_of_image(image: cifti2.Cifti2Image, label: str) -> Maps:
    name = image.get_filename()
    with reading(name or label, _FORMAT):
        root = ElementTree.fromstring(image.header.to_xml())
        return _maps(root, image.dataobj, name or label, (Path(name).absolute(),) if name else ())


def _maps(root: ElementTree.Element, data: Any, label: str, paths: tuple[Path, ...]) -> Maps:
    axes = {axis.get("AppliesToMatrixDimension"): axis for axis in root.iter("MatrixIndicesMap")}
    kinds = {at: axis.attrib["IndicesMapToDataType"].removeprefix("CIFTI_INDEX_TYPE_") for at, axis in axes.items()}
    if len(data.shape) != 2 or kinds.get("0") not in _OF_MAPS or kinds.get("1") not in _OF_POINTS:
        raise InputError(
            f"{label} does not hold maps of the brain: it may be a matrix of connections.\n"
            "Give a dscalar, dtseries or pscalar file."
        )
    check_real(data.dtype, label)
    points_xml, structures = _structures(ElementTree.tostring(axes["1"], encoding="unicode").strip())
    count, size = data.shape
    if size != sum(structure.size for structure in structures) or not count:
        raise ValueError("the header and the data disagree")
    pairs = [(entry.findtext("Name", ""), entry.findtext("Value", "")) for entry in root.findall("Matrix/MetaData/MD")]
    is_scaled = (getattr(data, "slope", 1), getattr(data, "inter", 0)) != (1, 0)
    return Maps(
        label=label,
        structures=structures,
        count=count,
        dtype=np.dtype(float) if is_scaled else data.dtype,
        form=CiftiForm(
            size=size,
            points_xml=points_xml,
            metadata={key: text for key, text in pairs if key not in OF_ONE_SCAN},
            has_parcels=kinds["1"] == "PARCELS",
        ),
        read=partial(_runs, data, label),
        paths=paths,
        holds_labels=kinds["0"] == "LABELS",
    )


def _runs(data: Any, label: str, span: range) -> Iterator[Array]:
    batch = max(1, _BATCH_BYTES // (len(span) * data.dtype.itemsize))
    with reading(label, _FORMAT):
        for maps in pieces(range(data.shape[0]), batch):
            yield from _batch(data, maps, span)


def _batch(data: Any, maps: range, span: range) -> Array:
    """Through a window that moves along the file, so that only the pages with these maps are read."""
    name = getattr(data, "file_like", None)
    if not (isinstance(name, str) and name.lower().endswith(".nii")):
        return np.ascontiguousarray(data[cut(maps), cut(span)])
    count = data.shape[0]
    point_bytes = count * data.dtype.itemsize
    batch = np.empty((len(maps), len(span)), data.dtype)
    for points in pieces(span, max(1, _WINDOW_BYTES // point_bytes)):
        window = np.memmap(name, data.dtype, "r", data.offset + points.start * point_bytes, (len(points), count))
        batch[:, cut(points, span.start)] = window[:, cut(maps)].T
    return batch if (data.slope, data.inter) == (1, 0) else batch.astype(float) * data.slope + data.inter


def _parsed(points_xml: str) -> Any:
    parser = Cifti2Parser()
    try:
        parser.parse(string=f'<CIFTI Version="2"><Matrix>{points_xml}</Matrix></CIFTI>'.encode())
    except cifti2.Cifti2HeaderError as error:
        raise ValueError(str(error)) from error
    return parser.header.matrix.get_index_map(1)


@lru_cache(maxsize=8)
def _structures(points_xml: str) -> tuple[str, tuple[Structure, ...]]:
    """The text is given back so that the files of a study, which list the same points, share one copy."""
    points = _parsed(points_xml)
    names = tuple(parcel.name for parcel in points.parcels)
    if names:
        return points_xml, (Structure(PARCELS.upper(), PARCELS, np.arange(len(names)), (len(names),), parcels=names),)
    models = sorted(points.brain_models, key=lambda model: model.index_offset)
    return points_xml, tuple(_structure(model, points.volume) for model in models)


def _structure(model: Any, volume: Any) -> Structure:
    name = model.brain_structure.removeprefix("CIFTI_STRUCTURE_")
    if model.model_type == "CIFTI_MODEL_TYPE_SURFACE":
        shape = (int(model.surface_number_of_vertices),)
        listed = range(model.index_count) if model.vertex_indices is None else list(model.vertex_indices)
        return Structure(name, SURFACE, np.ravel_multi_index((np.array(listed),), shape), shape)
    if volume is None or volume.transformation_matrix_voxel_indices_ijk_to_xyz is None:
        raise ValueError("voxels without a grid")
    transform = volume.transformation_matrix_voxel_indices_ijk_to_xyz
    affine = np.array(transform.matrix, float)
    affine[:3] *= 10.0 ** (transform.meter_exponent - _METRES_EXPONENT)
    voxels = np.array(list(model.voxel_indices_ijk)).T
    grid = tuple(int(size) for size in volume.volume_dimensions)
    return Structure(name, VOLUME, np.ravel_multi_index(tuple(voxels), grid, order="F"), grid, affine=affine)
