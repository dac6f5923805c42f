"""Finished results as a report needs them, in terms that belong to no file format."""

from dataclasses import dataclass
from typing import Protocol

from ..base.arrays import Floats
from .result import Result


@dataclass(frozen=True)
class ClusterSizes:
    """The clusters of every relabelling."""

    threshold: float  # the statistic that forms them
    p: float | None  # the P value that this threshold stands for, if it was given as one
    largest: Floats  # (relabellings,): the size of the largest. The first is the observed one.
    sizes: Floats  # of every cluster of every relabelling


class ClusterSource(Protocol):
    def __call__(self, tails: tuple[int, ...], threshold: float | None) -> ClusterSizes:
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
class Stored:
    result: Result  # with its grid and its folder
    effects: tuple[str, ...]  # what each tail tests, such as "patients > controls". An F statistic has one.
    design: list[tuple[str, str]]  # a label and a text for each fact of the design
    scans: int
    statistic: str  # such as "t with 14 degrees of freedom"
    covariates: str  # their names, or "" if there are none or they have none
    exhaustive: bool  # whether every relabelling that exists is known to have been used
    lacks_ties: bool  # whether the negative tail's counts are likely to leave out tied relabellings
    maps: list[MapFiles]
    maps_note: str  # what holds for all of the maps
    cluster_sizes: ClusterSource
