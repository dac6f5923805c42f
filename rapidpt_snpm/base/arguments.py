"""Checks of what callers give. Each failure is an `InputError` that names the argument."""

import math
import numbers
import os
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np

from .errors import InputError

PathLike = str | os.PathLike[str]
# Called with the name of a stage and the share of it that is done.
Progress = Callable[[str, float], None]
_LONGEST_SHOWN = 60  # characters of a wrong value in a message


def shown(value: Any) -> str:
    """A wrong value as a message quotes it: itself if it is short, and otherwise its type."""
    text = repr(value)
    return text if len(text) <= _LONGEST_SHOWN and "\n" not in text else f"a {type(value).__name__}"


def is_number(value: Any) -> bool:
    """Whether a value is one finite real number. True and False are not."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return False
    try:
        return math.isfinite(value)
    except OverflowError:  # an integer beyond any float
        return False


def check_count(name: str, value: Any, lowest: int = 1) -> None:
    """None passes, for an argument that has a default."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if value is not None and not (is_whole and value >= lowest):
        raise InputError(f"{name} must be a whole number, {lowest} or more, not {shown(value)}.")


def check_fraction(name: str, value: Any) -> None:
    if not (is_number(value) and 0 < value < 1):
        raise InputError(f"{name} must lie between 0 and 1, not {shown(value)}.")


def check_choice(name: str, value: Any, allowed: Collection[str]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} must be one of {', '.join(allowed)}, not {shown(value)}.")


def check_flag(name: str, value: Any) -> None:
    """0 and 1 pass too, but not text: "no" would count as true."""
    if not (isinstance(value, numbers.Integral | np.bool_) and value in (0, 1)):
        raise InputError(f"{name} must be True or False, not {shown(value)}.")


def _can_name_a_file(text: str) -> bool:
    try:
        return b"\0" not in os.fsencode(text)
    except UnicodeError:
        return False


def as_path(name: str, value: PathLike) -> Path:
    """An absolute path, with ~ expanded. Links are kept, so that a linked file's neighbours are the link's."""
    text = os.fspath(value) if isinstance(value, str | os.PathLike) else None
    if not isinstance(text, str) or not text or not _can_name_a_file(text):
        raise InputError(f"{name} must be a path, not {shown(value)}.")
    path = Path(os.path.expanduser(text)).absolute()
    return path.resolve() if ".." in path.parts else path
