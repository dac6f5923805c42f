"""glm from tables, FSL's files and images, to a folder and back."""

import csv
import json

import nibabel
import numpy as np
import oracle
import pandas
import pytest
from scipy import stats
from studies import AFFINE, contents, image, save

from rapidpt_snpm import InputError, Tfce, glm, load, run
from rapidpt_snpm.cli import main
from rapidpt_snpm.runtime import budget, local

pytestmark = pytest.mark.filterwarnings('ignore:the column "subject"')
PATIENT = np.arange(16) < 8
TWO_GROUPS = np.column_stack([PATIENT, ~PATIENT]).astype(float)
QUICK = {"n_permutations": 40}


def scipy_t(study, rows=slice(None)):
    return stats.ttest_ind(study.voxels[rows][PATIENT[rows]], study.voxels[rows][~PATIENT[rows]]).statistic


def paths(study):
    return [study.scan(number) for number in range(16)]


def save_table(study):
    pandas.DataFrame(study.table).to_csv(table := study.folder / "scans.csv", index=False)
    return table


def save_series(study, name="all.nii.gz"):
    save(study.folder / name, np.moveaxis(study.data, 0, -1))
    return study.folder / name


def save_list(study):
    (listing := study.folder / "list.txt").write_bytes(
        "\r\n".join(["scan", *study.table["scan"], ""]).encode("utf-8-sig")
    )
    return listing


@pytest.mark.parametrize(
    "given",
    [
        paths,
        save_series,
        save_list,
        lambda study: nibabel.load(save_series(study)),
        lambda study: [nibabel.Nifti1Image(scan, AFFINE) for scan in study.data],
        lambda study: pandas.Series(map(str, paths(study)), index=range(16, 0, -1)),
        lambda study: study.voxels,
        lambda study: pandas.DataFrame(study.voxels).astype("Float64"),
    ],
)
def test_every_form_of_data(study, given):
    np.testing.assert_allclose(glm(given(study), TWO_GROUPS, [1, -1], **QUICK).t, scipy_t(study))


@pytest.mark.parametrize("given", [lambda study: "scan", paths, save_series, lambda study: study.voxels])
def test_where_picks_rows_of_any_data(study, given):
    result = glm(
        given(study), save_table(study), model="group", test="group", where={"site": ["Oslo", "Rome"]}, **QUICK
    )
    np.testing.assert_allclose(result.t, scipy_t(study, np.array(study.table["site"]) != "Zürich"))


def test_the_command_with_a_table(study, capsys):
    model = ["--model", "group * age + site", "--test", "group", "--test", "site", "--compare", "site", "Rome", "Oslo"]
    options = ["--permutations", "60", "--cluster-threshold", "0.01", "--out", str(study.out)]
    assert main(["glm", str(save_table(study)), "--images", "scan", *model, *options]) == 0
    said = capsys.readouterr().out
    for fact in ("patients (8)", "positive: patients > controls", "permuted freely", "60 of", "t > 2.7638", "P < 0.01"):
        assert fact in said.partition("Method")[0]

    age, site, sign = np.array(study.table["age"]), np.array(study.table["site"]), PATIENT - 0.5
    design = np.column_stack([sign, site == "Rome", site == "Zürich", np.ones(16), age, sign * (age - age.mean())])
    results = load(study.out)
    assert [result.statistic for result in results.values()] == ["t", "F", "t"]
    for result, contrast in zip(results.values(), (np.eye(6)[:1], np.eye(6)[1:3], np.eye(6)[1:2]), strict=True):
        expected = oracle.shuffled_glm(study.voxels, design, contrast, result.permutations, is_f=result.is_f)
        oracle.check_counts(result, expected)

    def written(name):
        return image(study.out / f"contrast-1_{name}_statmap.nii")

    first = results["group"]
    np.testing.assert_allclose(written("stat-effect"), (np.linalg.pinv(design) @ study.voxels)[0], atol=1e-5)
    np.testing.assert_allclose(written("stat-t"), first.t, rtol=1e-6)
    np.testing.assert_array_equal(written("tail-negative_desc-fwe_stat-p") <= 0.05, first.negative.p_fwe <= 0.05)
    by_cluster = written("tail-positive_desc-clusterMassFwe_stat-p")
    np.testing.assert_allclose(by_cluster[first.clusters["point"]], first.clusters["p_mass"], rtol=1e-6)
    assert np.count_nonzero(by_cluster == by_cluster.min()) == first.clusters["extent"][0]
    assert json.loads((study.out / "rapidpt.json").read_text())["format"] == 2


