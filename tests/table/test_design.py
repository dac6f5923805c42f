import nibabel
import numpy as np
import oracle
import pandas
import pytest
from scipy import stats
from studies import contents, image, make_study, save, variable

from rapidpt_snpm import InputError, design, run
from rapidpt_snpm.cli import main


def t_of(study, **options):
    return run(study.design(**options)).t


def test_each_design_against_scipy(study):
    y, age, site = study.voxels, np.array(study.table["age"]), np.array(study.table["site"])
    two_groups, pairs = stats.ttest_ind(y[:8], y[8:]).statistic, stats.ttest_rel(y[:8], y[8:]).statistic
    np.testing.assert_allclose(t_of(study, group=None), stats.ttest_1samp(y, 0).statistic)
    np.testing.assert_allclose(t_of(study), two_groups)
    np.testing.assert_allclose(t_of(study, levels=["CONTROLS", "patients"]), -two_groups)
    np.testing.assert_allclose(t_of(study, paired="subject"), pairs)
    np.testing.assert_allclose(t_of(study, group="site"), stats.f_oneway(*(y[site == s] for s in set(site))).statistic)
    fits = [stats.linregress(age, voxel) for voxel in y.T]
    np.testing.assert_allclose(t_of(study, group=None, regressor="age"), [fit.slope / fit.stderr for fit in fits])
    wide = {"after": study.table["scan"][:8], "before": study.table["scan"][8:]}
    np.testing.assert_allclose(run(design(wide, "after", study.out, paired="before", data_dir=study.folder)).t, pairs)


def test_covariates_and_globals(study):
    y, table = study.voxels, pandas.DataFrame(study.table)
    x = np.column_stack([table.group == "patients", np.ones(16), table.age, table.site == "Oslo", table.site == "Rome"])
    np.testing.assert_allclose(t_of(study, covariates=["age", "site"]), oracle.glm(y, x, np.eye(5)[:1], 11))
    study.table["code"] = [number % 3 for number in range(16)]
    np.testing.assert_allclose(t_of(study, covariates="age", categorical="code"), oracle.glm(y, x, np.eye(5)[:1], 11))
    x = np.column_stack([x[:, :2], table.tiv - table.tiv.mean()])
    np.testing.assert_allclose(t_of(study, globals="tiv", normalise="ancova"), oracle.glm(y, x, np.eye(3)[:1], 13))
    np.testing.assert_allclose(
        t_of(study, globals="tiv"), oracle.glm(y / table.tiv.to_numpy()[:, None], x[:, :2], np.eye(2)[:1], 14)
    )


def test_masks(study):
    def inside(**options):
        run(study.design(**options))
        return ~np.isnan(image(study.out / "snpmT+.img"))

    study.data += 3
    for number, scan in enumerate(study.data):
        save(study.scan(number), scan)
    y, mask = study.voxels, np.indices(study.data.shape[1:])[0] < 5
    save(study.folder / "mask.nii", mask.astype(np.uint8))
    np.testing.assert_array_equal(inside(mask=study.folder / "mask.nii"), mask.ravel("F"))
    np.testing.assert_array_equal(inside(absolute_threshold=1.5), (y > 1.5).all(axis=0))
    above = (y > 0.4 * np.array([[scan[scan > scan.mean() / 8].mean()] for scan in y])).all(axis=0)
    np.testing.assert_array_equal(inside(relative_threshold=0.4), above)
    np.testing.assert_array_equal(inside(relative_threshold=0.4, normalise="proportional"), above)


def test_relabellings(tmp_path):
    study = make_study(tmp_path, scans=8)
    study.table["dose"] = [0, 0, 0, 0, 0, 1, 2, 2]
    for options, count in [
        ({}, 70),
        ({"group": None}, 256),
        ({"paired": "subject"}, 16),
        ({"group": None, "regressor": "dose"}, 168),
    ]:
        said = str(study.design(permutations=5000, **options))
        assert f"{count}, all that exist; the smallest possible P is {1 / count:.3g}" in said
        assert len(np.unique(rows := variable(study.out, "SnPMcfg", "PiCond"), axis=0)) == count
    assert (np.sort(rows) == rows[0]).all()
    assert len(np.unique(np.array(study.table["dose"])[rows.astype(int) - 1], axis=0)) == 168
    first, again, other = (study.design(permutations=30, seed=seed).path.read_bytes() for seed in (1, 1, 2))
    assert first == again != other


