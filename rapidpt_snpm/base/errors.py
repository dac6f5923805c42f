"""The one exception family for problems that the user can put right."""

import errno
import importlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

# For lines that a user should see as they happen. Python prints them unless logging is set up otherwise.
log = logging.getLogger("rapidpt_snpm")
_WINDOWS_FILE_IS_OPEN = (32, 33)  # sharing violation and lock violation, which Python reports as EACCES


class InputError(ValueError):
    """A problem with a file, an argument or a folder. The message gives the cause and the remedy."""


class MissingExtraError(InputError):
    """An optional part of the package is not installed."""


class RapidPTWarning(UserWarning):
    """The analysis ran, but something about its results needs attention."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a library that an extra brings, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed.\n"
            f'Add the {extra} extra: in a clone of rapidpt-snpm, run pip install ".[{extra}]"'
        ) from error


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn the operating system's refusals to write into messages with a remedy."""
    try:
        yield
    except OSError as error:
        cause, remedy = _diagnose(error)
        raise InputError(f"cannot write to {folder}: {cause}.\n{remedy} another folder.") from error


def _diagnose(error: OSError) -> tuple[str, str]:
    """The cause, and the start of the remedy."""
    if error.errno == errno.EBUSY or getattr(error, "winerror", None) in _WINDOWS_FILE_IS_OPEN:
        return f"{error.filename or 'a file'} is open in another program", "Close it there, or choose"
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return f"the disk is full or a quota is reached ({error.strerror})", "Free some space, or choose"
    if error.errno in (errno.EACCES, errno.EROFS, errno.EPERM):
        return f"it is read-only ({error.strerror})", "Change its permissions, or choose"
    if error.errno in (errno.EEXIST, errno.ENOTDIR):
        return "it is not a folder", "Choose"
    return error.strerror or str(error), "Check the disk, or choose"
