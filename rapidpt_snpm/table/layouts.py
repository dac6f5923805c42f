"""The designs that a table can give, each in SnPM's own variables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Array, Floats, cut, pieces
from ..base.errors import InputError
from ..engine.shuffles.relabellings import count_orders, flips, shuffles
from ..matfile import Value
from ..snpm import forms
from .cells import Cell
from .columns import Factor


@dataclass(frozen=True)
class Layout:
    title: str  # without the table's names, which SnPM would read as TeX
    plug_in: str  # SnPM's counterpart
    form: str
    relabellings: Array  # PiCond
    possible: int
    tested: Floats  # [H C]
    contrast: Floats
    description: list[tuple[str, str]]
    effects: tuple[str, ...]  # what a large statistic means, for each tail
    blocks: Floats | None = None
    extras: dict[str, Value] = field(default_factory=dict)
    least_reaching: int = 1  # relabellings that always tie with the observed one, itself included


def one_sample(scans: int, count: int, rng: np.random.Generator) -> Layout:
    return Layout(
        "One-sample t test",
        "snpm_pi_OneSampT",
        forms.SIGNS,
        1 - 2 * flips(scans, count, rng),
        2**scans,
        np.ones((scans, 1)),
        np.ones((1, 1)),
        [],
        ("mean > 0", "mean < 0"),
        extras={"iCond": np.ones(scans)},
    )


def ordered(group: Factor, levels: Sequence[str] | None, cells: list[Cell]) -> Factor:
    """With the named levels first."""
    if len(group.levels) < 2:
        raise InputError(
            f'the column "{group.name}" has only one level, "{group.levels[0]}".\n'
            "Leave --group out for a one-sample test."
        )
    first = [group.place(str(level)) for level in levels or ()]
    if None in first or len(set(first)) < len(first):
        raise InputError(
            f'--levels must name different levels of "{group.name}".\nIt has {", ".join(group.levels[:40])}.'
        )
    order = [at for at in first if at is not None] + [at for at in range(len(group.levels)) if at not in first]
    if len(first) > 1 and len(order) > len(first):
        stray = cells[int(np.argmax(group.codes == order[len(first)]))]
        raise stray.error(f'"{stray.text}" is not among --levels', "Correct it, name it too, or delete its rows.")
    return Factor(group.name, [group.levels[at] for at in order], np.argsort(order)[group.codes])


def _sizes(group: Factor) -> tuple[str, str]:
    sizes = ", ".join(f"{level} ({size})" for level, size in zip(group.levels, np.bincount(group.codes), strict=True))
    return "Groups", f"{group.name}: {sizes}"


def _directions(group: Factor) -> tuple[str, str]:
    first, second = group.levels
    return f"{first} > {second}", f"{second} > {first}"


def groups(group: Factor, cells: list[Cell], count: int, rng: np.random.Generator) -> Layout:
    sizes, levels = np.bincount(group.codes), len(group.levels)
    if levels > 2 and sizes.min() == 1:
        lone = cells[int(np.argmax(sizes[group.codes] == 1))]
        raise lone.error(
            f'"{lone.text}" would be a group of one scan, among {levels} groups',
            "Check its spelling, or delete the row.",
        )
    labels: Array = (1 - 2 * group.codes if levels == 2 else group.codes + 1).astype(
        np.int8 if levels < 128 else np.int32
    )
    drawn, extras = shuffles(labels, count, rng), {"iCond": labels, "GrpCnt": sizes}
    indicators = (labels[:, None] == np.unique(labels)).astype(float)
    if levels == 2:
        return Layout(
            "Two-sample t test",
            "snpm_pi_TwoSampT",
            forms.CONDITIONS,
            drawn,
            count_orders(labels),
            indicators,
            np.array([[-1.0, 1]]),
            [_sizes(group)],
            _directions(group),
            extras=extras,
        )
    return Layout(
        "Between-subject ANOVA",
        "snpm_pi_ANOVAbtwnS",
        forms.CONDITIONS,
        drawn,
        count_orders(labels),
        indicators,
        np.hstack([np.eye(levels - 1), -np.ones((levels - 1, 1))]),
        [_sizes(group)],
        (f"any difference among {', '.join(group.levels)}",),
        extras=extras,
        least_reaching=_same_groups(drawn, group),
    )


def _same_groups(drawn: Array, group: Factor) -> int:
    """Rows that only rename groups of equal size, which leaves F as it is."""
    leaders = np.unique(group.codes, return_index=True)[1]
    return int((drawn == drawn[:, leaders[group.codes]]).all(axis=1).sum())


def paired(condition: Factor, subject: Factor, cells: list[Cell], count: int, rng: np.random.Generator) -> Layout:
    """`cells` are those that name the subjects."""
    if len(condition.levels) != 2:
        raise InputError(
            f'paired scans need two conditions, but "{condition.name}" has {", ".join(condition.levels[:40])}.\n'
            "Keep the rows of two."
        )
    subjects = len(subject.levels)
    counts = np.bincount(2 * subject.codes + condition.codes, minlength=2 * subjects).reshape(-1, 2)
    for who, which in np.argwhere(counts != 1)[:1]:
        raise cells[int(np.argmax(subject.codes == who))].error(
            f'"{subject.levels[who]}" has {counts[who, which]} scans of "{condition.levels[which]}"',
            "Give each subject one scan of each condition.",
        )
    drawn = 1 + (flips(subjects, count, rng)[:, subject.codes] ^ condition.codes.astype(np.int8))
    return Layout(
        "Paired t test",
        "snpm_pi_PairT",
        forms.CONDITIONS,
        drawn,
        2**subjects,
        np.eye(2)[condition.codes],
        np.array([[1.0, -1]]),
        [("Pairs", f"{subjects}, each with {' and '.join(condition.levels)}")],
        _directions(condition),
        np.eye(subjects)[subject.codes] - 1 / subjects,
        {"iCond": condition.codes + 1.0},
    )


def regression(name: str, values: Floats, count: int, rng: np.random.Generator) -> Layout:
    """Orders that differ only between equal values are the same relabelling."""
    scans, kind = len(values), np.int16 if len(values) < 2**15 else np.int32
    ranks: Array = np.unique(values, return_inverse=True)[1].astype(kind)
    if not ranks.any():
        raise InputError(f'the regressor "{name}" has the same value for every scan.\nChoose another column.')
    drawn = shuffles(ranks, count, rng)
    orders, holders = np.empty_like(drawn), np.argsort(ranks, kind="stable") + 1
    for rows in pieces(range(len(drawn)), math.ceil(2**20 / scans)):
        np.put_along_axis(orders[cut(rows)], np.argsort(drawn[cut(rows)], axis=1, kind="stable"), holders, axis=1)
    return Layout(
        "Regression",
        "snpm_pi_Corr",
        forms.CENTRED_REGRESSOR,
        orders,
        count_orders(ranks),
        values[:, None] - values.mean(),
        np.ones((1, 1)),
        [("Regressor", f"{name}, from {values.min():g} to {values.max():g}")],
        (f"rises with {name}", f"falls with {name}"),
        np.ones((scans, 1)),
        {"CovInt": values[:, None]},
    )
