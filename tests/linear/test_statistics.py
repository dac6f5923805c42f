"""glm's numbers, against PALM and a slow oracle."""

import json
import os
from pathlib import Path

import numpy as np
import oracle
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rapidpt_snpm import glm, two_sample

pytestmark = pytest.mark.filterwarnings("ignore::rapidpt_snpm.RapidPTWarning")
PALM_CASES = """exhaustive_small factorial_2x3_f family_tree group_by_age one_sample_covariate paired_subject_columns
permute_and_flip regression_five_covariates repeated_three_f smith three_groups_f two_groups_confounded two_sided
welch_g welch_v whole_block_flip whole_block_permute"""
FULL_SET = os.environ.get("RAPIDPT_FULL_SET")


def palm_case(folder):
    case = json.loads((folder / "case.json").read_text())
    tables = {path.stem: np.loadtxt(path, delimiter=",", ndmin=2) for path in folder.glob("*.csv")}
    options = {"design": tables["design"], "contrast": tables["contrast"], "blocks": tables.get("blocks")}
    options |= {name: case[name] for name in ("scheme", "whole_blocks", "two_sided")}
    if "variance_groups" in tables:
        options["variance_groups"] = "auto" if case["automatic_variance_groups"] else tables["variance_groups"]
    return case, options, tables["shuffles"], np.load(folder / "expected.npz")


@pytest.mark.parametrize("name", PALM_CASES.split())
def test_same_results_as_palm(palm_references, name):
    case, options, shuffles, expected = palm_case(palm_references / name)
    result = glm(np.load(palm_references / name / "data.npy"), permutations=shuffles, **options)
    assert result.statistic == case["statistic"]
    np.testing.assert_array_equal(result.permutations, shuffles)
    np.testing.assert_allclose(
        result.tested, np.abs(expected["statistic"]) if case["two_sided"] else expected["statistic"], atol=1e-9
    )
    np.testing.assert_allclose(result.null, expected["max_statistic"], rtol=1e-9)
    if "variance_groups" in options:  # there PALM counts on z, and we on v or G
        return
    for name_of_p in ("p_uncorrected", "p_fwe"):
        ours, palms = (np.rint(p * len(shuffles)) for p in (getattr(result, name_of_p), expected[name_of_p]))
        if name == "exhaustive_small":  # each relabelling ties with its mirror image, which PALM may lose by rounding
            palms += palms % 2
        np.testing.assert_array_equal(ours, palms)


@pytest.mark.parametrize(
    "name",
    ["exhaustive_small", "paired_subject_columns", "repeated_three_f", "whole_block_flip"],
)
def test_we_choose_palms_exchange_and_count_as_it_does(palm_references, name):
    case, options, _, _ = palm_case(palm_references / name)
    record = glm(np.load(palm_references / name / "data.npy"), n_permutations=300, **options).record
    assert (record["exchange"], record["possible"]) == (case["exchange"], case["possible"])
    assert record["relabellings"] == min(300, case["possible"])


@pytest.mark.skipif(not FULL_SET, reason="RAPIDPT_FULL_SET is not set")
def test_real_scans_as_palm():
    _, options, shuffles, expected = palm_case(Path(FULL_SET, "reference/glm/wager_reappraisal"))
    result = glm(sorted(Path(FULL_SET).glob("reference/wager2008/data/*.img")), permutations=shuffles, **options)
    assert result.method == "rapidpt"
    inside = result.image("t").get_fdata() != 0
    np.testing.assert_allclose(result.null, expected["max_statistic"], rtol=1e-9)
    for ours, theirs in (("t", "statistic"), ("p_uncorrected", "p_uncorrected"), ("p_fwe", "p_fwe")):
        np.testing.assert_allclose(
            result.image(ours).get_fdata()[inside][expected["points"]], expected[theirs], atol=1e-9
        )


def three_groups(rng, scans, covariates):
    """Cell means beside an intercept, so the design is rank deficient."""
    groups = np.arange(scans) % 3
    return np.column_stack(
        [np.eye(3)[groups], np.ones(scans), rng.normal(size=(scans, covariates)) + groups[:, None]]
    ), groups