def test_the_command_with_fsls_files_and_a_list_that_is_not_sorted(study, capsys):
    order = np.random.default_rng(0).permutation(16)
    rows = "\n".join("\t".join(map(str, row)) for row in TWO_GROUPS[order])
    (study.folder / "design.mat").write_text(f"/NumWaves 2\n/NumPoints 16\n/Matrix\n{rows}\n")
    names = "/ContrastName1 ../a>b\n/ContrastName2 ../a<b\n"
    (study.folder / "design.con").write_text(f"{names}/NumWaves 2\n/NumContrasts 2\n/Matrix\n1 -1\n-1 1\n")
    (study.folder / "design.fts").write_text("/NumWaves 2\n/NumContrasts 1\n/Matrix\n1 0\n")
    (study.folder / "design.grp").write_text("/NumWaves 1\n/NumPoints 16\n/Matrix\n" + "1\n" * 16)
    files = {"design": "mat", "t-contrasts": "con", "f-tests": "fts", "blocks": "grp"}
    flags = [f"--{flag}={study.folder}/design.{suffix}" for flag, suffix in files.items()]
    scans = [str(study.scan(number)) for number in order]
    assert main(["glm", *scans, *flags, "--permutations", "30", "--out", str(study.out)]) == 0
    assert f"{scans[0]}: {TWO_GROUPS[order[0], 0]:g}" in capsys.readouterr().out
    results, t = load(study.out), scipy_t(study)
    assert list(results)[:2] == ["../a>b", "../a<b"]
    np.testing.assert_allclose([result.t for result in results.values()], [t, -t, t * t])
    with (study.out / "design.tsv").open(newline="") as file:
        assert [row[0] for row in csv.reader(file, delimiter="\t")][1:] == scans
    assert not list(study.folder.glob("a*"))


def test_load_gives_it_all_back(study):
    inside = np.indices(study.data.shape[1:])[0] > 1
    options = {"two_sided": True, "correct_contrasts": True, "cluster_threshold": 2.5, "tfce": Tfce(uncorrected=True)}
    table = pandas.DataFrame(study.table)
    computed = glm(
        paths(study),
        table,
        model="group + site",
        test=["site", "group"],
        mask=inside,
        out=study.out,
        **options,
        **QUICK,
    )
    loaded = load(study.out)
    assert list(loaded) == ["site", "group"]
    for ours, back in zip(computed.values(), loaded.values(), strict=True):
        for name in ("t", "max_t", "p_fwe", "p_fdr", "permutations", "clusters", "effect", "record", "statistic"):
            np.testing.assert_equal(getattr(back, name), getattr(ours, name))
        for name in ("t", "p_fwe", "p_uncorrected", "statistic", "parameters"):
            np.testing.assert_equal(getattr(back.tfce, name), getattr(ours.tfce, name))
        np.testing.assert_array_equal(back.image("p_fwe").affine, AFFINE)
    assert all((nibabel.load(path).get_fdata()[~inside] == 1).all() for path in study.out.glob("*stat-p*"))


def test_load_reads_snpms_files_too(study, references):
    result = run(study.design())
    np.testing.assert_array_equal(load(study.out)["patients > controls"].negative.p_fdr, result.negative.p_fdr)
    [theirs] = load(references / "twosample").values()
    inside = ~np.isnan(expected := image(references / "twosample/lP_FWE+.img"))
    np.testing.assert_allclose(theirs.p_fwe, 10 ** -expected[inside])


def test_a_rerun_replaces_its_own_files_and_another_model_keeps_them(study):
    glm(paths(study), TWO_GROUPS, [1, -1], cluster_threshold=0.01, out=study.out, **QUICK)
    glm(paths(study), TWO_GROUPS, [1, -1], seed=1, out=study.out, **QUICK)
    assert not [*study.out.glob("*cluster*"), *study.out.glob("earlier*")]
    before = contents(study.out)
    glm(paths(study), TWO_GROUPS, [1, 1], out=study.out, **QUICK)
    assert contents(study.out / "earlier-1") == before
    np.testing.assert_allclose(load(study.out / "earlier-1").popitem()[1].t, scipy_t(study))


