"""SnPM's permutation tests in seconds."""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

from .base.errors import InputError, MissingExtraError, RapidPTWarning
from .base.version import __version__

if TYPE_CHECKING:
    from .api.glm import glm
    from .api.load import load
    from .api.run import run
    from .api.two_sample import two_sample
    from .engine.spatial.tfce import Tfce
    from .report import Report, report
    from .results.result import Result
    from .table import Specified, design

__all__ = [
    "InputError",
    "MissingExtraError",
    "RapidPTWarning",
    "Report",
    "Result",
    "Specified",
    "Tfce",
    "__version__",
    "design",
    "glm",
    "load",
    "report",
    "run",
    "two_sample",
]

# Each of these is imported when it is first used: NumPy and Numba take a second, which --help need not wait for.
_HOMES = {
    "Report": ".report",
    "Result": ".results.result",
    "Specified": ".table",
    "Tfce": ".engine.spatial.tfce",
    "design": ".table",
    "glm": ".api.glm",
    "load": ".api.load",
    "report": ".report",
    "run": ".api.run",
    "two_sample": ".api.two_sample",
}


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = getattr(importlib.import_module(_HOMES[name], __name__), name)
        setattr(self, name, value)
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        """Python binds a subpackage to its name on importing it, but `report` must stay the function."""
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *_HOMES})

    def __reduce__(self) -> tuple[Any, ...]:
        """Dask and joblib pickle the modules that a function uses, but know only the plain kind."""
        return importlib.import_module, (__name__,)


sys.modules[__name__].__class__ = _Package