@settings(max_examples=60)
@given(
    st.integers(9, 45),
    st.integers(0, 3),
    st.sampled_from(["permute", "flip", "both"]),
    st.sampled_from(["freedman-lane", "smith"]),
    st.sampled_from(["t", "two-sided", "F", "F of one row"]),
    st.booleans(),
)
def test_against_the_oracle(scans, covariates, exchange, scheme, kind, unequal):
    rng = np.random.default_rng([scans, covariates])
    design, groups = three_groups(rng, scans, covariates)
    weights = {"F": [[1, -1, 0], [0, 1, -1], [1, 0, -1]], "F of one row": [[1, -1, 0], [2, -2, 0]]}.get(
        kind, [[1, 1, -2]]
    )
    contrast = np.pad(weights, ((0, 0), (0, 1 + covariates)))
    data = rng.standard_normal((scans, 5 if unequal else 700)) ** 3 + 50
    groups = groups if unequal else None
    options = {"exchange": exchange, "scheme": scheme, "variance_groups": groups, "two_sided": kind == "two-sided"}
    result = glm(data, design, contrast, n_permutations=30 if unequal else 90, **options)
    expected = oracle.shuffled_glm(
        data, design, contrast, result.permutations, is_f="F" in kind, scheme=scheme, groups=groups
    )
    oracle.check_counts(result, expected)
    np.testing.assert_allclose(np.atleast_2d(result.effect), contrast @ np.linalg.pinv(design, 1e-10) @ data, atol=1e-9)


@pytest.mark.parametrize("scheme", ["freedman-lane", "smith"])
def test_completion_applies_and_changes_no_p(scheme):
    rng = np.random.default_rng(0)
    design, data = three_groups(rng, 24, 2)[0], rng.standard_normal((24, 3000))
    completed, exact = (
        glm(data, design, [1, -1, 0, 0, 0, 0], scheme=scheme, n_permutations=400, method=method)
        for method in ("rapidpt", "exact")
    )
    assert (completed.method, exact.method) == ("rapidpt", "exact")
    np.testing.assert_array_equal(completed.counts, exact.counts)
    np.testing.assert_array_equal(completed.p_fwe, exact.p_fwe)


def test_completion_hands_over_where_its_training_would_be_too_large():
    """Only Freedman and Lane's scheme relabels the covariates too."""
    rng = np.random.default_rng(0)
    design, data = rng.standard_normal((300, 30)), rng.standard_normal((300, 20))
    result = glm(data, design, np.eye(30)[0], exchange="permute", n_permutations=20)
    assert result.method == "exact"
    assert "so many scans and covariates" in result.reason


def test_shuffled_residuals_that_the_nuisance_explains():
    """Few scans, a binary covariate and binary maps: ties abound, and some relabellings leave nothing to test."""
    design = np.column_stack([[1, 1, 1, 1, 0, 0, 0, 0], [1, 0, 1, 0, 1, 0, 1, 0], np.ones(8)])
    data = (np.arange(1, 255)[:, None] >> np.arange(8) & 1).T.astype(np.uint8)
    result = glm(data, design, [1, 0, 0])
    assert result.n_permutations == 2520
    residuals = data - design[:, 1:] @ np.linalg.pinv(design[:, 1:]) @ data
    shuffled = residuals[result.permutations - 1]
    effects = np.einsum("i,pij->pj", design[:, 0] - 0.5, shuffled)
    left = np.square(shuffled).sum(axis=1) - np.einsum("i,pij->pj", design[:, 1] - 0.5, shuffled) ** 2 / 2
    rho = np.where(left > 1e-9, effects / np.sqrt(2 * np.maximum(left, 1e-9)), 0)
    tested = np.abs(residuals).max(axis=0) > 1e-9
    np.testing.assert_array_equal(result.counts[0, tested], (rho >= rho[0] - 1e-9).sum(axis=0)[tested])
    np.testing.assert_array_equal(result.counts[1, tested], (rho <= rho[0] + 1e-9).sum(axis=0)[tested])
    assert (result.p_uncorrected[~tested] == 1).all()
    assert not np.isnan(result.max_t).any()


def test_v_is_welchs_t_even_where_a_group_does_not_vary():
    data, first = np.random.default_rng(0).standard_normal((16, 40)), np.arange(16) < 6
    data[first, :10], data[~first, 10:20] = 0, 3
    result = glm(data, np.column_stack([first, ~first]), [1, -1], variance_groups=first, n_permutations=20)
    expected = stats.ttest_ind(data[first], data[~first], equal_var=False).statistic
    np.testing.assert_allclose(result.t, expected, rtol=1e-9)


