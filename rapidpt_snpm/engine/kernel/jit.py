"""How the loops are compiled and cached."""

import logging
import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core import event
from numba.extending import intrinsic

_FOLDER = Path(__file__).parent
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER: dict[str, Any] = {"no_cpython_wrapper": True, "_nrt": False}

compiling_log = logging.getLogger("rapidpt_snpm.compiling")


class _Announcer(event.Listener):
    """Says once why a first run is slow. Numba does not call it for what it finds in its cache."""

    has_spoken = False

    def on_start(self, started: Any) -> None:
        is_ours = started.data["dispatcher"].py_func.__module__.startswith(f"{__package__}.")
        if is_ours and not self.has_spoken:
            self.has_spoken = True
            compiling_log.warning(
                "Compiling for this processor. That takes ten seconds or more, and is done only once "
                "for each kind of analysis."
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


def _cached(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    # Numba renews a cached function only when its own file changes, not when one that it calls does.
    # A digest in the cached name closes that gap.
    function.__qualname__ += f"_{_digest(function.__module__.rpartition('.')[2]):08x}"
    try:
        return numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # no folder can be written to
        return numba.njit(**_OPTIONS, **options)(function)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use. The result is cached beside the source, or failing that in the user's cache."""
    return _cached(function)


def in_place(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `compiled`, for a loop that neither makes nor returns arrays. It compiles faster."""
    return _cached(function, _nrt=False)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper of compiled loops, merged into each caller. It counts no references, so it cannot make arrays."""
    return numba.njit(**_OPTIONS, **_HELPER, forceinline=True)(function)


def separate(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `inlined`, for a helper that starts with `stay_separate()`."""
    return numba.njit(**_OPTIONS, **_HELPER, forceinline=False)(function)


def specialised(function: Callable[..., Any], label: str, constants: dict[str, Any]) -> Callable[..., Any]:
    """A copy that sees other values for some of its module's names. The `label` must tell it from other copies."""
    copy = FunctionType(function.__code__, function.__globals__ | constants)
    copy.__qualname__ = f"{function.__qualname__}_{label}"
    return copy


def _stay_separate(_: Any) -> Any:
    """Keep the function that calls this from being merged into others, so that its loop has all the registers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return numba.types.void(), emit


stay_separate: Callable[..., None] = intrinsic(_stay_separate)
