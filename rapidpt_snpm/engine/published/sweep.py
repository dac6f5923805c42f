"""Which analyses the paper's approximation covers, and which of its two readings runs."""

from ...base.errors import InputError
from ..kernel.simd import WIDTH
from ..models.linear import LinearModel
from ..models.model import Model
from ..models.welch import WelchModel
from ..workers import Workers
from . import largest_residual, mean_gap
from .training import make_plan

SHIFTS = (mean_gap.NAME, largest_residual.NAME)
_FLOAT32 = 4  # bytes
_SPARE_COLUMNS = 16  # float32 values a voxel: the noise and its unscaled copy, or the searches in the pool
_SPARE_BYTES = 2**26  # the pool, of noise or of t values, and its copies


def check(model: Model, smoothed: bool, clusters: bool) -> None:
    """Refuse what the paper does not cover. Neither reading gives the images that smoothing and clusters need."""
    if smoothed or clusters or not _is_two_sample(model):
        raise InputError(
            "the method 'published' is for two groups, without covariates, variance smoothing, clusters or TFCE.\n"
            "Use the default method, or 'exact', for this design."
        )


def _is_two_sample(model: Model) -> bool:
    if not isinstance(model, LinearModel):
        return isinstance(model, WelchModel)
    only_a_mean = model.centred and len(model.nuisance) == 1
    return model.subsets is not None and only_a_mean and bool(model.regular.all())


def memory_needed(scans: int, voxels: int, rank: int | None) -> int:
    """Bytes, at most, for a padded copy of the data and for a basis."""
    columns = scans + WIDTH + (rank or scans) + _SPARE_COLUMNS
    return _FLOAT32 * voxels * columns + _SPARE_BYTES


def train(
    workers: Workers, model: Model, seed: int, eta: float | None, rank: int | None, training: int | None, shift: str
) -> mean_gap.MeanGapSweep | largest_residual.LargestResidualSweep:
    scans, voxels = workers.shape
    plan = make_plan(scans, voxels, len(model.relabellings), seed=seed, eta=eta, rank=rank, training=training)
    if shift == largest_residual.NAME:
        return largest_residual.train(workers, model, plan)
    return mean_gap.train(workers, model, plan)
