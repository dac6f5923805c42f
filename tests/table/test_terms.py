"""Models from formulas, against SciPy and against sums of squares worked out by hand."""

import itertools

import numpy as np
import pandas
import pytest
from scipy import stats

from rapidpt_snpm import InputError
from rapidpt_snpm.table.read import from_frame
from rapidpt_snpm.table.terms import labels, model_from_table, select_rows


def model_of(frame, formula, *tests, **options):
    return model_from_table(from_frame(frame), formula, tests=tests, **options)


def fit(model, y):
    """The first contrast's estimate, its t or F, and the residual degrees of freedom."""
    x, contrast = model.matrix, model.contrasts[0]
    inverse = np.linalg.pinv(x, rcond=1e-11)
    df = len(x) - np.linalg.matrix_rank(x)
    estimate = contrast.weights @ inverse @ y
    covariance = contrast.weights @ inverse @ inverse.T @ contrast.weights.T * np.sum((y - x @ inverse @ y) ** 2) / df
    if contrast.is_f:
        return estimate, estimate @ np.linalg.solve(covariance, estimate) / len(estimate), df
    return estimate[0], estimate[0] / np.sqrt(covariance[0, 0]), df


def f_between(y, reduced, full):
    """F and its residual degrees of freedom, from two least-squares fits."""
    squares = [np.sum((y - x @ np.linalg.lstsq(x, y, rcond=None)[0]) ** 2) for x in (reduced, full)]
    ranks = [np.linalg.matrix_rank(x) for x in (reduced, full)]
    df = len(y) - ranks[1]
    return (squares[0] - squares[1]) / (ranks[1] - ranks[0]) / (squares[1] / df), df


def dummies(*columns):
    return np.hstack([pandas.get_dummies(column).to_numpy(float) for column in columns])


@pytest.fixture
def people():
    rng = np.random.default_rng(0)
    return pandas.DataFrame(
        {
            "group": ["patient"] * 11 + ["control"] * 19,
            "site": np.resize(["Oslo", "Rome", "Oslo", "Bern"], 30),
            "age": rng.uniform(20, 80, 30),
            "y": rng.normal(1, 1, 30),
        }
    )


def visits(sizes=(4, 7), times=("pre", "post"), restart=False):
    rows = [
        (group, f"s{number if restart else number + 100 * at}", f"{group}{number}", time)
        for at, (group, size) in enumerate(zip(("patient", "control"), sizes, strict=True))
        for number, time in itertools.product(range(size), times)
    ]
    frame = pandas.DataFrame(rows, columns=["group", "subject", "who", "visit"])
    return frame.assign(y=np.random.default_rng(1).normal(size=len(frame)))


def test_simple_models_against_scipy(people):
    y, by_site = people.y, [part.y for _, part in people.groupby("site")]
    assert fit(model_of(people, "1"), y)[:2] == pytest.approx((y.mean(), stats.ttest_1samp(y, 0).statistic))
    two_groups = (y[:11].mean() - y[11:].mean(), stats.ttest_ind(y[:11], y[11:]).statistic)
    line = stats.linregress(people.age, y)
    for start in ("", "0 + "):
        assert fit(model_of(people, f"{start}group", "GROUP"), y)[:2] == pytest.approx(two_groups)
        assert fit(model_of(people, f"{start}site", "site"), y)[1] == pytest.approx(stats.f_oneway(*by_site).statistic)
    assert fit(model_of(people, "age", "age"), y)[:2] == pytest.approx((line.slope, line.slope / line.stderr))
    assert fit(model_of(people, "age", "mean"), y)[0] == pytest.approx(y.mean())
    assert model_of(people, "group", "group").contrasts[0].effects == ("patient > control", "control > patient")


@pytest.mark.parametrize("formula", ["group * site", "0 + site * group", "site:group + group + site"])
def test_main_effects_are_of_unweighted_cell_means(people, formula):
    means = people.groupby(["group", "site"]).y.mean().unstack()

    def estimate(*tests, **options):
        return fit(model_of(people, formula, *tests, **options), people.y)[0]

    assert estimate("group") == pytest.approx(means.loc["patient"].mean() - means.loc["control"].mean())
    assert estimate("mean") == pytest.approx(means.to_numpy().mean())
    assert estimate(compares=[("site", "Bern", "rome")]) == pytest.approx(means.Bern.mean() - means.Rome.mean())
    cells = [("group:site", "patient:Bern", "control:Oslo")]
    assert estimate(compares=cells) == pytest.approx(means.Bern.patient - means.Oslo.control)
    additive, full = dummies(people.group, people.site), dummies(people.group + people.site)
    interaction = model_of(people, formula, "group:site")
    assert fit(interaction, people.y)[1:] == pytest.approx(f_between(people.y, additive, full))


