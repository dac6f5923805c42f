"""From planned contrasts to a job."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..base.arguments import check_flag, is_number, shown
from ..base.arrays import Floats
from ..base.errors import InputError
from ..engine.models.model import Model
from ..engine.models.skew import ROWS_COMPARED, SkewCheck
from ..engine.models.spread import SpreadCheck
from ..engine.scale import p_for, scale_of, statistic_for
from ..engine.spatial.clusters import LargestClusters
from ..engine.spatial.tfce import Tfce
from ..engine.spatial.thresholded import Threshold
from ..engine.sweeps.method import Options
from ..runtime.job import Check, Job, Keep, Test
from ..scans.source import Scans, Space
from .exchange import FLIP
from .plan import Planned, Shuffling

_SPREAD_REMEDY = "Give the groups as --variance-groups too (in Python, variance_groups=)."


@dataclass(frozen=True)
class Inference:
    """What a user asks for beyond each point's P values."""

    cluster_threshold: float | None  # a P value below 1, and otherwise a statistic
    tfce: Tfce | None
    balance_parts: bool
    correct_contrasts: bool

    def __post_init__(self) -> None:
        given = self.cluster_threshold
        if given is not None and not (is_number(given) and given > 0):
            raise InputError(f"cluster_threshold must be a P value or a positive statistic, not {shown(given)}.")
        check_flag("balance_parts", self.balance_parts)
        check_flag("correct_contrasts", self.correct_contrasts)

    @property
    def is_spatial(self) -> bool:
        return self.cluster_threshold is not None or self.tfce is not None


def cluster_threshold(model: Model, given: float) -> tuple[float, float]:
    """The statistic that forms clusters, and its P value, which two tails share in a two-sided test."""
    tails = 2 if model.relabellings.two_sided else 1
    df1 = model.contrasts if model.is_f else None
    if given >= 1:
        return float(given), tails * p_for(given, model.df, df1)
    statistic = statistic_for(given / tails, model.df, df1, smoothed=False)
    if statistic <= 0:
        raise InputError(
            f"cluster_threshold is P < {given:g}, at which effects of either sign would join in one cluster.\n"
            "Give a P value such as 0.001."
        )
    return statistic, float(given)


def make_job(scans: Scans, planned: list[Planned], shuffling: Shuffling, inference: Inference, options: Options) -> Job:
    return Job(scans, tests=[_test(each, shuffling, inference) for each in planned], options=options)


def _test(planned: Planned, shuffling: Shuffling, inference: Inference) -> Test:
    model, parts = planned.model, planned.parts
    threshold = None
    if inference.cluster_threshold is not None:
        threshold, _ = cluster_threshold(model, inference.cluster_threshold)
    keep = Keep(
        estimator=parts.estimator,
        clusters=None if threshold is None else partial(_clusters, model, threshold),
        enhancement=inference.tfce,
        facts=[threshold],
    )
    return Test(
        model,
        keep,
        facts=[
            planned.moves,
            planned.design,
            planned.contrast.weights,
            model.is_f,
            shuffling.groups,
            shuffling.scheme,
            model.relabellings.two_sided,
        ],
        checks=_checks(planned, shuffling),
    )


def _checks(planned: Planned, shuffling: Shuffling) -> list[Check]:
    parts = planned.parts
    checks: list[Check] = []
    # Flipping signs keeps each scan's variance in its place, and so holds the error rate without variance groups.
    if shuffling.groups is None and planned.choice.exchange != FLIP:
        weighed = planned.design[:, planned.contrast.weights.any(axis=0)]
        groups = np.unique(weighed + 0.0, axis=0, return_inverse=True)[1].ravel()
        checks.append(SpreadCheck(parts.basis, groups, _SPREAD_REMEDY))
    flipped = planned.moves[:ROWS_COMPARED] >= parts.scans
    if flipped.any():
        checks.append(SkewCheck(parts.basis, parts.tested, flipped, is_f=planned.model.is_f))
    return checks


def _clusters(model: Model, value: float, space: Space, observed: Floats) -> LargestClusters:
    threshold = Threshold.at(model, value=value, t=scale_of(value, model.contrasts, model.is_f))
    return LargestClusters(model, space.neighbourhood(), threshold)
