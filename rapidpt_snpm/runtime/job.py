"""What every way in makes: scans, models with their relabellings, and what to keep."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..base.arrays import Floats
from ..engine.methods import METHODS
from ..engine.models.model import Model
from ..engine.spatial.enhancement import Enhancement
from ..engine.spatial.smoothing import Smoothing
from ..engine.spatial.thresholded import ThresholdStatistic
from ..engine.sweeps.method import Method, Options
from ..scans.source import Scans

# Of an assumption. It gives warnings, from a sample of the data as (scans, points).
Check = Callable[[Floats], list[str]]


@dataclass(frozen=True)
class Keep:
    """What is kept beyond each relabelling's maxima and each point's counts."""

    estimator: Floats | None = None  # (estimates, scans); its product with the data is kept
    # Made from the scans' space and the observed statistic on the t scale, which are known only once scans are read.
    clusters: Callable[[Any, Floats], ThresholdStatistic] | None = None
    facts: Sequence[Any] = ()  # whatever else decides what is kept, for a checkpoint's fingerprint
    enhancement: Enhancement | None = None  # such as TFCE, which takes a pass of its own


@dataclass(frozen=True)
class Test:
    """One contrast."""

    model: Model
    keep: Keep = field(default_factory=Keep)
    facts: Sequence[Any] = ()  # all that decides its statistics beside the data, for a checkpoint's fingerprint
    checks: Sequence[Check] = ()


@dataclass(frozen=True)
class Job:
    """Tests on the same scans, which are read once."""

    scans: Scans
    tests: Sequence[Test]
    options: Options = field(default_factory=Options)
    smoothing: Smoothing | None = None  # of the variance
    bytes_held: int = 0  # by the way in, while the job runs

    def __post_init__(self) -> None:
        for test in self.tests:
            is_spatial = test.keep.clusters is not None or test.keep.enhancement is not None
            self.method.check(test.model, smoothed=self.smoothing is not None, spatial=is_spatial)

    @property
    def method(self) -> Method:
        return METHODS[self.options.method]

    @property
    def enhancements(self) -> list[Enhancement]:
        return [test.keep.enhancement for test in self.tests if test.keep.enhancement]

    @property
    def needs_whole_scans(self) -> bool:
        """Whether each worker must hold all the points."""
        return self.method.needs_whole_scans or bool(self.enhancements)