@pytest.mark.parametrize("damage", ["rapidpt.npz", "rapidpt.json"])
def test_a_damaged_folder(study, damage):
    glm(study.voxels, TWO_GROUPS, [1, -1], out=study.out, **QUICK)
    (study.out / damage).write_bytes((study.out / damage).read_bytes()[:-40])
    with pytest.raises(InputError, match=f"{damage} is missing"):
        load(study.out)


@pytest.mark.parametrize("options", [{}, {"variance_groups": "group", "scheme": "smith"}])
def test_streaming_threads_and_resuming_change_no_bit(study, monkeypatch, options):
    def analyse(**more):
        tests = {"test": ["group", "site"], "cluster_threshold": 0.02, "n_permutations": 150}
        return glm("scan", save_table(study), model="group + age + site", **tests, **options, **more)

    def stop(stage, share):
        if stage == "Relabelling" and share > 0.7:
            raise KeyboardInterrupt

    plain = analyse(threads=1)
    no_room = budget.Plan(1, threads=2, images=2, entries=500, scan_bytes=0)
    monkeypatch.setattr(local, "make_plan", lambda *_: no_room)
    with pytest.raises(KeyboardInterrupt):
        analyse(out=study.out, progress=stop, checkpoint_seconds=0)
    for name, resumed in analyse(out=study.out).items():
        assert resumed.record["streamed"]
        assert 0.7 < resumed.record["resumed_at"] < 1
        for field in ("t", "max_t", "counts", "clusters"):
            assert getattr(resumed, field).tobytes() == getattr(plain[name], field).tobytes()
    assert not (study.out / ".rapidpt").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"data": np.ones((15, 4))}, "the design has 16 rows, but the data have 15 scans"),
        ({"data": np.full((16, 4), np.nan)}, "data holds NaN"),
        ({"data": np.ones((4, 4, 4, 16))}, "data must be scans × points"),
        ({"data": {"a.nii", "b.nii"}}, "data must have an order"),
        ({"data": None}, "data"),
        ({"design": None}, "design"),
        ({"contrast": None}, "there is no contrast"),
        ({"contrast": [1, -1, 0]}, "contrast"),
        ({"contrast": [0, 0]}, "contrast"),
        ({"model": "group"}, "a contrast or a model"),
        ({"test": "group"}, "test goes with a table"),
        ({"mask": np.ones((2, 2, 2))}, "mask must be 3-D, and true at the 4 points"),
        ({"areas": np.ones(4)}, "areas"),
        ({"blocks": [1, 2, 3]}, "block"),
        ({"variance_groups": [1, 2, 3]}, "group"),
        *(
            ({name: "yes"}, name)
            for name in ("exchange", "scheme", "two_sided", "n_permutations", "seed", "tfce", "method")
        ),
        *(
            ({name: "yes"}, name)
            for name in ("cluster_threshold", "whole_blocks", "progress", "memory", "correct_contrasts")
        ),
    ],
)
def test_a_mistake_names_the_argument(changes, message):
    data = np.random.default_rng(0).normal(size=(16, 4))
    with pytest.raises(InputError, match=message):
        glm(**{"data": data, "design": TWO_GROUPS, "contrast": [1, -1]} | changes)


@pytest.mark.parametrize("name", ["volume_anisotropic", "volume_exponents", "volume_one_sample"])
def test_same_tfce_as_workbench(workbench_references, name):
    folder = workbench_references / name
    case, expected = json.loads((folder / "case.json").read_text()), np.load(folder / "expected.npz")
    design, contrast, shuffles = (
        np.loadtxt(folder / f"{part}.csv", delimiter=",", ndmin=2) for part in ("design", "contrast", "shuffles")
    )
    options = {"mask": folder / "mask.nii.gz", "two_sided": case["two_sided"], "tfce": Tfce(e=case["E"], h=case["H"])}
    result = glm(folder / "data.nii.gz", design, contrast, permutations=shuffles, **options)
    np.testing.assert_allclose(result.image("t").get_fdata(), np.nan_to_num(expected["statistic"]), atol=1e-5)
    np.testing.assert_allclose(
        result.tfce.image("t").get_fdata(), np.nan_to_num(expected["tfce"]), rtol=1e-4, atol=1e-4
    )
    np.testing.assert_allclose(result.tfce.max_t, expected["max_tfce"], rtol=1e-4)
