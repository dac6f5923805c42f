import itertools

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rapidpt_snpm import InputError, RapidPTWarning, two_sample

BOTH = pytest.mark.parametrize("method", ["rapidpt", "exact"])


def noise(scans, voxels, seed=0):
    return np.random.default_rng(seed).standard_normal((scans, voxels))


@settings(max_examples=30)
@given(
    st.integers(2, 40), st.integers(2, 40), st.integers(1, 1500), st.booleans(), st.sampled_from(["rapidpt", "exact"])
)
def test_agrees_with_scipy(n1, n2, voxels, equal_var, method):
    data, rows = noise(n1 + n2, voxels, n1) ** 3, oracle.labellings(n1, n2, 150)
    result = two_sample(data[:n1], data[n1:], method=method, permutations=rows, equal_var=equal_var)
    oracle.check(result, oracle.scipy_t(data, rows, equal_var))


@pytest.mark.parametrize(("n1", "n2", "count"), [(25, 25, 21_000), (3, 110, 5000), (130, 140, 11_000), (800, 900, 700)])
def test_every_table_layout(n1, n2, count):
    """One slice, several, and so many that they are added in int32; and more rows than one batch."""
    data, rows = noise(n1 + n2, 200), oracle.labellings(n1, n2, count)
    data[:n1, :5] += 3
    data[0, 5:10] = 1e4
    centred = data - data.mean(axis=0)
    rho = rows @ (centred / np.linalg.norm(centred, axis=0)) / np.sqrt(n1 * n2 / (n1 + n2))
    result = two_sample(data[:n1], data[n1:], method="exact", permutations=rows)
    oracle.check(result, rho * np.sqrt((n1 + n2 - 2) / (1 - rho**2)))


@pytest.mark.parametrize("method", ["rapidpt", "exact", "published"])
def test_threads_change_no_bit(method):
    data = noise(24, 30_000)
    one, two, five = (two_sample(data[:10], data[10:], 1200, method, 3, threads=count) for count in (1, 2, 5))
    assert one.method == method
    for other in (two, five):
        assert (one.max_t.tobytes(), one.counts.tobytes()) == (other.max_t.tobytes(), other.counts.tobytes())
    assert not np.array_equal(one.max_t, two_sample(data[:10], data[10:], 1200, method, 4).max_t)


def test_few_relabellings_are_all_used_once():
    data = noise(8, 50)
    rows = np.array([np.isin(np.arange(8), first) for first in itertools.combinations(range(8), 4)])
    result, expected = two_sample(data[:4], data[4:], 5000), oracle.scipy_t(data, rows)
    np.testing.assert_allclose(np.sort(result.max_t[:, 0]), np.sort(expected.max(axis=1)))
    np.testing.assert_array_equal(result.p_uncorrected, (expected >= expected[0] - 1e-10).mean(axis=0))


@BOTH
def test_binary_maps_count_ties_in_both_tails(method):
    data, rows = (noise(20, 600) > 0.8).astype(np.uint8), oracle.labellings(8, 12, 400)
    data[0], data[-1] = 1, 0
    result, hits = two_sample(data[:8], data[8:], method=method, permutations=rows), rows.astype(int) @ data
    np.testing.assert_array_equal(result.p_uncorrected, (hits >= hits[0]).mean(axis=0))
    np.testing.assert_array_equal(result.negative.p_uncorrected, (hits <= hits[0]).mean(axis=0))


@BOTH
def test_huge_effects_and_perfect_splits(method):
    data = noise(20, 600)
    data[:10, 0] += 1e7
    data[:, 1], data[:, 2], data[:, 3] = np.arange(20) < 10, np.arange(20) >= 10, 7
    rows = oracle.labellings(10, 10, 300, seed=1)
    result = two_sample(data[:10], data[10:], method=method, permutations=rows)
    assert result.t[0] == pytest.approx(stats.ttest_ind(data[:10, 0], data[10:, 0]).statistic, rel=1e-7)
    assert result.t[1:4].tolist() == [np.inf, -np.inf, 0]
    assert result.p_fwe[0] == result.p_fwe[1] == result.negative.p_fwe[2] == result.p_uncorrected[1] == 1 / 300
    assert result.p_uncorrected[3] == result.negative.p_uncorrected[3] == 1
    assert not np.isnan(result.max_t).any()


@BOTH
def test_a_large_mean_costs_nothing(method):
    data, rows = noise(20, 600) + 1e6, oracle.labellings(9, 11, 200)
    oracle.check(two_sample(data[:9], data[9:], method=method, permutations=rows), oracle.scipy_t(data - 1e6, rows))


def test_threshold_keeps_the_voxels_with_a_small_enough_p():
    data = noise(24, 3000)
    data[:12, :300] += np.linspace(0, 4, 300)
    result = two_sample(data[:12], data[12:], 1000)
    assert result.threshold(0.05) == np.sort(result.max_t[:, 0])[949]
    np.testing.assert_array_equal(result.t > result.threshold(0.05), result.p_fwe <= 0.05)


def test_error_rate_on_noise():
    rejected = sum(
        two_sample(*noise(24, 300, seed).reshape(2, 12, -1), 100, "exact", seed, threads=1).p_fwe.min() <= 0.1
        for seed in range(600)
    )
    assert stats.binomtest(rejected, 600, 0.1).pvalue > 0.01


def test_options_steer_rapidpt():
    data, rows = noise(20, 5000), oracle.labellings(10, 10, 300)
    result = two_sample(data[:10], data[10:], permutations=rows, eta=0.1, training=40)
    assert (result.method, result.audit["passed"]) == ("rapidpt", True)
    assert result.parameters == {"eta": 0.1, "sampled_voxels": 500, "rank": 19, "training": 40}
    oracle.check(result, expected := oracle.scipy_t(data, rows))
    with pytest.warns(RapidPTWarning, match="rank 5 is too low.*off by -"):
        low = two_sample(data[:10], data[10:], permutations=rows, rank=5)
    assert low.max_t[1:, 0].mean() < 0.8 * expected.max(axis=1).mean()


@pytest.mark.parametrize(
    ("shape", "options", "reason"),
    [
        ((20, 50), {}, "too few voxels"),
        ((20, 5000), {"n_permutations": 21}, "too few relabellings"),
        ((20, 5000), {"eta": 0.001}, "does not determine"),
        ((20, 5000), {"equal_var": False}, "unequal variances"),
        ((520, 100), {}, "training costs more"),
    ],
)
def test_rapidpt_hands_over_and_says_why(shape, options, reason):
    data = noise(*shape)
    result = two_sample(data[:8], data[8:], **{"n_permutations": 200} | options)
    assert result.method == "exact"
    assert reason in result.reason


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x1": np.ones(5)}, "x1 must be scans × voxels"),
        ({"x2": noise(4, 6)}, "x1 has 5 voxels and x2 has 6"),
        ({"x1": np.full((4, 5), np.nan)}, "NaN"),
        ({"x1": [["a"] * 5] * 4}, "real numbers"),
        ({"x1": noise(1, 5), "x2": noise(1, 5)}, "no residual degrees of freedom"),
        ({"n_permutations": 0}, "n_permutations"),
        ({"n_permutations": 10**9}, "limit"),
        ({"method": "fast"}, "method must be"),
        ({"eta": 2}, "eta"),
        ({"threads": 0}, "threads"),
        ({"permutations": np.zeros((3, 8), bool)}, "first row"),
        ({"permutations": [[1] * 4 + [0] * 4, [1] * 8]}, "row 1"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(InputError, match=message):
        two_sample(**{"x1": noise(4, 5), "x2": noise(4, 5, 1)} | changes)
