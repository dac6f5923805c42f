"""What every format's reader gives, and every format's writer does."""

import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Protocol
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

import numpy as np
from nibabel.filebasedimages import ImageFileError
from nibabel.freesurfer.mghformat import MGHError
from nibabel.spatialimages import HeaderDataError
from nibabel.wrapstruct import WrapStructError

from ...base.arrays import Array, cut
from ...base.errors import InputError
from .meshes import Mesh
from .structures import Structure

# Metadata that describe one scan, and would be untrue of a result.
OF_ONE_SCAN = frozenset(
    "Date Name ParentProvenance ProgramProvenance Provenance SubjectID TimeStep UniqueID UserName "  # noqa: SIM905
    "WorkingDirectory gifticlib-version".split()
)
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    LookupError,
    TypeError,
    OverflowError,
    zlib.error,
    ExpatError,
    ParseError,
    ImageFileError,
    HeaderDataError,
    MGHError,
    WrapStructError,
)


class Form(Protocol):
    """Writes a map in the format of a file that was read. It is a dataclass whose fields suit JSON."""

    kind: ClassVar[str]

    @property
    def size(self) -> int:
        """Points in a map."""

    @property
    def suffix(self) -> str: ...

    def image(self, values: Array, structure: str, name: str) -> Any:
        """`values` are float32. `structure` is what they cover, if that is one structure. `name` is the map's."""

    def write(self, path: Path, values: Array, structure: str, name: str) -> None: ...


@dataclass(frozen=True, eq=False)
class Maps:
    """The maps of one file, image or array, not yet read."""

    label: str  # for messages
    structures: tuple[Structure, ...]
    count: int
    dtype: np.dtype[Any]
    form: Form
    read: Callable[[range], Iterator[Array]]  # a run of the points of each map in turn, in one pass
    paths: tuple[Path, ...] = ()
    mesh: Callable[[], Mesh] | None = None  # reads the one that the file also holds
    holds_labels: bool = False  # the numbers of an atlas's regions

    @property
    def size(self) -> int:
        return self.form.size


@dataclass(frozen=True)
class Expected:
    """What tells which axis of a matrix holds the vertices."""

    vertices: Collection[int] = ()  # of each mesh, and of all together
    scans: int | None = None

    def vertex_axis(self, shape: tuple[int, ...]) -> int:
        if 1 not in shape:
            for clues in ([size in self.vertices for size in shape], [size != self.scans for size in shape]):
                if sum(clues) == 1:
                    return clues.index(True)
        return shape.index(max(shape))


def reader_of(rows: Any) -> Callable[[range], Iterator[Array]]:
    """`Maps.read` for maps that are in memory."""
    return partial(_runs, rows)


def _runs(rows: Any, span: range) -> Iterator[Array]:
    return (row[cut(span)] for row in rows)


def check_real(dtype: np.dtype[Any], label: str) -> None:
    if dtype.kind not in "biuf":
        raise InputError(f"{label} does not hold real numbers.\nGive one number for each vertex.")


@contextmanager
def reading(label: str | Path, format_name: str) -> Iterator[None]:
    """Turn whatever a damaged file raises into one message."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(
                f"cannot open {error.filename}: {error.strerror}.\nCheck that it is there, and readable."
            ) from error
        raise InputError(f"{label} is cut short, damaged, or not {format_name}.\nRestore it from a copy.") from error
