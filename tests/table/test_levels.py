"""Which cells are one level, which are missing, and which columns are factors."""

import numpy as np
import pandas
import pytest

from rapidpt_snpm import InputError
from rapidpt_snpm.matfile import read_mat
from rapidpt_snpm.table.columns import is_numeric
from rapidpt_snpm.table.factors import read_factor
from rapidpt_snpm.table.read import open_table


def table_of(values, **options):
    return open_table({"row": range(len(values)), "x": values}, [], **options)[0]


@pytest.mark.parametrize(
    ("values", "named", "options", "codes"),
    [
        (["AA", "Aa", "aa", "Aa"], [], {}, [0, 1, 2, 1]),
        (["B/b", "b/b", "WT", "wt"], [], {}, [0, 1, 2, 2]),
        (["M", "m", "F", "f"], [], {}, [0, 0, 1, 1]),
        (["M", "m", "F", "f"], ["M", "m"], {}, [0, 1, 2, 2]),
        (["M", "m", "F", "f"], [], {"match_case": True}, [0, 1, 2, 3]),
        (["+", "-", "−", "++", "--"], [], {}, [0, 1, 1, 2, 3]),
        (["NA", "EU", "NA"], ["NA", "EU"], {}, [0, 1, 0]),
        (["null", "present"], [], {"not_missing": ["null"]}, [0, 1]),
        ([1, "1.0", 2.0, "01"], [], {}, [0, 0, 1, 2]),
        ([b"a", "a", "b"], [], {}, [0, 0, 1]),
    ],
)
def test_levels(values, named, options, codes):
    assert read_factor(table_of(values, **options), "x", named).codes.tolist() == codes


def test_merged_spellings_are_pointed_out(study):
    study.table["group"][1], study.table["site"][0] = "Patients", "OSLO"
    said = str(study.design(covariates="site"))
    assert '"patients" = "Patients"' in said
    assert '"OSLO" = "Oslo"' in said


@pytest.mark.parametrize("stray", ["NA", "-", "", None, np.nan, pandas.NA, "#N/A"])
def test_a_stray_mark_is_a_missing_value(stray):
    with pytest.raises(InputError, match=r"row 2 .*the value is missing"):
        read_factor(table_of(["a", "b", stray]), "x", ["a", "b"])


@pytest.mark.parametrize(
    ("values", "numeric"),
    [
        (["3T", "1.5T"] * 3, False),
        (["20-29", "30-39"] * 3, False),
        ([f"{age} y" for age in range(20, 26)], True),
        (["1", "2", "2b"] * 2, True),
        ([1, 2, 3] * 2, True),
        (pandas.Categorical([1, 2, 3] * 2), False),
        (pandas.Series([1.5, 3] * 3, dtype="category"), False),
        ([True, False] * 3, False),
    ],
)
def test_what_is_meant_as_numbers(values, numeric):
    assert is_numeric(table_of(values), "x") == numeric


def test_the_summary_shows_how_covariates_were_read(study):
    study.table["icv"] = [f"1.{number:03}" for number in range(300, 620, 20)]
    study.table["field"] = ["3T", "1.5T"] * 8
    said = str(study.design(covariates=["icv", "field"]))
    assert "icv (numeric, from 1.3 to 1.6); field (3T, 1.5T)" in said
    assert '"field" is taken as a factor' in said


def test_a_frames_index_and_a_dict_of_dicts(study):
    frame = pandas.DataFrame(study.table)
    for source in (frame.set_index("site"), frame.to_dict()):
        assert [cell.text for cell in open_table(source, [])[0].column("site")] == study.table["site"]


def test_each_beta_is_named_for_its_column(study):
    def columns(**options):
        stored = read_mat(study.design(**options).path)
        (words,) = stored["RapidPTDesign"].elements()
        matrix = np.hstack([stored[name] for name in "HCBG" if stored[name].size])
        return dict(zip(words["betas"].ravel(), matrix.T, strict=True))

    table = pandas.DataFrame(study.table)
    found = columns(covariates=["age", "site"])
    np.testing.assert_array_equal(found["group: patients"], table.group == "patients")
    np.testing.assert_allclose(found["age (centred)"], table.age - table.age.mean())
    np.testing.assert_array_equal(found["site: Rome minus Oslo"] > 0, table.site == "Rome")
    found = columns(paired="subject", levels=["controls"])
    np.testing.assert_array_equal(found["group: controls"], table.group == "controls")
    np.testing.assert_array_equal(found["subject: p3"] > 0, table.subject == "p3")
    np.testing.assert_array_equal(columns(group="site")["site: Zürich"], table.site == "Zürich")
    assert list(columns(group=None, regressor="age")) == ["age (centred)", "mean"]
