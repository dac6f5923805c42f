"""What a kind of inference is asked, and what it answers."""

from dataclasses import dataclass, field

from ..base.arrays import Bools, Floats
from ..base.citations import Statement
from ..results.stored import ClusterSizes, Measure


@dataclass(frozen=True)
class Request:
    alpha: float
    cluster_threshold: float | None = None


@dataclass(frozen=True)
class Null:
    """A distribution of maxima, for the page to draw."""

    label: str
    values: Floats  # (relabellings,)
    observed: float  # in the reported contrast
    are_sizes: bool = False  # whole numbers
    is_skewed: bool = False  # may span several powers of ten
    decides: bool = False  # whether the report's threshold comes from it
    threshold: float | None = None  # where that is not the values' own quantile


@dataclass(frozen=True)
class Decision:
    kept: Bools  # (voxels,)
    level: str  # follows "survives"
    rule: str  # the threshold itself
    source: str  # follows the level in the methods paragraph
    nearest_miss: str  # sentences for a report in which nothing survives
    nulls: tuple[Null, ...]
    clusters: ClusterSizes | None = None  # gives each cluster its P values
    measure: Measure = "extent"  # of those clusters
    maps: dict[str, Floats] = field(default_factory=dict)  # further fields of a peak, by name: (voxels,) each
    cautions: tuple[str, ...] = ()
    references: tuple[str, ...] = ()
    definition: str = ""  # sentences for the methods paragraph, on what is thresholded
    computation: Statement | None = None  # where its null distribution was not obtained as the voxels' was

    @property
    def controls_fwe(self) -> bool:
        return any(null.decides for null in self.nulls)
