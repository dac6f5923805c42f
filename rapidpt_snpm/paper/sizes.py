"""How much of each experiment is run."""

import itertools
from dataclasses import dataclass


@dataclass(frozen=True)
class Noise:
    """Studies without any effect, for the error rate."""

    groups: tuple[int, int]
    skewed: bool
    smooth: bool
    shape: tuple[int, int, int]
    relabellings: int
    studies: int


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


def _noises(*, smooth: bool, shape: tuple[int, int, int], relabellings: int, studies: int) -> tuple[Noise, ...]:
    """The case that suits the approximation best, and one that suits it badly."""
    return tuple(
        Noise(groups=groups, skewed=skewed, smooth=smooth, shape=shape, relabellings=relabellings, studies=studies)
        for groups, skewed in (((12, 12), False), ((6, 24), True))
    )


_SHIFTS = (1, 5, 10, 25)
_SHARES = (0.01, 0.05, 0.1, 0.25)
_RISING_SIGNALS = tuple(zip(_SHIFTS, _SHARES, strict=True))  # four of the paper's sixteen
_SMALL_IMAGE = (10, 10, 10)
_PAPER_IMAGE = (20, 25, 40)  # 20,000 voxels

SIZES = {
    "quick": Size(
        voxels=20_000,
        relabellings=(2000,),
        etas=(0.005, 0.03, 0.16),
        repeats=12,
        relabellings_ii=5000,
        studies=tuple((60, *signal) for signal in _RISING_SIGNALS),
        noises=_noises(smooth=False, shape=_SMALL_IMAGE, relabellings=200, studies=150),
    ),
    "full": Size(
        voxels=20_000,
        relabellings=(10_000,),
        etas=(0.005, 0.01, 0.016, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64),
        repeats=12,
        relabellings_ii=10_000,
        studies=(*itertools.product((60, 150), _SHIFTS, _SHARES), *((600, *signal) for signal in _RISING_SIGNALS)),
        noises=(
            *_noises(smooth=False, shape=_SMALL_IMAGE, relabellings=200, studies=1000),
            *_noises(smooth=False, shape=_PAPER_IMAGE, relabellings=1000, studies=100),
            *_noises(smooth=True, shape=_PAPER_IMAGE, relabellings=1000, studies=100),
        ),
    ),
}
