"""`scipy.special`, imported when a function of it is first used. That takes a fifth of a second, and few runs do."""

from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("_"):  # Python's own questions about this module
        raise AttributeError(name)
    from scipy import special

    return getattr(special, name)
