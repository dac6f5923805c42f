"""The arrays of a GIfTI file, one at a time. nibabel decodes them all at once, which a budget may not allow."""

import base64
import math
import zlib
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any
from xml.parsers import expat

import numpy as np
from nibabel.gifti.util import array_index_order_codes, gifti_encoding_codes, gifti_endian_codes
from nibabel.nifti1 import data_type_codes
from nibabel.openers import ImageOpener

from ...base import limits
from ...base.arrays import Array
from ...base.errors import InputError

_CHUNK_BYTES = 2**20
_ANY_HEADER = 32 + zlib.MAX_WBITS  # writers disagree on whether "GZip" means zlib's header or gzip's


@dataclass
class DataArray:
    """One array, and where its numbers are."""

    intent: str  # such as POINTSET
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    metadata: dict[str, str] = field(default_factory=dict)
    order: Any = "C"
    encoding: str = ""
    start: int = 0  # bytes: of its Data element, or of its numbers in `external`
    stop: int = 0
    external: Path | None = None
    held: Array | None = None  # the numbers, if they are in memory already

    def read(self, file: Any) -> Array:
        """`file` is the open GIfTI file."""
        if self.held is not None:
            return self.held
        if self.external:
            return np.memmap(self.external, self.dtype, "r", self.start, self.shape, self.order)
        file.seek(self.start)
        text = file.read(self.stop - self.start).partition(b">")[2].strip()
        text = text.removeprefix(b"<![CDATA[").removesuffix(b"]]>")
        if self.encoding == "ASCII":
            return self._from_text(text)
        packed = base64.b64decode(text)
        if self.encoding == "B64GZ":
            stream = zlib.decompressobj(_ANY_HEADER)
            packed = stream.decompress(packed, math.prod(self.shape) * self.dtype.itemsize + 1)
            if not stream.eof:
                raise EOFError
        return np.frombuffer(packed, self.dtype).reshape(self.shape, order=self.order)

    def _from_text(self, text: bytes) -> Array:
        numbers = np.array(text.split(), float).astype(self.dtype)
        # nibabel writes a row of the matrix on each line, whatever order it declares.
        lines = text.splitlines()
        is_laid_out = (len(lines), len(lines[0].split())) == self.shape
        return numbers.reshape(self.shape, order="C" if is_laid_out else self.order)


def list_arrays(path: Path) -> tuple[dict[str, str], list[DataArray]]:
    """The file's own metadata, and its arrays. None is decoded."""
    index = _Index(path)
    with ImageOpener(str(path)) as file:
        while chunk := file.read(_CHUNK_BYTES):
            index.parser.Parse(chunk, False)
    index.parser.Parse(b"", True)
    return index.metadata, index.arrays


class _Index:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.metadata: dict[str, str] = {}
        self.arrays: list[DataArray] = []
        self._open: list[str] = []
        self._texts: dict[str, list[str]] = {}
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.EntityDeclHandler = self._refuse

    def _refuse(self, *_: Any) -> None:
        raise ValueError("not GIfTI")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if not self._open and tag != "GIFTI":
            self._refuse()
        self._open.append(tag)
        if tag == "DataArray":
            self.arrays.append(self._array(attributes))
        elif tag == "Data" and not self.arrays[-1].external:
            self.arrays[-1].start = self.parser.CurrentByteIndex
        elif tag == "MD":
            self._texts = {"Name": [], "Value": []}
        elif tag in self._texts:
            self.parser.CharacterDataHandler = self._texts[tag].append

    def _end(self, tag: str) -> None:
        self._open.pop()
        self.parser.CharacterDataHandler = None
        if tag == "Data":
            self.arrays[-1].stop = self.parser.CurrentByteIndex
        elif tag == "MD":
            metadata = self.arrays[-1].metadata if "DataArray" in self._open else self.metadata
            metadata["".join(self._texts["Name"]).strip()] = "".join(self._texts["Value"]).strip()

    def _array(self, attributes: dict[str, str]) -> DataArray:
        shape = tuple(int(attributes[f"Dim{axis}"]) for axis in range(int(attributes["Dimensionality"])))
        if min(shape) < 0 or math.prod(shape) > limits.ARRAY_ITEMS:
            self._refuse()
        dtype: Any = data_type_codes.dtype[attributes["DataType"]]
        byte_order = gifti_endian_codes.byteorder[attributes.get("Endian", "LittleEndian")]
        array = DataArray(
            intent=attributes.get("Intent", "NONE").removeprefix("NIFTI_INTENT_"),
            shape=shape,
            dtype=dtype.newbyteorder(byte_order),
            order=array_index_order_codes.npcode[attributes.get("ArrayIndexingOrder", "RowMajorOrder")],
            encoding=str(gifti_encoding_codes.label[attributes["Encoding"]]),
        )
        if array.encoding == "External":
            array.start = int(attributes.get("ExternalFileOffset") or 0)
            array.external = self._external(attributes["ExternalFileName"])
            if array.external.stat().st_size < array.start + math.prod(shape) * array.dtype.itemsize:
                raise InputError(
                    f"{array.external} is cut short: it holds less than {self.path.name} says.\nRestore it from a copy."
                )
        return array

    def _external(self, name: str) -> Path:
        """The format keeps the two files in one folder, so a path from another computer does no harm."""
        path = self.path.parent / PureWindowsPath(name).name
        if not path.is_file():
            raise InputError(
                f"{self.path} keeps its numbers in {path.name}, which is not beside it.\n"
                "Copy that file into the same folder, under that name."
            )
        return path
