"""Correct across contrasts: count on the maximum over all of them, under the same relabellings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base import special
from ..base.arrays import Floats
from ..results.result import Result


def corrected_across(results: Sequence[Result]) -> list[Result]:
    """Statistics are compared by their parametric P, which orders them as z does. Clusters and TFCE are as they are."""
    corrected = [replace(result, family=_highest_of_all(result, results)) for result in results]
    nulls = [result.cluster_null for result in results if result.cluster_null]
    if nulls:
        extents = _joint(results, [null.extents for null in nulls])
        masses = _joint(results, [null.masses for null in nulls])
        corrected = [
            replace(result, cluster_null=replace(null, extents=extents, masses=masses))
            for result, null in zip(corrected, nulls, strict=True)
        ]
    enhanced = [result.tfce for result in results if result.tfce]
    if enhanced:
        family = _joint(results, [tfce.max_t for tfce in enhanced])
        parts = {
            kind: _joint(results, [tfce.part_maxima[kind] for tfce in enhanced]) for kind in enhanced[0].part_maxima
        }
        corrected = [
            replace(result, tfce=replace(tfce, family=family, part_maxima=parts))
            for result, tfce in zip(corrected, enhanced, strict=True)
        ]
    return corrected


def _joint(results: Sequence[Result], maxima: Sequence[Floats]) -> Floats:
    """The highest of the contrasts' maxima, (relabellings, 2, ...) each, which are on one scale.

    An F, which has one tail, belongs to the family of either. In a two-sided test both tails are one family.
    """
    by_tail = [own[:, [0, 0]] if result.is_f else own for result, own in zip(results, maxima, strict=True)]
    highest = np.fmax.reduce(by_tail)
    if any(result.two_sided for result in results):
        highest[:] = highest.max(axis=1, keepdims=True)
    return highest


def _highest_of_all(own: Result, results: Sequence[Result]) -> Floats:
    """Each relabelling's highest maximum among the contrasts, on the scale of one of them."""
    maxima = []
    for other in results:
        is_alike = _distribution(other) == _distribution(own)
        maxima.append(other.max_t if is_alike else _statistic_with(_upper_tail(other.max_t, other), own))
    return _joint(results, maxima)


def _distribution(result: Result) -> tuple[bool, int, int]:
    return result.is_f, result.df1, result.df


def _upper_tail(statistics: Floats, result: Result) -> Floats:
    if result.is_f:
        return special.fdtrc(result.df1, result.df, np.maximum(statistics, 0))
    return np.minimum(1, special.stdtr(result.df, -statistics) * (2 if result.two_sided else 1))


def _statistic_with(p: Floats, result: Result) -> Floats:
    if not result.is_f:
        return np.where(p > 0, -special.stdtrit(result.df, p / 2 if result.two_sided else p), np.inf)
    with np.errstate(divide="ignore"):
        return result.df / result.df1 * (1 / special.betaincinv(result.df / 2, result.df1 / 2, p) - 1)
