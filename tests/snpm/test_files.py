"""What a result folder holds."""

import json
from contextlib import nullcontext

import nibabel
import numpy as np
import pytest
from scipy.io import loadmat
from studies import AFFINE, image, numbers, save, variable

from rapidpt_snpm import InputError, RapidPTWarning, report, run
from rapidpt_snpm.cli import main
from rapidpt_snpm.matfile import columns, read_mat, write, write_mat
from rapidpt_snpm.snpm.betas import beta_names
from rapidpt_snpm.snpm.design import read_design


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


def test_the_betas_are_named(study, capsys):
    long_name = "âge " + "é" * 60
    study.table[long_name] = study.table["age"]
    study.design(covariates=[long_name])
    assert main(["run", str(study.out)]) == 0
    names = json.loads((study.out / "rapidpt.json").read_bytes())["betas"]
    assert list(names) == sorted(path.stem for path in study.out.glob("beta_*.img"))
    assert long_name in names["beta_0003"]
    said = capsys.readouterr().out
    for stem, name in names.items():
        assert name[:30] in nibabel.load(study.out / f"{stem}.img").header["descrip"].item().decode()
        assert name[:30] in said
    [patients] = [stem for stem, name in names.items() if "patients" in name]
    [controls] = [stem for stem, name in names.items() if "controls" in name]
    difference = image(study.out / f"{patients}.img") - image(study.out / f"{controls}.img")
    np.testing.assert_array_equal(np.sign(difference), np.sign(image(study.out / "snpmT+.img")))


def test_every_column_of_snpms_designs_has_its_name(references):
    paths = sorted(references.glob("*/SnPMcfg.mat"))
    assert paths
    for design in map(read_design, paths):
        names = beta_names(design.variables)
        assert len(names) == len(design.model.estimator), design.path
        assert names == [" ".join(name.split()) for name in np.ravel(design.variables["HCBGnames"])], design.path


@pytest.mark.parametrize("version", ["5.0", "7.3"])
def test_more_voxels_than_version_4_holds(study, monkeypatch, octave, version):
    run(study.design(cluster_threshold="later"))
    expected = variable(study.out, "SnPM_ST")
    clusters = report(study.out, cluster_threshold=0.005, html=False).peaks
    monkeypatch.setattr(columns, "V4_MOST_ELEMENTS", expected.size - 1)
    if version == "7.3":
        monkeypatch.setattr(write, "MOST_BYTES", expected.nbytes - 1)
    with pytest.warns(RapidPTWarning, match="loads into memory") if version == "7.3" else nullcontext():
        run(study.cfg)
    path = study.out / "SnPM_ST.mat"
    assert path.read_bytes().startswith(f"MATLAB {version} MAT-file".encode())
    octave.eval(f"clear SnPM_ST; load('{path.with_suffix('')}');")  # as Inference does
    np.testing.assert_array_equal(octave.pull("SnPM_ST"), expected)
    assert clusters
    assert report(study.out, cluster_threshold=0.005, html=False).peaks == clusters
