"""Measure a round's clusters in threads, and store the records in the order of the relabellings."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack

import numpy as np

from ..base.arrays import Array
from ..base.machine import usable_threads
from ..engine.rounds import Batch
from ..engine.spatial.thresholded import ThresholdStatistic
from ..engine.voxels import Stacked, Voxels
from ..engine.workers import Threads, Workers, in_order
from .spool import Spool

_NO_VOXELS = Stacked([np.empty((0, 0))])


def measure_round(
    batches: Iterable[Batch], *, statistic: ThresholdStatistic, ledgers: Sequence[Spool], workers: Workers, threads: int
) -> None:
    """The entries are in this process. Where the workers are not, up to `threads` of its own do the work."""
    with ExitStack() as stack:
        if not isinstance(workers, Threads):
            workers = stack.enter_context(Threads(_NO_VOXELS, min(threads, usable_threads())))
        calls = (workers.submit(_measure, range(0), statistic, batch) for batch in batches)
        for measured in in_order(workers, calls):
            for ledger, records in zip(ledgers, measured, strict=True):
                ledger.append(records)


def _measure(_: Voxels, statistic: ThresholdStatistic, batch: Batch) -> Sequence[Array]:
    return statistic.measure(batch.sorted())
