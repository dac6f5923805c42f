"""SnPM's permutation tests in seconds."""

from .analysis import run
from .errors import InputError, MissingExtraError, RapidPTWarning
from .groups import two_sample
from .result import Result
from .version import __version__

__all__ = ["InputError", "MissingExtraError", "RapidPTWarning", "Result", "__version__", "run", "two_sample"]
