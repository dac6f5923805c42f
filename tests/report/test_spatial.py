"""TFCE and cluster mass in SnPM's folders."""

import shutil

import numpy as np
import oracle
import pytest
from studies import image, make_study, variable

from rapidpt_snpm import InputError, Tfce, load, report, run

SIGNS = {"positive": (1,), "negative": (-1,), "both": (1, -1)}


@pytest.fixture
def study(tmp_path):
    return make_study(tmp_path, shape=(9, 7, 6))


def masses_of(peaks):
    return sorted((peak.cluster_mass, peak.cluster_p_fwe) for peak in peaks if peak.peak == 1)


def test_tfce(study):
    enhanced = run(study.design(permutations=100), tfce=Tfce(uncorrected=True)).tfce
    either = (enhanced.max_t.max(axis=1)[:, None] >= np.abs(enhanced.t) * (1 - 1e-9)).mean(axis=0)
    for tail, p in {"positive": enhanced.p_fwe, "negative": enhanced.negative.p_fwe, "both": either}.items():
        written = report(study.out, "tfce", 0.1, tail, html=False)
        np.testing.assert_array_equal(image(written.image) != 0, p <= 0.1)
        top = written.peaks[0]
        [voxel] = np.flatnonzero(np.abs(enhanced.t) == abs(top.tfce))
        assert top.tfce_p_fwe == p[voxel]
        assert top.tfce_p_uncorrected == enhanced.counts[:, voxel].min() / 100 * len(SIGNS[tail])


@pytest.mark.parametrize("mirrored", [0.0, 1.0])
@pytest.mark.parametrize("threshold", [0.004, "later"])
def test_cluster_mass(study, threshold, mirrored):
    study.design(cluster_threshold=threshold, permutations=60)
    study.edit(bhPerms=mirrored)
    run(study.cfg)
    rows = variable(study.out, "SnPMcfg", "PiCond")
    every_t = oracle.scipy_t(study.voxels, rows == rows[0, 0])
    if mirrored:
        every_t = np.concatenate([every_t, -every_t])
    height, mask = oracle.stats.t.isf(0.004, 14), np.ones(study.data.shape[1:], bool)
    masses = {
        sign: [[(values - height).sum() for _, values, _ in oracle.clusters(mask, sign * t, height)] for t in every_t]
        for sign in (1, -1)
    }
    for tail, signs in SIGNS.items():
        largest = np.max([[max(each, default=0) for each in masses[sign]] for sign in signs], axis=0)
        expected = sorted((mass, np.mean(largest >= mass)) for sign in signs for mass in masses[sign][0])
        written = report(study.out, "cluster-mass", 0.3, tail, cluster_threshold=0.004 * len(signs), html=False)
        assert written.peaks
        np.testing.assert_allclose(masses_of(written.peaks), [pair for pair in expected if pair[1] <= 0.3], rtol=1e-6)


@pytest.mark.parametrize(
    ("case", "threshold"), [("twosample_cov_cluster", None), ("twosample_planes_cluster_later", 3.0)]
)
def test_snpms_own_masses(references, tmp_path, case, threshold):
    theirs = shutil.copytree(references / case, tmp_path / "theirs")
    run(theirs, tmp_path / "ours", references / "data")
    found = [
        masses_of(report(folder, "cluster-mass", 0.9, cluster_threshold=threshold, html=False).peaks)
        for folder in (theirs, tmp_path / "ours")
    ]
    assert found[0]
    np.testing.assert_allclose(*found, rtol=1e-6)
    if threshold is None:
        [result] = load(theirs).values()
        rows = result.clusters[result.clusters["p_mass"] <= 0.9]
        np.testing.assert_allclose(found[0], sorted(rows[["mass", "p_mass"]].tolist()))


def test_results_that_hold_neither(study):
    run(study.design(permutations=20))
    with pytest.raises(InputError, match="run --tfce"):
        report(study.out, "tfce", html=False)
    with pytest.raises(InputError, match="with a cluster threshold"):
        report(study.out, "cluster-mass", html=False)


def test_the_paragraph_names_the_scheme_and_the_mass(study):
    run(study.design(covariates="age", cluster_threshold=0.01, permutations=40), scheme="freedman-lane")
    page = report(study.out, "cluster-mass").html.read_text("utf-8")
    for words in ("Freedman-Lane scheme", "Winkler AM", "Bullmore et al., 1999", "<th>Mass</th>"):
        assert words in page
