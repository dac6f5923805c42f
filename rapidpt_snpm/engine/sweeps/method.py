"""What a method is. Callers go through `Method` and `Prepared`, and never ask for one by name."""

from dataclasses import dataclass, field, fields
from typing import Any

from ...base.citations import Statement
from ..models.model import Model
from ..tally import Sweep
from ..workers import Workers

# The options that every checkpoint's fingerprint holds, in this order. Never change this.
_FORMAT_1_OPTIONS = ("method", "seed", "eta", "rank", "training", "shift")


@dataclass(frozen=True)
class Options:
    """What a user asks of the method. None takes the paper's default."""

    method: str = "rapidpt"
    seed: int = 0
    eta: float | None = None
    rank: int | None = None
    training: int | None = None
    shift: str = "mean-gap"

    @property
    def facts(self) -> list[Any]:
        """For a fingerprint. A later option counts only where it is set, so that older checkpoints still fit."""
        later = [option for option in fields(self) if option.name not in _FORMAT_1_OPTIONS]
        changed = [option.name for option in later if getattr(self, option.name) != option.default]
        return [getattr(self, name) for name in _FORMAT_1_OPTIONS] + [(name, getattr(self, name)) for name in changed]


@dataclass(frozen=True)
class Revision:
    """A correction that changed a method's results, so that earlier checkpoints must not be used."""

    number: int
    reason: str  # completes the sentence "The checkpoint ..."


@dataclass(frozen=True)
class Prepared:
    """The method that runs, ready to sweep."""

    name: str
    reason: str
    sweep: Sweep
    parameters: dict[str, Any] = field(default_factory=dict)
    audit: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    notes: tuple[tuple[str, str], ...] = ()  # a label and a text for each line of the summary
    revision: Revision | None = None


@dataclass(frozen=True)
class Problem:
    """What a method is asked to solve."""

    workers: Workers
    model: Model
    smoothed: Sweep | None = None  # with a smoothed variance, the only sweep that gives the statistic


class Method:
    """A way to obtain the null distribution. A subclass must give `prepare`."""

    needs_whole_scans = False  # whether each worker must hold all the voxels

    def check(self, model: Model, *, smoothed: bool, spatial: bool) -> None:
        """Refuse what the method does not cover, before any scan is read."""

    def bytes_needed(self, options: Options, scans: int, voxels: int) -> int:
        """Memory beyond that of an exact sweep."""
        return 0

    def prepare(self, options: Options, problem: Problem) -> Prepared:
        """Train, if the method needs it."""
        raise NotImplementedError

    def statement(self, record: dict[str, Any]) -> Statement:
        """For a methods paragraph: how a run obtained its null distribution. Its record may lack any entry."""
        return Statement(f"The null distribution was obtained with {tool_of(record)}.")

    def cautions(self, record: dict[str, Any]) -> list[str]:
        """What a reader of that run's P values must know."""
        return []


def tool_of(record: dict[str, Any]) -> str:
    """Our name, with the version that wrote a record."""
    version = record.get("versions", {}).get("rapidpt-snpm", "")
    return f"rapidpt-snpm {version}".strip()
