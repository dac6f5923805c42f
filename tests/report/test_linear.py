"""Reports on the folders that glm writes."""

import csv
import html
import json
import re
from importlib import import_module

import nibabel
import numpy as np
import oracle
import pytest
from studies import AFFINE, image, make_study

from rapidpt_snpm import InputError, glm, load, report
from rapidpt_snpm.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:the column .subject.")  # which most of these models leave out


def fit(study, out, **options):
    options = {"model": "group + site + age", "test": ["group", "age", "site"], "n_permutations": 100} | options
    return glm("scan", study.table, data_dir=study.folder, out=out, **options)


def methods_of(written):
    return html.unescape(re.search(r'id="methods">(.*?)</p>', written.html.read_text("utf-8"), re.DOTALL)[1])


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return make_study(tmp_path_factory.mktemp("study"), shape=(9, 7, 6))


@pytest.fixture(scope="module")
def results(study):
    return fit(study, study.out, cluster_threshold=0.01, tfce=True)


@pytest.fixture
def no_pictures(monkeypatch):
    """For tests of the page's words."""
    monkeypatch.setattr(import_module("rapidpt_snpm.report.page"), "brain_pictures", lambda *_: [])
    monkeypatch.setattr(import_module("rapidpt_snpm.report.figures"), "png", lambda _: b"")


@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize("across", [False, True])
def test_what_is_kept_is_what_the_results_own_p_values_pass(study, tmp_path, two_sided, across):
    options = {"two_sided": two_sided, "correct_contrasts": across, "cluster_threshold": 0.01, "tfce": True}
    kept = 0
    for name, both in fit(study, tmp_path, **options).items():
        for result in [both] if both.is_f or two_sided else [both, both.negative]:
            p = {"fwe": result.p_fwe, "tfce": result.tfce.p_fwe, "uncorrected": result.p_uncorrected}
            for inference, values in p.items():
                alpha = min(np.unique(values)[:3].max(), 0.99)  # some voxels have exactly this P
                written = report(result, inference, alpha, html=False)
                np.testing.assert_array_equal(image(written.image) != 0, values <= alpha, f"{name} {inference}")
            for inference, p_name in (("cluster", "p_extent"), ("cluster-mass", "p_mass")):
                tops = [peak for peak in report(result, inference, 0.9, html=False).peaks if peak.peak == 1]
                rows = result.clusters[result.clusters[p_name] <= 0.9]
                found = [(peak.statistic, peak.cluster_size, peak.cluster_p_fwe) for peak in tops]
                assert sorted(found) == sorted(rows[["peak", "extent", p_name]].tolist())
                assert all(peak.cluster_p_uncorrected is None for peak in tops)
                kept += len(tops)
    assert kept


def test_two_sided_masses_from_one_sided_results(study, results):
    result = results["group"]
    model = json.loads((study.out / "rapidpt.json").read_text())
    design = np.loadtxt(study.out / "design.tsv", delimiter="\t", skiprows=1, usecols=range(1, 6), encoding="utf-8")
    every_t = oracle.shuffled_glm(study.voxels, design, model["contrasts"][0]["weights"], result.permutations)
    height, mask = result.cluster_null.threshold, np.ones(study.data.shape[1:], bool)
    masses = [
        [(values - height).sum() for sign in (1, -1) for _, values, _ in oracle.clusters(mask, sign * t, height)]
        for t in every_t
    ]
    largest = np.array([max(each, default=0) for each in masses])
    expected = sorted((mass, np.mean(largest >= mass)) for mass in masses[0] if np.mean(largest >= mass) <= 0.5)
    peaks = report(study.out, "cluster-mass", 0.5, two_sided=True, cluster_threshold=0.02, html=False).peaks
    found = sorted((peak.cluster_mass, peak.cluster_p_fwe) for peak in peaks if peak.peak == 1)
    assert len(found) >= 2
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_choosing_a_contrast(study, results, tmp_path, capsys):
    def finding(folder=study.out, **options):
        return report(folder, html=False, out=tmp_path, **options).finding

    assert finding() == finding(results) == finding(load(study.out)) == finding(results["group"])
    assert finding(results["group"].tfce) == finding(inference="tfce") != finding()
    ways = [finding(contrast=way) for way in ("age", " Age", 2, "2", np.int64(2))]
    assert {*ways, finding(results, contrast="age"), finding(results["age"])} == {ways[0]} != {finding()}
    assert main(["report", str(study.out), "--no-html", "--inference", "uncorrected"]) == 0
    printed = capsys.readouterr()
    assert "“site”, add --contrast 3 --out report-3" in printed.out
    assert "expect false positives" in printed.err
    for wrong in ("sex", 0, 4, True, 1.5):
        with pytest.raises(InputError, match="contrast"):
            finding(contrast=wrong)
    with pytest.raises(InputError, match='result of "group"'):
        finding(results["group"], contrast="age")


