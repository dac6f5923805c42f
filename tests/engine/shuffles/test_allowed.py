"""Drawing from a tree of blocks, against trying every permutation."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rapidpt_snpm.engine.shuffles import tree
from rapidpt_snpm.engine.shuffles.allowed import Allowed
from rapidpt_snpm.engine.shuffles.moves import to_moves, to_signed

LABELS = np.array([1, 0, 2, 0, 1, 2])
PAIRS = [(1, 3), (0, 4), (2, 5)]
# Two twin pairs that may trade places, scattered over the rows, and two siblings who stay with each other.
FAMILIES = np.array([[-1, 1, 2, 1], [-1, 2, 1, 1], [-1, 1, 1, 2], [-1, 1, 2, 2], [-1, 2, 1, 2], [-1, 1, 1, 1]])


def is_family_order(order):
    return {order[1], order[4]} == {1, 4} and {order[0], order[3]} in ({0, 3}, {2, 5})


# A tree, the rule that a permutation must obey, and the scans that flip together.
RULES = {
    "free": (tree.one_block(6), lambda order: True, [(scan,) for scan in range(6)]),
    "within": (
        tree.within_blocks(LABELS),
        lambda order: (LABELS[list(order)] == LABELS).all(),
        [(s,) for s in range(6)],
    ),
    "whole": (tree.whole_blocks(LABELS), lambda order: all((order[a], order[b]) in PAIRS for a, b in PAIRS), PAIRS),
    "tree": (tree.from_levels(FAMILIES), is_family_order, [(0, 3), (2, 5), (1, 4)]),
    "tree without its last level": (tree.from_levels(FAMILIES[:, :3]), is_family_order, [(0, 3), (2, 5), (1, 4)]),
}


def every_row(name, permute, flip):
    _, is_allowed, units = RULES[name]
    orders = [order for order in itertools.permutations(range(6)) if is_allowed(order)] if permute else [range(6)]
    signs = np.ones((2 ** len(units) if flip else 1, 6), int)
    for row, flipped in zip(signs, itertools.product([1, -1], repeat=len(units)), strict=False):
        for unit, sign in zip(units, flipped, strict=True):
            row[list(unit)] = sign
    return (signs[:, None] * (np.array(orders) + 1)).reshape(-1, 6)


def identities(rows, kinds):
    """For each scan, the kind of the design's row that it gets, and its sign."""
    places = np.argsort(np.abs(rows), axis=1)
    return list(map(bytes, (2 * kinds[places] + (np.take_along_axis(rows, places, axis=1) < 0)).astype(np.uint8)))


@pytest.mark.parametrize("name", RULES)
@given(
    st.lists(st.integers(0, 3), min_size=6, max_size=6).map(np.array),
    st.sampled_from([(True, False), (False, True), (True, True)]),
    st.sampled_from([1, 2, 5, 40, 20_000]),
)
@settings(max_examples=15)
def test_rows_obey_the_blocks_never_repeat_and_are_complete_when_few_exist(name, kinds, exchange, count):
    every = every_row(name, *exchange)
    allowed = Allowed(RULES[name][0], kinds, permute=exchange[0], flip=exchange[1])
    rows = to_signed(allowed.draw(count, np.random.default_rng(0)))
    assert allowed.count() == len(set(identities(every, kinds)))
    assert rows[0].tolist() == [1, 2, 3, 4, 5, 6]
    assert set(map(tuple, rows.tolist())) <= set(map(tuple, every.tolist()))
    assert len(set(identities(rows, kinds))) == len(rows) == min(count, allowed.count())


@pytest.mark.parametrize(
    ("name", "flip", "count"), [("free", False, 20), ("tree", False, 3), ("tree", True, 30), ("whole", True, 30)]
)
def test_every_relabelling_is_equally_likely(name, flip, count):
    kinds, rng = np.array([0, 1, 2, 1, 3, 2]), np.random.default_rng(0)
    allowed = Allowed(RULES[name][0], kinds, permute=True, flip=flip)
    rows = np.vstack([to_signed(allowed.draw(count, rng))[1:] for _ in range(200)])
    counts = np.unique(identities(rows, kinds), return_counts=True)[1]
    assert len(counts) == allowed.count() - 1
    assert stats.chisquare(counts).pvalue > 0.01


def test_moves_are_the_inverse_of_signed_rows():
    rows = np.array([[2, -3, 1]])
    assert to_moves(rows).tolist() == [[2, 0, 1 + 3]]
    assert to_signed(to_moves(rows)).tolist() == rows.tolist()


def test_scans_that_can_take_each_others_place():
    places = tree.from_levels(FAMILIES).orbits()
    assert [np.flatnonzero(places == place).tolist() for place in places[:2]] == [[0, 2, 3, 5], [1, 4]]
    assert tree.whole_blocks(LABELS).orbits().tolist() == [0, 0, 0, 1, 1, 1]
