"""Paths as callers give them."""

import os
from pathlib import Path

from .errors import InputError

PathLike = str | os.PathLike[str]


def as_path(name: str, value: PathLike) -> Path:
    """An absolute path, with ~ expanded. Links are kept, so that a linked file's neighbours are the link's."""
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in os.fspath(value):
        raise InputError(f"{name} must be a path, not {value!r}.")
    path = Path(os.path.expanduser(value)).absolute()
    return path.resolve() if ".." in path.parts else path
