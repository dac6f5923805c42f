"""How the loops are compiled and cached."""

import logging
import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

_FOLDER = Path(__file__).parent
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_HELPER: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}

compiling_log = logging.getLogger("rapidpt_snpm.compiling")


class _Announcer(event.Listener):
    """Says once why a first run is slow. Numba does not call it for what it finds in its cache."""

    has_spoken = False

    def on_start(self, started: Any) -> None:
        is_ours = started.data["dispatcher"].py_func.__module__.startswith(f"{__package__}.")
        if is_ours and not self.has_spoken:
            self.has_spoken = True
            compiling_log.warning(
                "Compiling for this processor. That takes up to half a minute, and is done only once."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


@cache
def _digest(module: str) -> int:
    """Of a module of this folder, and of those here that it imports."""
    source = (_FOLDER / f"{module}.py").read_text("utf-8")
    imported = [_digest(name) for name in re.findall(r"^from \.(\w+) import", source, re.MULTILINE)]
    return zlib.crc32(f"{source}{imported}".encode())


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use. The result is cached beside the source, or failing that in the user's cache."""
    # Numba renews a cached function only when its own file changes, not when one that it calls does.
    # A digest in the cached name closes that gap.
    function.__qualname__ += f"_{_digest(function.__module__.rpartition('.')[2]):08x}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written to
        return numba.njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper of compiled loops, merged into each caller. It counts no references, so it cannot make arrays."""
    return numba.njit(**_OPTIONS, **_HELPER)(function)
