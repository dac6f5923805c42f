"""Whatever is in a run's way is kept, and stays usable."""

import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
from studies import contents, make_study, save

from rapidpt_snpm import report, run
from rapidpt_snpm.cli import demo_study, main, make_parser


@pytest.fixture
def study(tmp_path):
    return make_study(tmp_path / "study", shape=(7, 6, 5))


def asides(home):
    return sorted(path.name for path in home.glob("earlier-*"))


def finding(folder):
    return report(folder, "uncorrected", html=False).finding


def interrupt(*arguments):
    def progress(stage, share):
        if stage == "Writing results":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(*arguments, progress=progress, checkpoint_seconds=0)


def test_the_same_design_leaves_nothing_behind(study):
    """Whether it is run from its own file or from our copy, and with other options."""
    design, out = study.design(cluster_threshold="later"), study.folder / "out"
    run(design, out)
    names = contents(out).keys()
    for source, options in ((design, {"method": "exact"}), (out, {"st_alpha": 0.001}), (design, {"seed": 3})):
        report(out, html=False)
        run(source, out, **options)
        assert contents(out).keys() == names
    assert not asides(out)


@pytest.mark.parametrize("in_place", [False, True])
def test_another_designs_results_move_whole(study, caplog, in_place):
    out = study.out if in_place else study.folder / "out"
    run(study.design(covariates=["age", "site"], cluster_threshold=0.01), out)
    said = finding(out)
    before = contents(out)
    other = study.design(group="site", out=study.folder / "other")
    run(other, out)
    assert str(out / "earlier-1") in caplog.text
    assert contents(out / "earlier-1") == before
    assert contents(out).keys() == contents(run(other).folder).keys()
    assert finding(out / "earlier-1") == said
    assert not asides(out / "earlier-1")


@pytest.mark.parametrize("then", ["run", "design"])
def test_a_design_that_specify_has_replaced(study, then):
    run(study.design())
    before = contents(study.out)
    specified = study.design(group="site", out=study.folder / "other").path.read_bytes()
    study.cfg.write_bytes(specified)
    if then == "run":
        run(study.cfg)
        assert study.cfg.read_bytes() == specified
    else:
        study.design(covariates="age")
        assert (study.out / "earlier-1/SnPMcfg.mat").read_bytes() == specified
    assert contents(study.out / asides(study.out)[-1]) == before


@pytest.mark.parametrize("same_design", [True, False])
def test_results_without_a_manifest_get_only_their_own_design(study, same_design):
    run(study.design())
    shutil.rmtree(study.out / ".rapidpt-manifest")
    before = contents(study.out)
    if not same_design:
        shutil.copyfile(study.design(covariates="age", out=study.folder / "other").path, study.cfg)
        del before["SnPMcfg.mat"]
    run(study.cfg)
    run(study.cfg)
    assert asides(study.out) == ["earlier-1"]
    assert contents(study.out / "earlier-1") == before


def test_what_the_first_release_left(study, tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "data/format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    for home, kept in ((tmp_path / "results", "."), (tmp_path / "interrupted", ".rapidpt")):
        before = contents(home / kept)
        run(study.design(), home)
        assert contents(home / "earlier-1" / kept) == before


def test_snpms_own_results_and_design(study, references):
    home = Path(shutil.copytree(references / "paired", study.folder / "theirs"))
    (home / "SnPMucond.mat").write_text("of that design")
    before = contents(home)
    run(study.design(), home)
    moved = contents(home / "earlier-1")
    assert {"SnPM.mat", "SnPMcfg.mat", "SnPMucond.mat"} <= moved.keys()
    assert before.items() <= (contents(home) | moved).items()


def test_an_spm_analysis_stays_whole_and_its_contrasts_in_place(study):
    study.out.mkdir()
    for name in ("beta_0001", "beta_0009", "ResMS", "con_0001", "mask"):
        save(study.out / f"{name}.img", study.data[0])
    (study.out / "SPM.mat").write_text("SPM's design")
    before = contents(study.out)
    run(study.design())
    assert contents(study.out / "earlier-1") == before
    assert before.keys() & contents(study.out).keys() >= {"con_0001.img", "con_0001.hdr"}
    assert not {"SPM.mat", "beta_0009.img"} & contents(study.out).keys()


def test_what_inference_left_is_not_taken_for_current(study):
    run(study.design(cluster_threshold="later"))
    for name in ("STCS.mat", "snpmT+.mat"):
        (study.out / name).write_text("left over")
    run(study.cfg)
    assert contents(study.out / "earlier-1").keys() == {"STCS.mat", "snpmT+.mat", "snpmT+.hdr", "snpmT+.img"}


def test_an_uncomputed_design_moves_aside(study):
    first = study.design().path.read_bytes()
    assert "earlier-1" in str(study.design(covariates="age"))
    assert (study.out / "earlier-1/SnPMcfg.mat").read_bytes() == first


@pytest.mark.parametrize("then", ["run", "design"])
def test_an_unfinished_run_of_another_design_can_go_on(study, then):
    interrupt(study.design(cluster_threshold=0.01))
    if then == "run":
        run(study.design(group="site", out=study.folder / "other"), study.out)
    else:
        study.design(group="site")
    assert not (study.out / ".rapidpt").exists()
    assert run(study.out / "earlier-1").record["resumed_at"] == 1


def test_the_demo_keeps_an_edited_scan(tmp_path, monkeypatch):
    monkeypatch.setattr(demo_study, "_SHAPE", (4, 4, 4))
    demo_study.write_study(tmp_path)
    save(tmp_path / "scans/sub-03.nii", np.ones((2, 2, 2)))
    edited = contents(tmp_path / "scans")["sub-03.nii"]
    demo_study.write_study(tmp_path)
    assert contents(tmp_path / "scans/earlier-1") == {"sub-03.nii": edited}


def test_retiring_after_snpm_has_computed(study, capsys, caplog):
    run(study.design())
    report(study.out, html=False)
    before = contents(study.out)
    assert main(["_retire", str(study.out)]) == 0
    assert contents(study.out) == before  # SnPM has not computed yet

    (study.out / "SnPM.mat").write_text("SnPM's own")  # its other files happen to come out the same
    (study.out / "peaks.tsv").write_text("with my notes")
    before = contents(study.out)
    assert main(["_retire", str(study.out)]) == 0
    assert before.keys() - contents(study.out).keys() == {"rapidpt.json", "peaks.tsv", "thresholded_positive.nii.gz"}
    assert contents(study.out / "earlier-1") == {"peaks.tsv": before["peaks.tsv"]}
    assert "rapidpt.json" in capsys.readouterr().out
    assert "earlier-1" in caplog.text
    assert "retire" not in make_parser().format_help()
