"""No invalid test in silence."""

import warnings

import numpy as np
import pytest
from scipy import stats
from studies import save

from rapidpt_snpm import InputError, RapidPTWarning, glm, run, two_sample

SUBJECT, VISIT = np.repeat(np.arange(8), 2), np.tile([0, 1], 8)
GROUP, ONES = (SUBJECT < 3) * 1.0, np.ones(16)
AGE, NOISE = np.random.default_rng(0).normal(size=16), np.random.default_rng(1).normal(size=(16, 30))
DROPOUT = np.minimum(SUBJECT, 6)
TREE = np.column_stack([ONES, -SUBJECT - 1, VISIT + 1]).astype(int)


def analyse(tested, *nuisance, **options):
    design = np.column_stack([tested, *nuisance])
    return glm(NOISE, design, np.eye(design.shape[1])[0], n_permutations=30, **options)


@pytest.mark.parametrize(
    ("columns", "options", "exchange", "why"),
    [
        ((GROUP, ONES, AGE), {}, "permute", "a difference between scans"),
        ((ONES,), {}, "flip", "a mean"),
        ((ONES, AGE), {}, "flip", "a mean"),
        ((GROUP, 1 - GROUP), {}, "flip", "a mean"),
        ((GROUP, ONES), {"variance_groups": GROUP}, "flip", "the variances differ"),
        ((VISIT, np.eye(8)[SUBJECT]), {"blocks": SUBJECT}, "permute", "within them"),
        ((AGE, ONES), {"blocks": GROUP, "variance_groups": "auto"}, "permute", "within them"),
        ((GROUP, ONES, VISIT), {"blocks": SUBJECT, "whole_blocks": True}, "permute", "between them"),
        ((GROUP, ONES), {"blocks": SUBJECT, "whole_blocks": True, "variance_groups": "auto"}, "permute", "between"),
        ((GROUP, ONES), {"blocks": SUBJECT, "whole_blocks": True, "variance_groups": GROUP}, "flip", "variance groups"),
        ((GROUP, ONES), {"blocks": DROPOUT, "whole_blocks": True}, "flip", "differ in size"),
        ((ONES, AGE), {"blocks": SUBJECT, "whole_blocks": True}, "flip", "a mean"),
        ((VISIT, ONES), {"blocks": SUBJECT, "whole_blocks": True}, "flip", "not lie wholly between"),
        ((GROUP, ONES), {"blocks": TREE}, "permute", "moves the effect"),
        ((VISIT, ONES, AGE), {"blocks": TREE}, "flip", "no permutation"),
        ((GROUP, ONES), {"blocks": TREE, "variance_groups": GROUP}, "flip", "mix the variance groups"),
        ((GROUP, ONES), {"blocks": ONES, "variance_groups": ONES}, "permute", "a difference between scans"),
        ((AGE,), {"add_intercept": True}, "permute", "a difference between scans"),
    ],
)
def test_auto_chooses_and_says_why(columns, options, exchange, why):
    result = analyse(*columns, **options)
    assert result.record["exchange"] == exchange
    assert why in result.record["exchange_reason"]
    assert (result.permutations < 0).any() == (exchange == "flip")


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ((AGE,), {}, "no intercept(.|\n)*add_intercept"),
        ((GROUP, ONES), {"variance_groups": "auto"}, "only one group"),
        ((GROUP, ONES, AGE), {"blocks": SUBJECT}, "between the blocks(.|\n)*whole_blocks(.|\n)*flip"),
        ((VISIT, ONES), {"blocks": SUBJECT, "variance_groups": VISIT}, "mix scans of different variance groups"),
        ((GROUP, ONES), {"blocks": SUBJECT, "exchange": "permute"}, "no allowed relabelling moves"),
        ((ONES,), {"exchange": "permute"}, "no allowed relabelling moves"),
        ((GROUP, ONES), {"blocks": -TREE * [1, -1, -1]}, "no allowed relabelling moves"),
        ((GROUP, ONES), {"blocks": DROPOUT, "whole_blocks": True, "exchange": "both"}, "differ in size cannot trade"),
        ((GROUP, ONES), {"blocks": np.column_stack([ONES, DROPOUT + 1])}, "differ in size cannot trade"),
        ((GROUP, ONES), {"whole_blocks": True}, "whole_blocks needs two blocks"),
        ((GROUP, ONES, np.eye(16)[0]), {"variance_groups": np.eye(16)[0]}, "variance group of row 1"),
        ((GROUP, np.eye(8)[SUBJECT]), {}, "estimated"),
        ((GROUP, ONES), {"permutations": [np.arange(16)]}, "each number from 1 to 16"),
        ((GROUP, ONES), {"permutations": [np.arange(16, 0, -1)]}, "first row"),
        ((GROUP, ONES), {"cluster_threshold": 0.01}, "no neighbours"),
    ],
)
def test_refusals_name_the_remedy(columns, options, message):
    with pytest.raises(InputError, match=message):
        analyse(*columns, **options)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ((ONES, AGE), {"exchange": "permute"}, "may find false effects here, because the effect is a mean"),
        ((GROUP, ONES), {"exchange": "both", "variance_groups": GROUP}, "because the variances differ"),
        ((AGE,), {"exchange": "permute"}, "because the design has no intercept"),
        ((VISIT, np.eye(8)[SUBJECT]), {}, "as subjects' columns do"),
        ((GROUP, ONES), {"variance_groups": np.minimum(np.arange(16), 2)}, "include 2 of a single scan"),
        ((ONES,), {"blocks": SUBJECT // 2, "whole_blocks": True}, "only 16 relabellings exist"),
    ],
)
def test_what_is_asked_for_is_obeyed_with_a_warning(columns, options, message):
    with pytest.warns(RapidPTWarning, match=message):
        analyse(*columns, **options)