def test_slopes_in_an_interaction(people):
    patient, control = (stats.linregress(part.age, part.y) for part in (people[:11], people[11:]))
    gap = patient.intercept - control.intercept + (patient.slope - control.slope) * people.age.mean()
    wanted = {"age:group": patient.slope - control.slope, "age": (patient.slope + control.slope) / 2, "group": gap}
    for test, value in wanted.items():
        assert fit(model_of(people, "group * age", test), people.y)[0] == pytest.approx(value)
    compared = model_of(people, "group * age", compares=[("group:age", "control", "patient")])
    assert fit(compared, people.y)[0] == pytest.approx(control.slope - patient.slope)
    groups = dummies(people.group)
    lines = np.hstack([groups, groups * people[["age"]].to_numpy()])
    for formula, test in (("group + group:age", "group:age"), ("group * age", "age + group:age")):
        assert fit(model_of(people, formula, test), people.y)[1:] == pytest.approx(f_between(people.y, groups, lines))


WAYS_TO_NAME_SUBJECTS = [(False, "subject"), (True, "subject"), (True, "group:subject"), (False, "group:subject")]


@pytest.mark.parametrize("sizes", [(5, 5), (4, 7)])
@pytest.mark.parametrize(("restart", "subjects"), WAYS_TO_NAME_SUBJECTS)
def test_a_mixed_design_is_a_test_of_changes(sizes, restart, subjects):
    frame, formula = visits(sizes, restart=restart), f"group * visit + {subjects}"
    change = frame.y[::2].to_numpy() - frame.y[1::2].to_numpy()
    patients, controls = change[: sizes[0]], change[sizes[0] :]
    between = stats.ttest_ind(patients, controls)
    gap, mean = patients.mean() - controls.mean(), (patients.mean() + controls.mean()) / 2
    assert fit(model_of(frame, formula, "group:visit"), frame.y) == pytest.approx((gap, between.statistic, between.df))
    model = model_of(frame, formula, "visit")
    assert fit(model, frame.y) == pytest.approx((mean, mean / (gap / between.statistic / 2), between.df))
    assert len(labels(from_frame(frame), model.block_column("subject"))[1]) == sum(sizes)
    for test in ("group", "mean"):
        with pytest.raises(InputError, match=r'Leave ".*subject" out of the model.*--whole-blocks'):
            model_of(frame, formula, test)


@pytest.mark.parametrize(("restart", "subjects"), WAYS_TO_NAME_SUBJECTS)
def test_a_mixed_design_with_dropouts(restart, subjects):
    frame = visits(times=("t0", "t1", "t2"), restart=restart).drop([2, 7, 8, 20, 32])
    formula, y = f"group * visit + {subjects}", frame.y.to_numpy()
    full = dummies(frame.who, frame.group + frame.visit)
    no_interaction = dummies(frame.who, frame.visit)
    opposite_changes = dummies(frame.visit) * np.where(frame.group == "patient", 1, -1)[:, None]
    no_visit = np.hstack([dummies(frame.who), opposite_changes])
    assert fit(model_of(frame, formula, "group:visit"), y)[1:] == pytest.approx(f_between(y, no_interaction, full))
    assert fit(model_of(frame, formula, "visit"), y)[1:] == pytest.approx(f_between(y, no_visit, full))


def test_labels_shared_between_conditions_are_the_same_people():
    frame = visits((5, 5), restart=True).rename(columns={"group": "drug"})
    assert fit(model_of(frame, "drug * visit + subject", "drug"), frame.y)[2] == 20 - 5 - 3
    matched = visits((5, 5), times=["once"], restart=True)
    paired = stats.ttest_rel(matched.y[:5], matched.y[5:]).statistic
    assert fit(model_of(matched, "group + subject", "group"), matched.y)[1] == pytest.approx(paired)


def test_units_do_not_matter(people):
    scaled = people.assign(age=1.5e6 + people.age * 1e4)
    t = [fit(model_of(frame, "group + age", "group"), people.y)[1] for frame in (people, scaled)]
    assert t[0] == pytest.approx(t[1])


