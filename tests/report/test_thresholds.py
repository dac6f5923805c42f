"""Two-sided reports, P values that equal the cutoff, and what is said when nothing survives."""

import csv
import re
from fractions import Fraction

import numpy as np
import pytest
from scipy import ndimage, stats
from studies import image, make_study, save, variable

from rapidpt_snpm import InputError, report, run
from rapidpt_snpm.cli import main
from rapidpt_snpm.engine import pvalues

EDGES = ndimage.generate_binary_structure(3, 2)


def every_t(study):
    """SciPy's t for each relabelling, with the patients higher: (relabellings, x, y, z)."""
    rows = variable(study.out, "SnPMcfg", "PiCond")
    data = study.data.astype(float)
    return np.array([stats.ttest_ind(data[row == rows[0, 0]], data[row != rows[0, 0]]).statistic for row in rows])


def sizes_of(above):
    return np.bincount(ndimage.label(above, EDGES)[0].ravel())[1:]


@pytest.fixture(scope="module")
def touching(tmp_path_factory):
    """A study in which a positive and a negative effect touch, with its every t."""
    study = make_study(tmp_path_factory.mktemp("touching"), shape=(9, 7, 6), effect=0)
    study.data[:8, 1:4, 1:4, 1:4] += 5
    study.data[:8, 4:8, 1:4, 1:4] -= 5
    for number, scan in enumerate(study.data):
        save(study.scan(number), scan)
    run(study.design(cluster_threshold="later"))
    return study, every_t(study)


@pytest.mark.parametrize("inference", ["fwe", "fdr", "uncorrected"])
def test_two_sided_voxels(touching, inference):
    study, t = touching
    t = t.reshape(len(t), -1, order="F")
    smaller_tail = np.minimum((t >= t[0] - 1e-9).sum(axis=0), (t <= t[0] + 1e-9).sum(axis=0))
    p = {"uncorrected": np.minimum(2 * smaller_tail / len(t), 1)}
    p["fdr"] = stats.false_discovery_control(p["uncorrected"])
    p["fwe"] = (np.abs(t).max(axis=1)[:, None] >= np.abs(t[0])).mean(axis=0)
    written = report(study.out, inference, 0.1, two_sided=True, html=False)
    np.testing.assert_allclose(image(written.image), np.where(p[inference] <= 0.1, t[0], 0), rtol=1e-6)
    assert {np.sign(peak.statistic) for peak in written.peaks} == {1, -1}
    for peak in written.peaks:
        voxel = np.argmin(np.abs(t[0] - peak.statistic))
        assert [getattr(peak, f"p_{name}") for name in p] == pytest.approx([values[voxel] for values in p.values()])


def test_two_sided_clusters(touching, tmp_path):
    study, t = touching
    height = stats.t.isf(0.002, 14)
    largest = np.array([max([0, *sizes_of(each > height), *sizes_of(each < -height)]) for each in t])
    assert main(["report", str(study.out), "--two-sided", "--cluster-threshold", "0.004", "--out", str(tmp_path)]) == 0
    with (tmp_path / "peaks.tsv").open() as file:
        tops = [row for row in csv.DictReader(file, delimiter="\t") if row["peak"] == "1"]
    sizes = {
        "patients > controls": sizes_of(t[0] > height).max(),
        "controls > patients": sizes_of(t[0] < -height).max(),
    }
    assert {row["effect"]: int(row["cluster_size"]) for row in tops} == sizes
    for row in tops:
        assert float(row["cluster_p_fwe"]) == np.mean(largest >= int(row["cluster_size"]))
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "two-sided P &lt; 0.004" in page
    assert re.search(r"beta_0001.img</code></th><td>[^<]*(patients|controls)", page)
    assert "twice that of its smaller tail" in page


def test_a_designs_own_threshold_is_twice_as_lenient_on_two_sides(study):
    run(study.design(cluster_threshold=0.002))
    set_now = report(study.out, "cluster", tail="both", html=False)
    with pytest.raises(InputError, match=r"two-sided P of 0\.004"):
        report(study.out, tail="both", cluster_threshold=0.002, html=False)
    run(study.design(cluster_threshold="later"))
    assert report(study.out, tail="both", cluster_threshold=0.004, html=False).peaks == set_now.peaks != []


def test_fdr_keeps_a_p_that_equals_its_bound_however_it_rounds():
    for relabellings, voxels, percent in [(100, 30, 10), (200, 70, 5), (1000, 90, 3), (300, 49, 7)]:
        for count in range(1, 10):
            for tied in range(1, voxels):
                p = np.where(np.arange(voxels) < tied, count / relabellings, 1)
                passes = Fraction(count, relabellings) <= Fraction(percent * tied, 100 * voxels)
                assert pvalues.fdr_cutoff(p, percent / 100) == (p[0] if passes else 0)


def test_what_is_said_when_nothing_survives(tmp_path):
    study = make_study(tmp_path, shape=(9, 7, 6), effect=0)
    result = run(study.design(cluster_threshold=0.05))
    largest = np.array([sizes_of(t > stats.t.isf(0.05, 14)).max(initial=0) for t in every_t(study)])
    best = f"largest cluster has {largest[0]} voxels, with an FWE-corrected P of {np.mean(largest >= largest[0]):.3g}."
    assert report(result, "cluster", html=False).finding.endswith(best)
    assert "7,560" in report(result, "fdr", html=False).finding  # 378 voxels / 0.05
    assert "15,120" in report(result, "fdr", two_sided=True, html=False).finding
    assert "at least 1,000" in report(result, alpha=0.001, html=False).finding
