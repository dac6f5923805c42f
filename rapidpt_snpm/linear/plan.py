"""For each contrast: how the scans are relabelled, and the model that gives its statistic."""

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..base.limits import check_relabellings
from ..engine.blas import one_blas_thread
from ..engine.models.model import Model
from ..engine.models.partition import Partition, partition
from ..engine.models.schemes import shuffling_model
from ..engine.models.variance_groups import VarianceGroups
from ..engine.shuffles.allowed import Allowed
from ..engine.shuffles.moves import to_moves
from ..results.record import ALPHA
from ..table.model import Contrast
from .exchange import FLIP, PERMUTE, Blocks, Choice, choose

GIVEN = "given"  # the exchange of relabellings that the caller supplied
_LEAST_GROUP_DF = 1e-6  # a variance group with fewer degrees of freedom has none, but for rounding


@dataclass(frozen=True)
class Shuffling:
    """What a user asks of the relabellings."""

    blocks: Blocks
    groups: Ints | None  # of unequal variance, numbered from 0
    exchange: str
    scheme: str
    two_sided: bool
    count: int
    given: Ints | None  # signed rows, to use in place of drawn ones
    seed: int
    shared: bool  # whether all contrasts need the same relabellings


@dataclass(frozen=True)
class Planned:
    design: Floats
    contrast: Contrast
    parts: Partition
    choice: Choice
    possible: int | None  # how many relabellings exist; unknown for given ones
    model: Model
    warnings: tuple[str, ...]

    @property
    def moves(self) -> Ints:
        return self.model.relabellings.codes

    @property
    def exhaustive(self) -> bool:
        return self.possible == len(self.moves)


def plan(design: Floats, contrasts: list[Contrast], shuffling: Shuffling) -> list[Planned]:
    """All contrasts are checked before any relabelling is drawn. Those of one exchange share their relabellings."""
    with one_blas_thread:
        checked = [_checked(design, contrast, shuffling) for contrast in contrasts]
    if shuffling.shared:
        _check_one_exchange(contrasts, [choice for _, choice in checked])
    exchanges = dict.fromkeys(choice.exchange for _, choice in checked)
    drawn = {exchange: _draw(design, exchange, shuffling) for exchange in exchanges}
    planned = []
    for contrast, (parts, choice) in zip(contrasts, checked, strict=True):
        moves, possible = drawn[choice.exchange]
        model = shuffling_model(
            parts,
            moves,
            is_f=contrast.is_f,
            scheme=shuffling.scheme,
            groups=shuffling.groups,
            two_sided=shuffling.two_sided and not contrast.is_f,
        )
        _check_groups(model, shuffling)
        warnings = (*choice.warnings, *_too_few(len(moves), possible), *_lone_groups(shuffling.groups))
        planned.append(
            Planned(design, contrast, parts=parts, choice=choice, possible=possible, model=model, warnings=warnings)
        )
    return planned


def _checked(design: Floats, contrast: Contrast, shuffling: Shuffling) -> tuple[Partition, Choice]:
    try:
        parts = partition(design, contrast.weights)
        if shuffling.given is not None:
            return parts, Choice(GIVEN, "they were given")
        choice = choose(shuffling.exchange, parts, shuffling.blocks, shuffling.groups)
        if _allowed(parts.tested_kinds(), choice.exchange, shuffling).count() < 2:
            raise _unmoved(choice, shuffling.blocks)
    except InputError as error:
        raise InputError(f'"{contrast.name}": {error}') from error
    return parts, choice


def _allowed(kinds: Ints, exchange: str, shuffling: Shuffling) -> Allowed:
    return Allowed(shuffling.blocks.tree, kinds, permute=exchange != FLIP, flip=exchange != PERMUTE)


def _unmoved(choice: Choice, blocks: Blocks) -> InputError:
    if blocks.is_tree:
        remedy = "Give a positive number to the level of the tree at which the effect varies."
    elif blocks.levels is None or blocks.whole:
        remedy = 'Flip signs instead, with --exchange flip (in Python, exchange="flip").'
    else:
        remedy = "If the effect lies between the blocks, give --whole-blocks (in Python, whole_blocks=True)."
    return InputError(
        f"no allowed relabelling moves the tested effect when {blocks.described(choice.exchange)}.\n{remedy}"
    )


def _check_one_exchange(contrasts: list[Contrast], choices: list[Choice]) -> None:
    names = {choice.exchange: contrast.name for contrast, choice in zip(contrasts, choices, strict=True)}
    if len(names) > 1:
        raise InputError(
            f'correcting across contrasts needs the same relabellings for all, but "{names[PERMUTE]}" is tested by '
            f'permuting and "{names[FLIP]}" by flipping signs.\n'
            'Flip signs for all, with --exchange flip (in Python, exchange="flip"), or leave the correction out.'
        )


def _draw(design: Floats, exchange: str, shuffling: Shuffling) -> tuple[Ints, int | None]:
    """The moves, and how many exist."""
    if shuffling.given is not None:
        return to_moves(shuffling.given), None
    rows = design if shuffling.groups is None else np.column_stack([design, shuffling.groups])
    kinds = np.unique(rows + 0.0, axis=0, return_inverse=True)[1].ravel()  # adding 0 makes −0 equal to 0
    allowed = _allowed(kinds, exchange, shuffling)
    possible = allowed.count()
    check_relabellings(min(shuffling.count, possible), len(design))
    return allowed.draw(shuffling.count, np.random.default_rng(shuffling.seed)), possible


def _check_groups(model: Model, shuffling: Shuffling) -> None:
    if not isinstance(model, VarianceGroups) or model.group_dfs.min() >= _LEAST_GROUP_DF:
        return
    members = np.flatnonzero(shuffling.groups == model.group_dfs.argmin())
    raise InputError(
        f"the variance group of row {members[0] + 1} has {len(members)} scan{'s' * (len(members) > 1)}, which the "
        "model fits exactly, so its variance cannot be estimated.\nJoin it to another variance group."
    )


def _lone_groups(groups: Ints | None) -> list[str]:
    """Most likely a column of measurements was given in place of the groups."""
    lone = 0 if groups is None else np.count_nonzero(np.bincount(groups) == 1)
    if not lone:
        return []
    return [
        f"the variance groups include {lone:,} of a single scan. One scan says little about a variance, so the "
        "statistic is erratic, and the test will miss effects. Join such groups to others."
    ]


def _too_few(count: int, possible: int | None) -> list[str]:
    if count != possible or count * ALPHA >= 1:
        return []
    return [f"only {count} relabellings exist, so no P value can be below {1 / count:.3g}."]
