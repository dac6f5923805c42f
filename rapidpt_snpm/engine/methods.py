"""The methods that users can ask for."""

from ..base.arguments import check_choice, check_count, is_number, shown
from ..base.errors import InputError
from .published.method import Published
from .published.sweep import SHIFTS
from .sweeps.exact import Exact
from .sweeps.method import Method, Options
from .sweeps.rapidpt import RapidPT

METHODS: dict[str, Method] = {"rapidpt": RapidPT(), "exact": Exact(), "published": Published()}


def method_named(name: str) -> Method:
    """The one that a record names, which may come from a later release."""
    return METHODS.get(name, Method())


def checked_options(
    method: str = Options.method,
    seed: int | None = None,
    *,
    eta: float | None = None,
    rank: int | None = None,
    training: int | None = None,
    shift: str = Options.shift,
) -> Options:
    """A seed of None means 0."""
    check_choice("method", method, METHODS)
    check_choice("shift", shift, SHIFTS)
    if eta is not None and not (is_number(eta) and 0 < eta <= 1):
        raise InputError(f"eta is the share of voxels sampled: above 0 and at most 1, not {shown(eta)}.")
    check_count("seed", seed, 0)
    check_count("rank", rank)
    check_count("training", training)
    return Options(method=method, seed=0 if seed is None else seed, eta=eta, rank=rank, training=training, shift=shift)
