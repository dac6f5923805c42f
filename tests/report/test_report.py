import csv
import shutil
import sys

import numpy as np
import oracle
import pytest
from scipy import stats
from scipy.io import loadmat
from studies import AFFINE, image, make_study, variable

from rapidpt_snpm import InputError, MissingExtraError, report, run
from rapidpt_snpm.cli import main


def table_of(folder):
    with (folder / "peaks.tsv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


@pytest.mark.parametrize("tail", ["positive", "negative"])
@pytest.mark.parametrize(("inference", "alpha"), [("fwe", 0.05), ("fdr", 0.1), ("uncorrected", 0.01)])
def test_voxelwise(study, inference, alpha, tail):
    result = run(study.design(permutations=3000))
    result = result.negative if tail == "negative" else result
    p = result.p_uncorrected
    passing = {"fwe": result.p_fwe <= alpha, "uncorrected": p <= alpha}
    kept = passing.get(inference, stats.false_discovery_control(p) <= alpha)
    written = report(study.out, inference, alpha, tail, html=False)
    np.testing.assert_array_equal(image(written.image), np.where(kept, result.t, 0))
    expected = oracle.clusters(np.ones(study.data.shape[1:], bool), np.where(kept, result.t, 0), 0)
    rows = table_of(study.out)
    tops = [(int(row["cluster_size"]), pytest.approx(float(row["statistic"]))) for row in rows if row["peak"] == "1"]
    assert tops == sorted([(size, peaks.max()) for size, _, peaks in expected], key=lambda top: -top[1]) != []
    for row in rows:
        voxel = np.ravel_multi_index(
            np.linalg.solve(AFFINE, [*(float(row[axis]) for axis in "xyz"), 1])[:3].round().astype(int),
            study.data.shape[1:],
            order="F",
        )
        for name in ("p_fwe", "p_fdr", "p_uncorrected"):
            assert float(row[name]) == pytest.approx(getattr(result, name)[voxel])


@pytest.mark.parametrize("tail", ["positive", "negative"])
@pytest.mark.parametrize("mirrored", [0.0, 1.0])
def test_a_threshold_set_later_gives_what_one_set_now_does(study, tail, mirrored):
    now = study.folder / "now"
    for out, threshold in ((now, 0.004), (study.out, "later")):
        study.design(cluster_threshold=threshold)
        study.edit(bhPerms=mirrored)
        run(study.cfg, out)
    (study.out / "STCS.mat").write_text("left by an earlier Inference step")
    peaks = report(study.out, tail=tail, cluster_threshold=0.004, html=False).peaks
    assert peaks == report(now, "cluster", tail=tail, html=False).peaks != []
    largest = variable(now, "STCS")["MxK"][0, 0][:, int(tail == "negative")]
    assert peaks[0].cluster_p_fwe == np.mean(largest >= peaks[0].cluster_size)


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("twosample_cov_cluster", {"inference": "cluster"}),
        ("twosample_planes_cluster_later", {"cluster_threshold": 3.0}),
    ],
)
def test_snpms_own_results_give_the_same_table(references, tmp_path, case, options):
    theirs = shutil.copytree(references / case, tmp_path / "theirs")
    run(theirs, tmp_path / "ours", references / "data")
    for folder in (theirs, tmp_path / "ours"):
        report(folder, alpha=0.5, html=folder == theirs, **options)
    assert table_of(theirs) == table_of(tmp_path / "ours") != []
    page = (theirs / "report.html").read_text("utf-8")
    assert "SnPM computed the statistic" in page
    assert "Gutierrez" not in page


def test_ties_count_in_the_negative_tail(references, tmp_path):
    with pytest.warns(UserWarning, match="tie"):
        run(references / "twosample_binary", tmp_path, references / "data")
    assert np.count_nonzero(image(report(tmp_path, "uncorrected", 0.0501, "negative", html=False).image)) == 5


def test_nothing_survives(tmp_path, capsys):
    study = make_study(tmp_path, effect=0)
    run(study.design(), method="exact")
    assert main(["report", str(study.out)]) == 0
    assert "Nothing survives" in capsys.readouterr().out
    assert (study.out / "peaks.tsv").read_text().startswith("cluster\tpeak\tx\ty\tz\t")
    assert table_of(study.out) == []
    page = (study.out / "report.html").read_text("utf-8")
    assert 'alt="Null distribution"' in page
    assert "computed directly" in page
    assert "Gutierrez" not in page


def test_names_stay_text_in_the_table(study):
    study.table["group"] = ['=SUM(A1)\t"x"'] * 8 + ["b"] * 8
    run(study.design())
    report(study.out, html=False)
    assert {row["effect"] for row in table_of(study.out)} == {'\'=SUM(A1) "x" > b'}


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        ({}, {"inference": "cluster"}, "collected no cluster statistics"),
        ({"cluster_threshold": "later"}, {"inference": "cluster"}, "left its cluster threshold for later"),
        ({"cluster_threshold": "later"}, {"cluster_threshold": 0.05}, "stricter"),
        ({"cluster_threshold": 0.01}, {"cluster_threshold": 0.001}, "already set"),
        ({"group": "site"}, {"tail": "negative"}, "no negative tail"),
        ({}, {"alpha": 5}, "alpha"),
        ({}, {"inference": "fdr", "cluster_threshold": 3}, "does not apply"),
    ],
)
def test_refusals(study, design, options, message):
    run(study.design(**design))
    with pytest.raises(InputError, match=message):
        report(study.out, **options)


def test_unfinished_results(study):
    study.design()
    with pytest.raises(InputError, match="no finished results"):
        report(study.out)


def test_the_demo_without_the_extra(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "nilearn", None)
    assert main(["demo", str(tmp_path)]) == 0
    assert 'pip install ".[report]"' in capsys.readouterr().out
    found = np.array([[float(row[axis]) for axis in "xyz"] for row in table_of(tmp_path) if row["peak"] == "1"])
    assert np.linalg.norm(found - [[-26, -20, -12], [42, -56, 32]], axis=1).max() < 12
    assert loadmat(tmp_path / "SnPMcfg.mat")["PiCond"].shape == (5000, 32)
    with pytest.raises(MissingExtraError):
        report(tmp_path)
