"""What each method says of itself in a report."""

import pytest

from rapidpt_snpm import run
from rapidpt_snpm.engine.methods import method_named
from rapidpt_snpm.snpm.stored import read_folder


@pytest.mark.parametrize(("shift", "words"), [("mean-gap", "authors' toolbox"), ("largest-residual", "Algorithm 2")])
def test_the_approximation_is_named(study, shift, words):
    with pytest.warns(UserWarning, match="not for inference"):
        run(study.design(), method="published", shift=shift)
    stored = read_folder(study.out)
    assert words in stored.computation.text
    assert "approximate" in stored.cautions[0]


def test_a_method_of_a_later_release():
    assert method_named("newer").statement({}).text == "The null distribution was obtained with rapidpt-snpm."
