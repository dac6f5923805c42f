"""How much of each experiment is run."""

import itertools
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Noise:
    """Studies without any effect, for the error rate."""

    studies: int
    groups: tuple[int, int] = (12, 12)
    skewed: bool = False
    smooth: bool = False
    equal_var: bool = True  # the kind of t; the noise has one variance in any case
    shape: tuple[int, int, int] = (20, 25, 40)  # the paper's 20,000 voxels
    relabellings: int = 1000


@dataclass(frozen=True)
class Size:
    voxels: int
    relabellings: tuple[int, ...]  # of Simulation I
    etas: tuple[float, ...]
    repeats: int  # of Simulation I at the default settings, on new data
    relabellings_ii: int
    studies: tuple[tuple[int, float, float], ...]  # of Simulation II: scans, shift, share of voxels shifted
    noises: tuple[Noise, ...]
    relabellings_repeated: int = 10_000


_SHIFTS = (1, 5, 10, 25)
_SHARES = (0.01, 0.05, 0.1, 0.25)
_SMALL = Noise(studies=400, shape=(10, 10, 10), relabellings=200)
_SKEWED = Noise(studies=100, groups=(6, 24), skewed=True)

SIZES = {
    "quick": Size(
        voxels=20_000,
        relabellings=(2000,),
        etas=(0.016, 0.16),
        repeats=12,
        relabellings_ii=5000,
        studies=tuple((60, shift, share) for shift, share in zip(_SHIFTS, _SHARES, strict=True)),
        noises=(replace(_SMALL, studies=100), replace(_SKEWED, studies=20)),
    ),
    "full": Size(
        voxels=20_000,
        relabellings=(10_000,),
        etas=(0.005, 0.01, 0.016, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64),
        repeats=12,
        relabellings_ii=10_000,
        studies=(*itertools.product((60, 150), _SHIFTS, _SHARES), (600, 1, 0.01), (600, 25, 0.25)),
        noises=(
            _SMALL,
            Noise(studies=100),
            Noise(studies=100, smooth=True),
            replace(_SMALL, groups=(6, 24), skewed=True),
            _SKEWED,
            replace(_SKEWED, smooth=True),
            replace(_SKEWED, equal_var=False, studies=50),
        ),
    ),
}
