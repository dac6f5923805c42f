"""The designs that a table can give, each in SnPM's own variables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Array, Floats, Ints, cut, pieces
from ..base.errors import InputError
from ..engine.shuffles.draw import count_orders, flips, shuffles
from ..matfile import Value
from ..snpm import forms
from .cells import listed
from .columns import span
from .factors import Factor
from .widths import check_columns, check_pairs

_SORTED_AT_ONCE = 2**20  # labels, whose sorting takes eight bytes each


@dataclass(frozen=True, kw_only=True)
class Layout:
    title: str  # without the table's names, which SnPM would read as TeX
    plug_in: str  # SnPM's counterpart
    form: str
    relabellings: Array  # PiCond
    exhaustive: bool  # whether those are all that exist
    tested: Floats  # [H C]
    blocks: Floats | None = None  # B
    names: list[str]  # of each column of [H C B], in the table's own words
    rank: int  # of [H C B]
    contrast: Floats
    description: list[tuple[str, str]]
    effects: tuple[str, ...]  # what a large statistic means, for each tail
    subjects: Ints | None = None  # of each scan, in a paired design
    extras: dict[str, Value] = field(default_factory=dict)
    least_reaching: int = 1  # relabellings that always tie with the observed one, itself included
    notes: list[str] = field(default_factory=list)


def one_sample(scans: int, count: int, rng: np.random.Generator) -> Layout:
    signs = 1 - 2 * flips(scans, count, rng)
    return Layout(
        title="One-sample t test",
        plug_in="snpm_pi_OneSampT",
        form=forms.SIGNS,
        relabellings=signs,
        exhaustive=len(signs) == 2**scans,
        tested=np.ones((scans, 1)),
        names=["mean"],
        rank=1,
        contrast=np.ones((1, 1)),
        description=[],
        effects=("mean > 0", "mean < 0"),
        extras={"iCond": np.ones(scans)},
    )


def ordered(group: Factor, levels: Sequence[str]) -> Factor:
    """With the named levels first."""
    if len(group.levels) < 2:
        remedy = " Note: ".join(["Leave --group out for a one-sample test.", *group.notes])
        raise InputError(f'the column "{group.name}" has only one level, "{group.levels[0]}".\n{remedy}')
    first: list[int] = []
    for level in levels:
        place = group.place(level)
        if place is None or place in first:
            raise InputError(f'--levels must name different levels of "{group.name}".\nIt has {listed(group.levels)}.')
        first.append(place)
    others = sorted(set(range(len(group.levels))) - set(first))
    if len(first) > 1 and others:
        stray = group.first_cell(others[0])
        raise stray.error(f'"{stray.text}" is not among --levels', "Correct it, name it too, or delete its rows.")
    return group.reordered(first + others)


def _directions(group: Factor) -> tuple[str, str]:
    first, second = group.levels
    return f"{first} > {second}", f"{second} > {first}"


def _level_names(group: Factor) -> list[str]:
    return [f"{group.name}: {level}" if group.name else level for level in group.levels]


def _are_all_orders(drawn: Array, labels: Ints) -> bool:
    """Scans that are not all alike have at least as many orders as scans, which spares counting in a long table."""
    return len(drawn) >= len(labels) and len(drawn) == count_orders(labels)


def two_groups(group: Factor, count: int, rng: np.random.Generator) -> Layout:
    """SnPM labels the first group 1 and the second -1, and orders the columns by label."""
    labels = (1 - 2 * group.codes).astype(np.int8)
    drawn = shuffles(labels, count, rng)
    return Layout(
        title="Two-sample t test",
        plug_in="snpm_pi_TwoSampT",
        form=forms.CONDITIONS,
        relabellings=drawn,
        exhaustive=_are_all_orders(drawn, labels),
        tested=(labels[:, None] == [-1, 1]).astype(float),
        names=_level_names(group)[::-1],
        rank=2,
        contrast=np.array([[-1.0, 1]]),
        description=[("Groups", f"{group.name}: {group.counted}")],
        effects=_directions(group),
        extras={"iCond": labels, "GrpCnt": group.sizes},
        notes=group.notes,
    )


def several_groups(group: Factor, count: int, rng: np.random.Generator) -> Layout:
    levels = len(group.levels)
    if group.sizes.min() == 1:
        lone = group.cells[int(np.argmax(group.sizes[group.codes] == 1))]
        raise lone.error(
            f'"{lone.text}" would be a group of one scan, among {levels} groups',
            "Check its spelling, or delete the row.",
        )
    check_columns(f'the group column "{group.name}"', levels, len(group.codes))
    labels: Array = (group.codes + 1).astype(np.int8 if levels <= np.iinfo(np.int8).max else np.int32)
    drawn = shuffles(labels, count, rng)
    return Layout(
        title="Between-subject ANOVA",
        plug_in="snpm_pi_ANOVAbtwnS",
        form=forms.CONDITIONS,
        relabellings=drawn,
        exhaustive=_are_all_orders(drawn, labels),
        tested=(group.codes[:, None] == np.arange(levels)).astype(float),
        names=_level_names(group),
        rank=levels,
        contrast=np.hstack([np.eye(levels - 1), -np.ones((levels - 1, 1))]),
        description=[("Groups", f"{group.name}: {group.counted}")],
        effects=(f"any difference among {listed(group.levels)}",),
        extras={"iCond": labels, "GrpCnt": group.sizes},
        least_reaching=_same_groups(drawn, group),
        notes=group.notes,
    )


def _same_groups(drawn: Array, group: Factor) -> int:
    """Rows that only rename groups of equal size, which leaves F as it is."""
    leaders = np.unique(group.codes, return_index=True)[1]
    return int((drawn == drawn[:, leaders[group.codes]]).all(axis=1).sum())


def paired(condition: Factor, subject: Factor, count: int, rng: np.random.Generator) -> Layout:
    _check_complete_pairs(condition, subject)
    pairs = len(subject.levels)
    check_pairs(pairs)
    swapped = flips(pairs, count, rng)[:, subject.codes]
    blocks = np.full((2 * pairs, pairs), -1 / pairs)  # SnPM's blocks sum to zero in each row
    blocks[np.arange(2 * pairs), subject.codes] += 1
    return Layout(
        title="Paired t test",
        plug_in="snpm_pi_PairT",
        form=forms.CONDITIONS,
        relabellings=1 + (swapped ^ condition.codes.astype(np.int8)),
        exhaustive=len(swapped) == 2**pairs,
        tested=np.eye(2)[condition.codes],
        blocks=blocks,
        names=_level_names(condition) + _level_names(subject),
        rank=pairs + 1,
        contrast=np.array([[1.0, -1]]),
        description=[("Pairs", f"{pairs}, each with {' and '.join(condition.levels)}")],
        effects=_directions(condition),
        subjects=subject.codes,
        extras={"iCond": condition.codes + 1.0},
        notes=condition.notes + subject.notes,
    )


def _check_complete_pairs(condition: Factor, subject: Factor) -> None:
    if len(condition.levels) != 2:
        raise InputError(
            f'paired scans need two conditions, but "{condition.name}" has {listed(condition.levels)}.\n'
            "Keep the rows of two."
        )
    counts = np.bincount(2 * subject.codes + condition.codes, minlength=2 * len(subject.levels)).reshape(-1, 2)
    if (counts != 1).any():
        who, which = np.argwhere(counts != 1)[0]
        raise subject.first_cell(who).error(
            f'"{subject.levels[who]}" has {counts[who, which]} scans of "{condition.levels[which]}"',
            " Note: ".join(["Give each subject one scan of each condition.", *subject.notes]),
        )


def regression(name: str, values: Floats, count: int, rng: np.random.Generator) -> Layout:
    """Orders that differ only between equal values are the same relabelling."""
    scans = len(values)
    kind = np.int16 if scans <= np.iinfo(np.int16).max else np.int32
    ranks: Array = np.unique(values, return_inverse=True)[1].astype(kind)
    if not ranks.any():
        raise InputError(f'the regressor "{name}" has the same value for every scan.\nChoose another column.')
    drawn = shuffles(ranks, count, rng)
    return Layout(
        title="Regression",
        plug_in="snpm_pi_Corr",
        form=forms.CENTRED_REGRESSOR,
        relabellings=_as_scan_numbers(drawn, ranks),
        exhaustive=_are_all_orders(drawn, ranks),
        tested=values[:, None] - values.mean(),
        blocks=np.ones((scans, 1)),
        names=[f"{name} (centred)", "mean"],
        rank=2,
        contrast=np.ones((1, 1)),
        description=[("Regressor", f"{name}, {span(values)}")],
        effects=(f"rises with {name}", f"falls with {name}"),
        extras={"CovInt": values[:, None]},
    )


def _as_scan_numbers(drawn: Array, ranks: Array) -> Array:
    """In place of each rank, the number from 1 of a scan that holds it."""
    holders = np.argsort(ranks, kind="stable") + 1
    orders = np.empty_like(drawn)
    for rows in pieces(range(len(drawn)), math.ceil(_SORTED_AT_ONCE / len(ranks))):
        places = np.argsort(drawn[cut(rows)], axis=1, kind="stable")
        np.put_along_axis(orders[cut(rows)], places, holders, axis=1)
    return orders
