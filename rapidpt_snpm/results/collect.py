"""From a finished tally to a result."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Array, Floats
from ..engine.models.model import Model
from ..engine.pvalues import with_mirrors
from ..engine.scale import statistic_of
from ..engine.spatial.thresholded import ClusterNull
from ..engine.sweeps.method import Prepared
from ..engine.tally import Tally
from .result import Result

_SAME_MAXIMUM = 1e-12  # relative; two sums of the same terms in another order differ by less


def collect(
    observed: Floats,
    tally: Tally,
    model: Model,
    method: Prepared,
    *,
    smoothed: bool = False,
    clusters: ClusterNull | None = None,
) -> Result:
    """`observed` is on the t scale."""
    relabellings = model.relabellings
    maxima = statistic_of(tally.maxima, model.contrasts, model.is_f)
    _level_repeats(maxima)
    if relabellings.mirrored:
        maxima = with_mirrors(maxima)
        if clusters:
            clusters = replace(clusters, extents=with_mirrors(clusters.extents), masses=with_mirrors(clusters.masses))
    counts = by_size(tally.counts, len(maxima)) if relabellings.two_sided else tally.counts
    counts[:, np.isnan(observed)] = len(maxima)
    return Result(
        t=statistic_of(observed, model.contrasts, model.is_f),
        max_t=maxima,
        counts=counts,
        statistic=f"pseudo-{model.letter}" if smoothed else model.letter,
        df=model.df,
        df1=model.contrasts,
        two_sided=relabellings.two_sided,
        method=method.name,
        reason=method.reason,
        parameters=method.parameters,
        audit=method.audit,
        warnings=method.warnings,
        notes=method.notes,
        cluster_null=clusters,
    )


def _level_repeats(maxima: Floats) -> None:
    """A relabelling that repeats the observed one must not fall short of it by rounding."""
    first = maxima[0].copy()
    for peak in first:
        maxima[np.isclose(maxima, peak, rtol=_SAME_MAXIMUM, atol=0)] = peak
    maxima[0] = first


def by_size(counts: Array, relabellings: int) -> Array:
    """Two-sided counts, from those of t and −t together.

    On the observed value's own side, a relabelling is counted once if it is as large in size. On the other
    side it is counted at least once. At 0, where it may be counted twice on both, every relabelling reaches it.
    """
    reaching = np.minimum(counts.min(axis=0), relabellings)
    return np.stack([reaching, reaching])
