"""What a result folder holds."""

import nibabel
import numpy as np
import pytest
from scipy.io import loadmat
from studies import AFFINE, contents, image, numbers, save, variable

from rapidpt_snpm import InputError, RapidPTWarning, report, run
from rapidpt_snpm.matfile import read_mat, write, write_mat


def test_the_other_names(study):
    run(study.design(), study.folder / "expected")
    write_mat(study.out / "SnPMucond.mat", {"PiCond": (rows := read_mat(study.cfg)["PiCond"])})
    study.edit(remove=["PiCond", "ImMASK"])
    before = study.cfg.read_bytes()
    run(study.out)
    assert study.cfg.read_bytes() == before
    np.testing.assert_array_equal(variable(study.out, "SnPM", "PiCond"), rows)

    study.cfg.rename(study.out / "SnPM_cfg.mat")
    for _ in range(2):
        assert run(study.out).record["design"].endswith("SnPM_cfg.mat")
    np.testing.assert_array_equal(variable(study.out, "SnPMcfg", "PiCond"), rows)
    assert {
        name: digest for name, digest in numbers(study.out).items() if "cfg" not in name and "ucond" not in name
    } == numbers(study.folder / "expected")


def test_a_second_run_leaves_no_file_of_the_first(study):
    shared, fresh = study.folder / "shared", study.folder / "fresh"
    run(study.design(covariates=["age", "site"], cluster_threshold=0.01), shared)
    report(shared, html=False)
    (shared / "notes.txt").write_text("mine")
    for out in (shared, fresh):
        run(study.design(group="site", cluster_threshold="later"), out)
    assert contents(shared).keys() == {"notes.txt", *contents(fresh)}


def test_another_design_is_never_overwritten(study):
    other = study.design(group=None, out=study.folder / "other").path
    before = contents(other.parent)
    with pytest.raises(InputError, match="is another design"):
        run(study.design(), other.parent)
    assert contents(other.parent) == before


def test_an_input_is_never_overwritten(study):
    save(study.folder / "beta_0001.img", study.data[0])
    study.table["scan"][0] = "beta_0001.img"
    with pytest.raises(InputError, match="is an input"):
        run(study.design(), study.folder)


def test_what_inference_relies_on(study):
    result = run(study.design(cluster_threshold=0.01))
    stored = loadmat(study.out / "SnPM.mat")
    assert stored["V"].dtype.names == ("fname", "dim", "dt", "pinfo", "mat", "n", "descrip", "private")
    assert {stored[name].dtype for name in ("S", "df", "df1", "MaxT", "ST_Ut")} == {np.dtype(float)}
    above = variable(study.out, "XYZ")[:, result.t > stored["ST_Ut"][0, 0]]
    np.testing.assert_array_equal(variable(study.out, "SnPM_pp", "STCstats")[:3], above)
    np.testing.assert_array_equal(nibabel.load(study.out / "snpmT+.img").affine, AFFINE)
    np.testing.assert_array_equal(result.image("t").get_fdata().ravel("F"), image(study.out / "snpmT+.img"))
    np.testing.assert_allclose(
        result.negative.images["p_fwe"].get_fdata().ravel("F"), 10 ** -image(study.out / "lP_FWE-.img")
    )


def test_stcs_sheds_fields_rather_than_outgrow_its_format(study, monkeypatch):
    run(study.design(cluster_threshold=0.05))
    whole = variable(study.out, "STCS")[0, 0]
    monkeypatch.setattr(write, "MOST_BYTES", (study.out / "STCS.mat").stat().st_size - 1)
    with pytest.warns(RapidPTWarning, match="fields LMxT are empty"):
        run(study.cfg)
    shed = variable(study.out, "STCS")[0, 0]
    assert not shed["LMxT"].size
    np.testing.assert_array_equal(
        np.vstack([k for k in shed["K"].flat if k.size]), np.vstack([k for k in whole["K"].flat if k.size])
    )