def test_correcting_across_contrasts_needs_one_exchange():
    arguments = NOISE, np.column_stack([ONES, AGE]), {"mean": [1, 0], "slope": [0, 1]}
    assert [result.record["exchange"] for result in glm(*arguments, n_permutations=30).values()] == ["flip", "permute"]
    with pytest.raises(InputError, match='"slope" is tested by permuting and "mean" by flipping'):
        glm(*arguments, correct_contrasts=True)


def test_whole_blocks_from_a_table_are_matched_by_their_factors():
    visit = np.where(SUBJECT % 2, VISIT, 1 - VISIT)
    table = {"id": SUBJECT, "visit": np.array(["pre", "post"])[visit], "group": np.where(GROUP, "a", "b")}
    result = glm(NOISE, table, model="group * visit", test="group", blocks="id", whole_blocks=True)
    assert result.n_permutations == 56
    assert (visit[result.permutations - 1] == visit).all()


def warnings_of(work):
    with warnings.catch_warnings(record=True, action="always") as caught:
        work()
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("sizes", "spread", "warns"),
    [((10, 30), 2, True), ((10, 30), 1, False), ((30, 10), 2, False), ((20, 20), 2, False)],
)
def test_a_smaller_group_that_is_more_variable(sizes, spread, warns):
    first = np.arange(40) < sizes[0]
    data = np.random.default_rng(0).standard_normal((40, 300)) * np.where(first, spread, 1)[:, None]
    for work in (
        lambda: two_sample(data[first], data[~first], 30),
        lambda: two_sample(data[first], data[~first], 30, equal_var=False),
        lambda: glm(data, np.column_stack([first, np.ones(40)]), [1, 0], n_permutations=30),
    ):
        assert ("more variable than the larger" in warnings_of(work)) == warns


def test_run_warns_of_it_too(study):
    study.table["group"] = ["a"] * 4 + ["b"] * 12
    for number, scan in enumerate(np.random.default_rng(0).standard_normal(study.data.shape)):
        save(study.scan(number), scan * (3 if number < 4 else 1))
    with pytest.warns(RapidPTWarning, match=r"smaller group \(4 scans\).*glm with --variance-groups"):
        run(study.design())


def test_flipping_skewed_noise_is_warned_of():
    noise = np.random.default_rng(0).standard_normal((20, 500))
    skewed = np.exp(noise / 2)
    odd_scan = noise + 10 * np.eye(20, 1)
    ones, first, person = np.ones((20, 1)), np.arange(20) < 10, np.arange(20) % 10

    def said(data, design=ones, contrast=(1,), **options):
        return warnings_of(lambda: glm(data, design, contrast, n_permutations=100, **options))

    assert "most of all in the negative tail" in said(skewed)
    assert "most of all in the positive tail" in said(-skewed)
    assert "most of all in the positive tail" in said(skewed, contrast=[-1])
    assert "skewed" not in said(noise) + said(odd_scan)
    groups = np.column_stack([first, ones]), [1, 0]
    assert "skewed" not in said(skewed, *groups)  # which permutes
    assert "skewed" not in said(skewed, *groups, blocks=person, whole_blocks=True)  # differences are symmetric


def test_run_warns_of_skewed_noise_too(study):
    for number, scan in enumerate(np.random.default_rng(0).lognormal(size=study.data.shape)):
        save(study.scan(number), scan)
    with pytest.warns(RapidPTWarning, match="the noise is skewed.*negative tail"):
        run(study.design(group=None))


def test_error_rate_of_a_mean_with_a_covariate():
    def rejects(seed):
        rng = np.random.default_rng(seed)
        design = np.column_stack([np.ones(14), rng.normal(1, 1, 14)])
        data = rng.standard_normal((14, 60)) + 3 * design[:, 1:]
        return glm(data, design, [1, 0], n_permutations=50, seed=seed, threads=1).p_fwe.min() <= 0.1

    assert stats.binomtest(int(sum(map(rejects, range(200)))), 200, 0.1).pvalue > 0.01
