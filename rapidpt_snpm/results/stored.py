"""Finished results as a report needs them, in terms that belong to no file format."""

from dataclasses import dataclass
from typing import Literal, Protocol

from ..base.arrays import Floats
from ..base.citations import WINKLER_2014, Statement
from ..engine.models.schemes import FREEDMAN_LANE
from .result import Result

Measure = Literal["extent", "mass"]
SAME_THRESHOLD = 1e-4  # a cluster threshold this near the stored one is the stored one, as in SnPM

_FREEDMAN_LANE = (
    "We used the Freedman-Lane scheme (Winkler et al., 2014), which relabels the residuals that any nuisance "
    "variables leave, and fits the whole model to them."
)
_SMITH = (
    "We used Smith's scheme (Winkler et al., 2014), which relabels the tested regressors once they are made "
    "orthogonal to any nuisance variables."
)


@dataclass(frozen=True)
class ClusterSizes:
    """The clusters of every relabelling, by their extent or by their mass."""

    threshold: float  # the statistic that forms them
    p: float | None  # the P value that this threshold stands for, if that is known
    largest: Floats  # (relabellings,): the size of the largest. The first is the observed one.
    # Where clusters are of surfaces and of voxels, `largest` has a column for each of the two.
    sizes: Floats | None  # of every cluster of every relabelling, where they were kept


class ClusterSource(Protocol):
    def __call__(self, tails: tuple[int, ...], threshold: float | None, measure: Measure = "extent") -> ClusterSizes:
        """The clusters of some tails taken together, where 0 is the positive tail and 1 the negative one.

        `threshold` is a statistic, a P value that the tails share, or None for the one that the results were
        computed with. Raises `InputError` if the results hold no such clusters.
        """


@dataclass(frozen=True)
class MapFiles:
    """Images in the result folder that share a meaning."""

    names: tuple[str, ...]
    meaning: str  # a sentence


@dataclass(frozen=True)
class DesignMatrix:
    values: Floats  # (scans, columns)
    columns: list[str]
    weights: Floats  # of the contrast: (its rows, columns)


@dataclass(frozen=True)
class Stored:
    """One contrast of a folder."""

    result: Result  # with its grid and its folder
    name: str  # of the contrast, by which `load` gives it
    effects: tuple[str, ...]  # what each tail tests, such as "patients > controls". An F statistic has one.
    design: list[tuple[str, str]]  # a label and a text for each fact of the design
    scans: int
    statistic: str  # such as "t with 14 degrees of freedom"
    procedure: list[Statement]  # the model, and how it was relabelled
    computation: Statement  # how the null distribution was obtained
    cautions: list[str]  # sentences, beyond the result's warnings
    exhaustive: bool  # whether every relabelling that exists is known to have been used
    lacks_ties: bool  # whether the negative tail's counts are likely to leave out tied relabellings
    maps: list[MapFiles]
    maps_note: str  # what holds for all of the maps
    cluster_sizes: ClusterSource
    tfce_remedy: str  # how to get TFCE, where the result has none
    follows_snpm: bool = False  # whether to keep what SnPM's Inference does: all above the critical value
    family: int = 1  # how many contrasts the family-wise error holds across
    matrix: DesignMatrix | None = None


def scheme_statement(scheme: str) -> Statement:
    return Statement(_FREEDMAN_LANE if scheme == FREEDMAN_LANE else _SMITH, (WINKLER_2014,))
