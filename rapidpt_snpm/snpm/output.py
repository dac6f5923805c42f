"""From a finished test to all of SnPM's result files."""

import itertools
import math
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..base.threads import meanwhile
from ..results.result import Result
from ..runtime.compute import Computed
from ..scans.grid import Grid
from ..scans.study import Study
from . import result_files
from .betas import beta_names
from .cluster_files import ClusterFiles
from .design import Design
from .tfce_files import write_tfce
from .thresholds import Storage


def write_results(
    stage: Path, computed: Computed, design: Design, study: Study, storage: Storage, *, home: Path, threads: int
) -> Result:
    """Write into `stage` the files that will live in `home`. Returns the result with its folder and all warnings."""
    result, grid = computed.result, computed.result.grid
    assert isinstance(grid, Grid)
    fitted = result_files.fitted_maps(computed.observed.squares, computed.estimates, beta_names(design.variables))
    maps = itertools.chain(fitted, result_files.tested_maps(result))
    with meanwhile(partial(result_files.write_maps, stage, grid, maps, threads), threads):
        warnings = [*result.warnings, *result_files.tie_warnings(result)]
        if isinstance(computed.clusters, ClusterFiles):
            warnings += computed.clusters.write(stage, computed.observed.t, computed.ledgers)
        result = replace(result, warnings=tuple(warnings), folder=home)
        result_files.write_vectors(stage, grid, result)
        result_files.write_summary(stage, home, design, study, result, threshold_of(computed), storage)
    if result.tfce:
        write_tfce(stage, grid, result)
        result = replace(result, tfce=replace(result.tfce, folder=home))
    return result


def threshold_of(computed: Computed) -> float:
    """SnPM's ST_Ut: the statistic above which voxels were kept."""
    return computed.clusters.threshold.value if computed.clusters else math.inf