def test_the_page_shows_the_model_and_names_stay_text(study, tmp_path):
    name = "<b>$\\frac$"
    table = study.table | {name: study.table["age"]}
    options = {"model": f"group + `{name}`", "test": ["group", f"`{name}`"], "n_permutations": 50, "tfce": True}
    written = report(glm("scan", table, data_dir=study.folder, out=tmp_path, **options), "tfce")
    page = written.html.read_text("utf-8")
    assert name not in page
    assert f"<td>3</td><td>{html.escape(name)}</td><td>0</td>" in page
    assert 'alt="Design matrix"' in page
    assert "--contrast 2 --out report-2" in page
    assert written.image.name == "thresholded_positive.nii"
    for words in ("Freedman-Lane", "permuted freely", "one-sided", "E = 0.5, H = 2, 6 neighbours", f"group + `{name}`"):
        assert words in methods_of(written)
    with written.table.open(encoding="utf-8") as file:
        assert next(csv.reader(file, delimiter="\t"))[-3:] == ["effect", "tfce", "tfce_p_fwe"]


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        ({"scheme": "smith", "two_sided": True}, ["Smith's scheme", "two-sided"], ["Freedman", "twice", "across"]),
        ({"variance_groups": "group"}, ["Aspin-Welch v", "patients (8)", "signs of single scans"], ["permuted"]),
        ({"variance_groups": "group", "test": "site"}, ["was G"], ["sided"]),
        ({"model": "group + subject", "test": "group", "blocks": "subject"}, ["within 8 blocks"], ["signs"]),
        ({"correct_contrasts": True}, ["across all 3 contrasts"], ["variance group"]),
    ],
)
def test_the_paragraph_says_what_ran(study, tmp_path, options, said, unsaid):
    paragraph = methods_of(report(fit(study, tmp_path, **options)))
    assert [words for words in [*said, "Winkler et al., 2014"] if words not in paragraph] == []
    assert [words for words in unsaid if words in paragraph] == []


@pytest.mark.usefixtures("no_pictures")
def test_fdr_is_not_said_to_hold_across_contrasts(study, tmp_path):
    written = report(fit(study, tmp_path, correct_contrasts=True), "fdr")
    assert "across" not in methods_of(written)
    assert "this contrast alone" in written.cautions[0]


def test_an_array_with_a_mask_gives_what_its_images_do(study, results, tmp_path):
    mask = nibabel.Nifti1Image(np.ones(study.data.shape[1:], np.uint8), AFFINE)
    options = {"model": "group + site + age", "test": "group", "n_permutations": 100, "cluster_threshold": 0.01}
    from_array = report(glm(study.data.reshape(16, -1), study.table, mask=mask, out=tmp_path, **options), "cluster")
    from_images = report(results, "cluster", html=False)
    assert from_array.finding == from_images.finding
    assert "of 3 × 4 × 5 mm" in from_array.html.read_text("utf-8")
    np.testing.assert_allclose(image(from_array.image), image(from_images.image), rtol=1e-5)
    np.testing.assert_array_equal(nibabel.load(from_array.image).affine, AFFINE)


def test_refusals(study, results, tmp_path):
    with pytest.raises(InputError, match=r"one-sided P of 0\.01"):
        report(results, cluster_threshold=0.001, html=False)
    plain = fit(study, tmp_path, two_sided=True)
    for inference, remedy in (("tfce", "--tfce"), ("cluster", "--cluster-threshold"), ("cluster-mass", "--cluster-t")):
        with pytest.raises(InputError, match=f"glm again with {remedy}"):
            report(plain, inference, html=False)
    with pytest.raises(InputError, match="two-sided"):
        report(plain, tail="negative", html=False)
    nowhere = glm(study.voxels, study.table, model="group", test="group", n_permutations=20, out=tmp_path)
    with pytest.raises(InputError, match="3-D mask"):
        report(nowhere, html=False)
    with pytest.raises(InputError, match="replaced"):
        report(plain, html=False)