def test_units_and_a_large_mean_cost_nothing():
    rng = np.random.default_rng(0)
    design, data = np.column_stack([np.arange(20) < 9, np.ones(20), rng.normal(size=20)]), rng.standard_normal((20, 50))
    in_mm3 = design * [1, 1, 1e5] + [0, 0, 1.5e6]
    result = glm(data + 1e6, in_mm3, [1, 0, 0], n_permutations=50)
    oracle.check_counts(result, oracle.shuffled_glm(data + 1e6 - 1e6, design, [1, 0, 0], result.permutations))


@pytest.mark.parametrize("equal_var", [True, False])
def test_two_sample_two_sided(equal_var):
    data, rows = np.random.default_rng(0).standard_normal((20, 900)) ** 3, oracle.labellings(8, 12, 300)
    result = two_sample(data[:8], data[8:], permutations=rows, equal_var=equal_var, two_sided=True)
    expected = oracle.scipy_t(data, rows, equal_var)
    np.testing.assert_allclose(result.t, expected[0])
    np.testing.assert_array_equal(result.p_uncorrected, (np.abs(expected) >= np.abs(expected[0]) - 1e-10).mean(axis=0))
    assert result.threshold(0.05) == pytest.approx(np.sort(np.abs(expected).max(axis=1))[284])


@pytest.mark.parametrize("two_sided", [False, True])
def test_correcting_across_contrasts(two_sided):
    rng = np.random.default_rng(0)
    design, data = three_groups(rng, 21, 1)[0], rng.standard_normal((21, 60))
    data[::3, :20] += np.linspace(0, 4, 20)
    contrasts = {"a": [1, -1, 0, 0, 0], "slope": [0, 0, 0, 0, 1], "any": [[1, -1, 0, 0, 0], [0, 1, -1, 0, 0]]}
    results = glm(data, design, contrasts, n_permutations=200, two_sided=two_sided, correct_contrasts=True)
    p = {}
    for name, result in results.items():
        np.testing.assert_array_equal(result.permutations, results["a"].permutations)
        values = oracle.shuffled_glm(data, design, contrasts[name], result.permutations, is_f=result.is_f)
        of_t = 2 * stats.t.sf(np.abs(values), 17) if two_sided else stats.t.sf(values, 17)
        p[name] = stats.f.sf(values, 2, 17) if result.is_f else of_t
    least = np.min([values.min(axis=1) for values in p.values()], axis=0)
    for name, result in results.items():
        np.testing.assert_array_equal(result.p_fwe, (least[:, None] <= p[name][0] * (1 + 1e-9)).mean(axis=0))


@pytest.mark.parametrize("two_sided", [False, True])
def test_clusters(two_sided):
    rng = np.random.default_rng(0)
    mask, design = rng.random((7, 8, 9)) < 0.9, three_groups(rng, 18, 1)[0]
    volumes = rng.standard_normal((18, *mask.shape))
    volumes[::3, :3, :3] += 2
    volumes[::3, 4:, 4:] -= 2
    contrast = [1, -1, 0, 0, 0]
    result = glm(
        volumes[:, mask], design, contrast, mask=mask, cluster_threshold=0.02, two_sided=two_sided, n_permutations=40
    )
    threshold, signs = stats.t.isf(0.01 if two_sided else 0.02, 14), [1, -1][: 1 + two_sided]
    maps = oracle.shuffled_glm(volumes[:, mask], design, contrast, result.permutations)
    found = [
        [
            (size, (values - threshold).sum(), sign)
            for sign in signs
            for size, values, _ in oracle.clusters(mask.T, sign * t, threshold)
        ]
        for t in maps
    ]
    largest = np.array([np.max([(0, 0, 0), *clusters], axis=0)[:2] for clusters in found])
    expected = [(*cluster, *(largest >= cluster[:2]).mean(axis=0)) for cluster in sorted(found[0], reverse=True)]
    np.testing.assert_allclose(result.clusters[["extent", "mass", "sign", "p_extent", "p_mass"]].tolist(), expected)
    top = result.clusters[0]
    assert result.image("t").get_fdata()[int(top["x"]), int(top["y"]), int(top["z"])] == top["peak"]
    np.testing.assert_array_equal(result.image("t").get_fdata()[mask], result.t)
