"""The RapidPT paper's baseline, measures and simulations."""

from .metrics import kl_divergence, resampling_risk, threshold_difference
from .naive import naive_pt

__all__ = ["kl_divergence", "naive_pt", "resampling_risk", "threshold_difference"]
