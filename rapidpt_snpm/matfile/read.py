"""Tell a file's format from its first bytes, and read it."""

import codecs
import gzip
import io
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from . import mat4, mat5, octave_binary, octave_text
from .source import BEST_COMPRESSION, Allowance, DamagedError, LimitError, Source
from .values import Value

V73_START = 512  # bytes of MATLAB's own, after which the HDF5 file begins
_GZIP = b"\x1f\x8b"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_OTHER_FILE = "Give a file that SnPM wrote, or one saved with -v7."
_AGAIN = "Restore it from a copy, or write it again."


def read_mat(path: Path, skip: Collection[str] = ()) -> dict[str, Value]:
    """The variables of a file. Variables and struct fields named in `skip` may come back as None."""
    try:
        with path.open("rb") as file:
            return _read(path, file, path.stat().st_size, Allowance(skip))
    except InputError:
        raise
    except LimitError as error:
        raise InputError(f"{path} cannot be read: {error}.\nSave it again with the design's variables only.") from error
    except (ValueError, LookupError, TypeError, ArithmeticError, EOFError, RuntimeError, OSError, zlib.error) as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"cannot open {path}: {error.strerror}.\nCheck its name and permissions.") from error
        detail = f": {error}" if isinstance(error, DamagedError) else ""
        raise InputError(f"{path} is cut short or damaged{detail}.\n{_AGAIN}") from error


def is_v73(head: bytes) -> bool:
    return head.startswith(_HDF5, V73_START)


def _read(path: Path, file: Any, size: int, allowance: Allowance) -> dict[str, Value]:
    head = _head(file)
    if not head:
        raise InputError(f"{path} is empty.\n{_AGAIN}")
    if is_v73(head):
        from . import mat73  # h5py is slow to import

        return mat73.read(file, size, allowance)
    if head.startswith(_HDF5):
        from . import octave_hdf5

        if (variables := octave_hdf5.read(file, size, allowance)) is None:
            raise InputError(f"{path} is an HDF5 file, but neither MATLAB's nor Octave's.\n{_OTHER_FILE}")
        return variables
    if head.startswith(_GZIP):
        file = io.BufferedReader(gzip.GzipFile(fileobj=file))
        size *= BEST_COMPRESSION
        head = _head(file)
        if is_v73(head) or head.startswith(_HDF5):
            raise InputError(f"{path} is an HDF5 file inside a gzip file.\nUnpack it, or save it again with -v7.")
    source = Source(file, size, allowance)
    if head.startswith(b"Octave-1-"):
        return octave_binary.read(source)
    if head.removeprefix(codecs.BOM_UTF8).lstrip()[:1] in (b"#", b"%"):
        return octave_text.read(source)
    if head[mat5.ORDER_MARK] in mat5.ORDERS or head.startswith(b"MATLAB"):
        return mat5.read(source)
    if mat4.byte_order(head):
        return mat4.read(source)
    raise InputError(f"{path} is not a MATLAB or Octave data file.\n{_OTHER_FILE}")


def _head(file: Any) -> bytes:
    head: bytes = file.read(V73_START + len(_HDF5))
    file.seek(0)
    return head
