"""SnPM's permutation tests in seconds."""

from .api.glm import glm
from .api.load import load
from .api.run import run
from .api.two_sample import two_sample
from .base.errors import InputError, MissingExtraError, RapidPTWarning
from .base.version import __version__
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