def test_codes_are_warned_of_unless_they_are_declared(people):
    people["code"] = pandas.factorize(people.site)[0] + 1
    (warning,) = model_of(people, "group + code + age", "group").warnings
    assert '"code"' in warning and "--categorical" in warning
    as_text = model_of(people, "group + site", "group").matrix
    for options in ({"categorical": ["code"]}, {"factors": ["code"]}, {"compares": [("code", 1, 3)]}):
        model = model_of(people, "group + code", "group", **options)
        np.testing.assert_array_equal(model.matrix, as_text)
        assert not model.warnings


@pytest.mark.parametrize("formula", ["visit", "visit + subject", "visit + who"])
def test_repeated_scans_without_blocks_are_warned_of(formula):
    (warning,) = model_of(visits(), formula, "visit").warnings
    assert "--blocks" in warning
    assert not model_of(visits(), formula, "visit", has_blocks=True).warnings


def test_the_order_within_blocks_follows_the_factors():
    frame = visits().sample(frac=1, random_state=0)
    frame["key"] = model_of(frame, "group * visit", "group").within_order
    assert len({tuple(part.sort_values("key").visit) for _, part in frame.groupby("subject")}) == 1


def test_the_description(people):
    lines = dict(model_of(people.assign(age=range(30)), "group * age", "group").description)
    assert lines["Model"] == "1 + group + age + group:age"
    assert lines["Factor"] == "group: patient (11), control (19)"
    assert lines["Number"] == "age: from 0 to 29, centred at 14.5"


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("group + copy + age", {"tests": ["group"]}, "told apart from copy[.]"),
        ("age + months", {"tests": ["age"]}, "told apart from months"),
        ("group * ward", {"tests": ["group"]}, 'empty cell: no scan has group "patient" and ward "c"'),
        ("group + name", {"tests": ["group"]}, "no residual degrees.*name takes 29"),
        ("group + same", {"tests": ["group"]}, '"same" is 1 for every scan'),
        ("group + gap", {"tests": ["group"]}, 'row 3 .*"gap": the value is missing'),
        ("group + weight", {"tests": ["group"]}, 'model: .*no column "weight"'),
        ("group + age", {"tests": ["site"]}, "not a term of the model.\nChoose among group, age, mean"),
        ("group * age", {"tests": ["group * age"]}, "write group:age"),
        ("group", {}, "nothing says what to test"),
        ("group", {"compares": [("group", "patient", "well")]}, 'no level "well"'),
        ("group", {"compares": [("group", "patient", "Patient")]}, "twice"),
        ("group", {"compares": [("group", "patient")]}, "compare must be"),
        ("0 + age", {"tests": ["mean"]}, "Keep the intercept"),
    ],
)
def test_a_refusal_names_the_cause(people, formula, options, message):
    frame = people.assign(
        copy=people.group,
        months=people.age * 12,
        ward=np.resize(["a", "b"], 25).tolist() + ["c"] * 5,
        name=[f"n{row}" for row in range(30)],
        same=1,
        gap=people.age.where(people.index != 3),
    )
    with pytest.raises(InputError, match=message):
        model_from_table(from_frame(frame), formula, **options)


ROWS = {"site": ["Oslo", "Rome", "Bern, CH", "", "oslo"], "visit": [1, 2, 1, 1, 2.0], "age": [30, None, 40, 50, 60]}


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        (["site=Oslo"], [0, 4]),
        (["site=oslo,Rome"], [0, 1, 4]),
        (["site=Bern, CH"], [2]),
        (["site=Oslo,Rome,visit=2"], [1, 4]),
        (["site == Oslo", "visit=1"], [0]),
        (["site!=Rome"], [0, 2, 3, 4]),
        ({"visit": 1}, [0, 2, 3]),
        ({"site": ["Rome", "Bern, CH"]}, [1, 2]),
    ],
)
def test_picking_rows(where, kept):
    picked = select_rows(from_frame(ROWS), where)
    assert list(picked.kept) == kept
    assert picked.places == [f"row {row} (counting from 0)" for row in kept]


def test_rows_that_are_left_out_may_lack_values():
    assert len(model_from_table(select_rows(from_frame(ROWS), {"visit": 1}), "age", tests=["age"]).matrix) == 3


@pytest.mark.parametrize("where", [["site=Olso"], ["age>=30"], ["site"], ["site="], ["town=Oslo"], {"site": None}, 5])
def test_a_wrong_condition_is_refused(where):
    with pytest.raises(InputError, match="where"):
        select_rows(from_frame(ROWS), where)
