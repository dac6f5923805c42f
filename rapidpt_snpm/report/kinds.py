"""The kinds of inference. Each is one function that thresholds a side, and says in words what it did."""

from collections.abc import Callable

from . import spatial, voxelwise
from .decision import Decision, Request
from .side import Side

KINDS: dict[str, Callable[[Side, Request], Decision]] = {
    "fwe": voxelwise.fwe,
    "fdr": voxelwise.fdr,
    "uncorrected": voxelwise.uncorrected,
    "cluster": spatial.cluster_extent,
    "cluster-mass": spatial.cluster_mass,
    "tfce": spatial.tfce,
}
CLUSTER_KINDS = ("cluster", "cluster-mass")  # those that take a cluster threshold
