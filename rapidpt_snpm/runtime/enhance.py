"""The second pass of a test, which enhances whole maps. The first is the same with and without it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..base.arrays import Floats
from ..engine import schedule
from ..engine.models.model import Model
from ..engine.spatial.enhanced import EnhancedSweep
from ..engine.spatial.enhancement import Enhancement
from ..engine.spatial.smoothed import SmoothedSweep
from ..results.enhanced import collect_enhanced
from ..results.result import Result
from .passes import Passes
from .site import Site

# Rough times, as multiples of the first pass's.
_COST, _COST_WITH_SMOOTHING = 25, 3
_COST_OF_UNCORRECTED = 4  # a further factor
_PARTS_TO_EVEN_OUT = 3  # a worker; with fewer, evening them out would make memory depend on the relabellings


def cost_of(enhancement: Enhancement, *, smoothed: bool) -> float:
    cost = _COST_WITH_SMOOTHING if smoothed else _COST
    return cost * _COST_OF_UNCORRECTED if enhancement.uncorrected else cost


def with_enhancement(
    result: Result,
    enhancement: Enhancement,
    *,
    model: Model,
    observed_t: Floats,
    smoothed: SmoothedSweep | None,
    site: Site,
    passes: Passes,
    facts: Sequence[Any],
) -> Result:
    """`facts` are all that the maps depend on."""
    regions = site.space.regions(enhancement.connectivity)
    enhancer = enhancement.enhancer(regions, model)
    batch = _batch(len(model.relabellings) - 1, site.plan.images, site.workers.count)
    sweep = EnhancedSweep(
        model, enhancer, observed_t, smoothed=smoothed, uncorrected=enhancement.uncorrected, batch=batch
    )
    state = sweep.start()
    region_facts = [fact for region in regions for fact in region.facts]
    passes.finish(schedule.Task(sweep, model, sweep.observed), state, [*facts, enhancement, *region_facts])
    return replace(result, tfce=collect_enhanced(result, enhancement.name, sweep, state.tally))


def _batch(rows: int, most: int, workers: int) -> int:
    """Maps in a part, such that the workers finish together."""
    parts_each = math.ceil(rows / (most * workers))
    if 1 < parts_each < _PARTS_TO_EVEN_OUT:
        return most
    return max(1, math.ceil(rows / (max(1, parts_each) * workers)))
