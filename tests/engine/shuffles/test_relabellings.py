import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rapidpt_snpm.engine.shuffles.draw import flips, shuffles


@given(st.lists(st.integers(0, 3), min_size=1, max_size=6), st.integers(1, 200))
def test_shuffles_never_repeat_and_are_exhaustive_when_few_exist(labels, count):
    rows = [tuple(row) for row in shuffles(np.array(labels, np.int8), count, np.random.default_rng(0))]
    possible = set(itertools.permutations(labels))
    assert rows[0] == tuple(labels)
    assert len(set(rows)) == len(rows) == min(count, len(possible))
    assert set(rows) <= possible


@pytest.mark.parametrize(("units", "expected"), [(5, 32), (17, 100_000), (48, 100_000), (200, 100_000)])
def test_flips_never_repeat(units, expected):
    rows = flips(units, 100_000, np.random.default_rng(0))
    assert not rows[0].any()
    assert len({row.tobytes() for row in rows}) == len(rows) == expected


@pytest.mark.parametrize("count", [4, 15])
def test_every_order_is_equally_likely(count):
    labels, rng = np.array([0, 0, 0, 1, 1, 1], np.int8), np.random.default_rng(0)
    drawn = np.vstack([shuffles(labels, count, rng)[1:] for _ in range(500)])
    _, counts = np.unique(drawn, axis=0, return_counts=True)
    assert len(counts) == 19
    assert stats.chisquare(counts).pvalue > 0.01
