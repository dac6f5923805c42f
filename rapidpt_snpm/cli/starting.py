"""A quick start for a process that is ours alone. A library must not do these things to its caller's."""

import gc
import importlib
import sys
from contextlib import suppress

_COMPUTING = {"run": "..api.run", "glm": "..api.glm"}  # by subcommand: the module that does its work
_SCIPYS_BLAS = "scipy.linalg.cython_blas"


def import_for(command: str) -> None:
    """Import what a subcommand needs, sparing the collector its long walks through objects that stay for good."""
    if command not in _COMPUTING:
        return
    gc.disable()
    try:
        importlib.import_module(_COMPUTING[command], __package__)
        _start_numba()
    finally:
        gc.freeze()
        gc.enable()


def _start_numba() -> None:
    """Load now what Numba would load for the first compiled call, but for SciPy's BLAS.

    It imports that only to learn whether it is there, which takes a quarter of the start, and no loop of ours uses it.
    Should Numba change, the first call does the loading after all.
    """
    if _SCIPYS_BLAS in sys.modules:
        return
    sys.modules[_SCIPYS_BLAS] = None  # type: ignore[assignment]  # Python's way to say that a module is absent
    try:
        with suppress(ImportError, AttributeError):
            importlib.import_module("numba.core.registry").cpu_target.target_context.refresh()
    finally:
        del sys.modules[_SCIPYS_BLAS]
