"""SnPM's permutation tests in seconds."""

from .analysis import run
from .errors import InputError, MissingExtraError, RapidPTWarning
from .groups import two_sample
from .report import Report, report
from .result import Result
from .table import Specified, design
from .version import __version__

__all__ = [
    "InputError",
    "MissingExtraError",
    "RapidPTWarning",
    "Report",
    "Result",
    "Specified",
    "__version__",
    "design",
    "report",
    "run",
    "two_sample",
]
