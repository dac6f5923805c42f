"""load(): results from a folder."""

from pathlib import Path

from ..base.arguments import PathLike, as_path
from ..linear import files
from ..results.result import Result
from ..snpm.stored import read_folder
from .warn import warn_of

_LACKS_TIES = (
    "SnPM computed these results, and relabellings seem to tie in them. Its uncorrected and FDR P values for the "
    "negative tail leave ties out, and are too small. Compute the design with rapidpt-snpm run to have them counted."
)


def load(folder: PathLike) -> dict[str, Result]:
    """The results in a folder that `glm`, `run` or SnPM wrote, by the names of their contrasts and in their order.

    Examples
    --------
    >>> for name, result in load("results").items():  # doctest: +SKIP
    ...     print(name, result.p_fwe.min())
    """
    home = result_folder(folder)
    if files.holds_linear_model(home):
        return {result.name: result for result in files.read(home).results}
    stored = read_folder(home)
    warn_of([_LACKS_TIES] if stored.lacks_ties else [])
    return {stored.effects[0]: stored.result}


def result_folder(given: PathLike) -> Path:
    """From the folder, or one of its files."""
    path = as_path("folder", given)
    return path.parent if path.is_file() else path