def test_the_command_says_what_it_understood(tmp_path, capsys):
    study = make_study(tmp_path, suffix=".nii.gz")
    pandas.DataFrame(study.table | {"id": [f"s{n:02}" for n in range(16)]}).to_csv(
        table := tmp_path / "participants.tsv", sep="\t"
    )
    options = ["--group", "group", "--covariate", "age", "--covariate", "site", "--cluster-threshold", "later"]
    assert main(["design", str(table), "--images", "scans/{id}.nii.gz", "--out", str(study.out), *options]) == 0
    said = capsys.readouterr().out
    for fact in (
        "patients (8), controls (8)",
        "positive: patients > controls",
        "site (Oslo, Zürich, Rome)",
        "5,000",
        "0.0002",
        "SnPM itself cannot read",
    ):
        assert fact in said
    assert isinstance(run(study.out).image("p_fwe"), nibabel.Nifti1Image)


def test_a_new_design_moves_earlier_results_aside(study):
    run(study.design())
    before = contents(study.out)
    study.design()
    assert contents(study.out) == before
    assert "earlier-1" in str(study.design(covariates="age"))
    assert (contents(study.out / "earlier-1"), list(contents(study.out))) == (before, ["SnPMcfg.mat"])


def test_snpms_own_design_moves_aside(study, references):
    study.out.mkdir()
    study.cfg.write_bytes(theirs := (references / "paired/SnPMcfg.mat").read_bytes())
    assert "earlier-1" in str(study.design())
    assert (study.out / "earlier-1/SnPMcfg.mat").read_bytes() == theirs


@pytest.mark.parametrize(
    ("column", "value", "options", "message"),
    [
        ("age", np.nan, {"covariates": "age"}, r'row 3 .*column "age": the value is missing'),
        ("group", "n/a", {}, r'row 3 .*column "group": the value is missing'),
        ("age", "4O", {"covariates": "age"}, r'row 3 .*"4O" is not a number'),
        ("scan", "scans/../scans/S01.nii", {}, "row 3 .* is already in row 1"),
        ("scan", "scans/none.nii", {}, 'row 3 .*there is no image "scans/none.nii"'),
        ("group", "patient", {}, 'row 3 .*"patient" would be a group of one'),
        ("group", "other", {"levels": ["controls", "patients"]}, 'row 3 .*"other" is not among'),
        ("subject", "p2", {"paired": "subject"}, '"p2" has 2 scans of "patients"'),
        ("tiv", 0, {"globals": "tiv"}, "row 3 .*a global of 0"),
        ("age", 1, {"covariates": "group"}, 'covariate "group" repeats the groups'),
        ("age", 1, {"covariates": "scan"}, "no residual degrees"),
        ("age", 1, {"covariates": "weight"}, 'no column "weight"'),
        ("age", 1, {"regressor": "age"}, "either a regressor or groups"),
        ("age", 1, {"cluster_threshold": "soon"}, "cluster_threshold"),
        ("age", 1, {"variance_smoothing": [1, 2]}, "variance_smoothing"),
        ("age", 1, {"mask": "none.nii"}, "the mask none.nii"),
    ],
)
def test_an_error_names_the_cause(study, column, value, options, message):
    study.table[column][3] = value
    with pytest.raises(InputError, match=message):
        study.design(**options)
    assert not study.out.exists()


def test_a_level_with_one_scan_is_pointed_out(study):
    study.table["site"][3] = "Olso"
    assert '"Olso" (row 3' in str(study.design(covariates="site"))


def test_a_scan_on_another_grid(study):
    save(study.scan(5), study.data[5], np.eye(4))
    with pytest.raises(InputError, match=r"row 5 .*not on the grid"):
        study.design()
