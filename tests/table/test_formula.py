import pytest

from rapidpt_snpm import InputError
from rapidpt_snpm.table.formula import columns_named, parse, written


@pytest.mark.parametrize(
    ("formula", "terms", "has_intercept"),
    [
        ("1", "", True),
        ("~ a * b + c", "a b c a:b", True),
        ("a*b*c - c:b:a", "a b c a:b a:c b:c", True),
        ("(a + b) * c", "a b c a:c b:c", True),
        ("a * b:c", "a b:c a:b:c", True),
        ("(a + b):(a + b)", "a b a:b", True),
        ("a + a + b:a + a:b", "a b:a", True),
        ("0 + a", "a", False),
        ("a - 1", "a", False),
        ("-1 + a", "a", False),
        ("`1` + `x-y`:größe + 2back + a.b_c", "`1` 2back a.b_c `x-y`:größe", True),
    ],
)
def test_terms(formula, terms, has_intercept):
    parsed = parse(formula)
    assert [written(term) for term in parsed.terms] == terms.split()
    assert parsed.has_intercept == has_intercept


def test_columns_named():
    assert columns_named("group * `Age (years)` + group") == ["group", "Age (years)"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("log(age)", "runs none"),
        ("C(site)", "--categorical"),
        ("__import__('os').getcwd()", "runs none"),
        ("y ~ a", "right-hand side"),
        ("a + (1 | subject)", "Random effects"),
        ("age^2", "add a column"),
        ("age**2", "add a column"),
        ("age * age", "by itself"),
        ("a / b", "nested"),
        ("head size", "`head size`"),
        ("age-group", "backticks"),
        ("`age", "second backtick"),
        ("(a + b", "never closed"),
        ("a + b)", "out of place"),
        ("a +", "ends where"),
        ("2 * a", "no meaning"),
        ("0", "no terms"),
        ("", "model must be a formula"),
        (["a"], "model must be a formula"),
        ("(" * 500 + "a" + ")" * 500, "parentheses"),
        ("*".join(f"x{number}" for number in range(40)), "more than 2,000 terms"),
    ],
)
def test_a_mistake_is_named(formula, message):
    with pytest.raises(InputError, match=message):
        parse(formula)
