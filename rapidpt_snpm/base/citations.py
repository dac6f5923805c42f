"""Sentences for a methods paragraph, and the papers that they cite."""

from dataclasses import dataclass

BENJAMINI_1995 = (
    "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and powerful approach to "
    "multiple testing. Journal of the Royal Statistical Society B 57, 289–300."
)
BULLMORE_1999 = (
    "Bullmore ET, Suckling J, Overmeyer S, Rabe-Hesketh S, Taylor E, Brammer MJ (1999). Global, voxel, and cluster "
    "tests, by theory and permutation, for a difference between two groups of structural MR images of the brain. "
    "IEEE Transactions on Medical Imaging 18, 32–42."
)
GUTIERREZ_2017 = (
    "Gutierrez-Barragan F, Ithapu VK, Hinrichs C, Maumet C, Johnson SC, Nichols TE, Singh V (2017). Accelerating "
    "permutation testing in voxel-wise analysis through subspace tracking: a new plugin for SnPM. "
    "NeuroImage 159, 79–98."
)
NICHOLS_2002 = (
    "Nichols TE, Holmes AP (2002). Nonparametric permutation tests for functional neuroimaging: a primer with "
    "examples. Human Brain Mapping 15, 1–25."
)
SMITH_2009 = (
    "Smith SM, Nichols TE (2009). Threshold-free cluster enhancement: addressing problems of smoothing, threshold "
    "dependence and localisation in cluster inference. NeuroImage 44, 83–98."
)
WINKLER_2014 = (
    "Winkler AM, Ridgway GR, Webster MA, Smith SM, Nichols TE (2014). Permutation inference for the general linear "
    "model. NeuroImage 92, 381–397."
)
WINKLER_2015 = (
    "Winkler AM, Webster MA, Vidaurre D, Nichols TE, Smith SM (2015). Multi-level block permutation. "
    "NeuroImage 123, 253–268."
)


@dataclass(frozen=True)
class Statement:
    text: str  # whole sentences
    references: tuple[str, ...] = ()
