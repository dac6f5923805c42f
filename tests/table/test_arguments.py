"""Any mistake in a call of design() is an InputError that names the argument."""

import inspect

import numpy as np
import pandas
import pytest

from rapidpt_snpm import InputError, design

WRONG = [b"age", np.nan, pandas.Series([1.5, 2.5]), [["age"]], {"a": 1}, object(), np.ones((2, 2)), 1j, "a\0", " ", ""]
POSSIBLE = {
    "out": [" "],
    "data_dir": [" "],
    "encoding": [""],
    "sheet": ["a\0", " ", ""],  # a text file has none
    "not_missing": [WRONG[2], WRONG[4], "a\0"],
}


@pytest.mark.parametrize("argument", inspect.signature(design).parameters)
def test_a_wrong_value_names_its_argument(study, argument):
    pandas.DataFrame(study.table).to_csv(table := study.folder / "scans.csv")
    good = {"table": table, "images": "scan", "out": study.out, "group": "group", "permutations": 20}
    for value in WRONG:
        if not any(value is possible for possible in POSSIBLE.get(argument, ())):
            with pytest.raises(InputError) as refusal:
                design(**good | {argument: value})
            assert argument in str(refusal.value).replace(str(study.folder), ""), value


def test_names_come_in_any_collection(study):
    frame = pandas.DataFrame(study.table)
    plain = study.design(covariates=["age", "tiv"], levels=["patients", "controls"]).description
    assert study.design(covariates=frame.columns[-2:], levels=frame.group.unique()).description == plain
    assert study.design(covariates=(name for name in ("age", "tiv")), paired=False).description == plain
