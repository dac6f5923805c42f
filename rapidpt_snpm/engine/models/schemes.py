"""The model for a contrast whose relabellings move the scans, by either scheme."""

import numpy as np

from ...base.arrays import Ints
from ..blas import one_blas_thread
from ..shuffles.moves import moving
from .freedman_lane import FreedmanLane, moved_nuisance
from .linear import LinearModel
from .model import Model
from .partition import Partition
from .variance_groups import VarianceGroups

FREEDMAN_LANE, SMITH = SCHEMES = ("freedman-lane", "smith")


def shuffling_model(
    parts: Partition,
    moves: Ints,
    *,
    is_f: bool,
    scheme: str = FREEDMAN_LANE,
    groups: Ints | None = None,
    two_sided: bool = False,
    mirrored: bool = False,
) -> Model:
    """`groups` are those of unequal variance, numbered from 0."""
    with one_blas_thread:
        tested = moving(moves, parts.tested.T, mirrored=mirrored, two_sided=two_sided)
        if groups is not None:
            return VarianceGroups(tested, parts, groups, is_f=is_f, nuisance_moves=scheme == SMITH)
        if scheme == FREEDMAN_LANE and len(moved := moved_nuisance(moves, parts.nuisance)):
            both = moving(moves, np.vstack([parts.tested, moved]).T, mirrored=mirrored, two_sided=two_sided)
            return FreedmanLane(both, parts, is_f=is_f)
        # Smith's scheme shuffles the tested part alone. So does Freedman and Lane's where no nuisance moves.
        return LinearModel(tested, contrast=np.eye(len(parts.tested)), fixed=parts.nuisance.T, is_f=is_f)
