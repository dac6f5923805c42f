"""What both readings do in training: set relabellings aside, share out the work, and measure their own error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.arrays import Floats, Ints, cut, pieces
from ...base.errors import InputError
from ..sweeps.completion import default_sample
from ..workers import Workers, in_order

_MOST_HELD_OUT = 100
_BATCH = 100  # relabellings in one call to a worker


@dataclass(frozen=True)
class Plan:
    """The user's options, with the paper's defaults filled in."""

    seed: int
    voxels: int
    sampled_voxels: int
    rank: int
    training: Ints  # the ℓ relabellings after the observed one, which are computed in full
    held_out: Ints  # the next ones, which are also computed in full, but only to measure the error

    @property
    def parameters(self) -> dict[str, Any]:
        return {
            "eta": self.sampled_voxels / self.voxels,
            "sampled_voxels": self.sampled_voxels,
            "rank": self.rank,
            "training": len(self.training),
        }


def make_plan(
    scans: int, voxels: int, relabellings: int, *, seed: int, eta: float | None, rank: int | None, training: int | None
) -> Plan:
    trained = min(training or scans, relabellings - 1)
    if trained < 1:
        raise InputError("the method 'published' needs relabellings to train on.\nAsk for more of them.")
    held_out = min(_MOST_HELD_OUT, (relabellings - trained) // 2)
    sampled = math.ceil(eta * voxels) if eta else default_sample(scans, voxels)
    return Plan(
        seed=seed,
        voxels=voxels,
        sampled_voxels=min(sampled, voxels),
        rank=rank or scans,
        training=np.arange(1, 1 + trained),
        held_out=np.arange(1 + trained, 1 + trained + held_out),
    )


def by_batches(workers: Workers, function: Callable[..., Floats], rows: Ints, *arguments: Any) -> Floats:
    """function(voxels, some rows, *arguments) on all the workers, with the results one below the other."""
    everything = range(workers.shape[1])
    batches = (rows[cut(some)] for some in pieces(range(len(rows)), _BATCH))
    calls = (workers.submit(function, everything, batch, *arguments) for batch in batches)
    return np.vstack(list(in_order(workers, calls)))


def audit(true: Floats, recovered: Floats) -> dict[str, Any]:
    """How the recovered maxima of held-out relabellings differ from the true ones: (relabellings, 2) each."""
    if not len(true):
        return {"relabellings": 0}
    errors = recovered - true
    return {
        "relabellings": len(true),
        "maxima_error_percent": float(100 * errors.mean() / (true.mean() or 1)),
        "maxima_rms_error": float(np.sqrt(np.mean(errors**2))),
        "maxima_spread_ratio": float(recovered.std() / (true.std() or 1)),
    }
