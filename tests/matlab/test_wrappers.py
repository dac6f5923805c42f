"""The real .m files in a real Octave, without SPM."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from studies import make_study, variable

MATLAB = Path(__file__).parents[2] / "matlab"
ENGINE = Path(sys.executable).with_name("rapidpt-snpm")
AWKWARD = '-l\'étude "1" $(touch ran) `touch ran` %PATH% [a]*;&'


@pytest.fixture
def session(octave, tmp_path):
    octave.addpath(str(MATLAB))
    octave.eval(f"clear -global SnPMdefs; cd('{tmp_path}'); setenv('RAPIDPT_SNPM', '{sys.executable}');")
    yield octave
    octave.rmpath(str(MATLAB))


def failure(session, code):
    session.eval(
        f"id = ''; message = ''; try, {code}; catch problem, id = problem.identifier; message = problem.message; end"
    )
    return session.pull("id"), session.pull("message")


def test_an_awkward_folder_and_a_library_path_that_would_break_python(session, tmp_path):
    study = make_study(tmp_path / AWKWARD)
    study.design()
    (tmp_path / "libc.so.6").write_text("not a library")
    session.eval(f"before = getenv('LD_LIBRARY_PATH'); setenv('LD_LIBRARY_PATH', '{tmp_path}');")
    try:
        lines = []
        session.push("bytes", np.array([*f"{AWKWARD}/results".encode()], float))  # oct2py cuts accented text short
        call = "summary = snpm_rapidpt(char(bytes), 'method', 'exact', 'Threads', 1, 'Seed', 4);"
        session.eval(call + "named = double(summary.folder); summary.folder = '';", stream_handler=lines.append)
        assert session.getenv("LD_LIBRARY_PATH") == str(tmp_path)
    finally:
        session.eval("setenv('LD_LIBRARY_PATH', before);")
    summary, record = session.pull("summary"), json.loads((study.out / "rapidpt.json").read_text())
    assert (summary.method, summary.voxels, summary.relabellings) == ("exact", 1188, 200)
    assert (record["threads"], record["seed"], summary.fwe_threshold.ravel().tolist()) == (
        1,
        4,
        record["fwe_threshold"],
    )
    np.testing.assert_allclose(
        variable(study.out, "SnPMt")[0], stats.ttest_ind(study.voxels[:8], study.voxels[8:]).statistic
    )
    assert "Relabelling" in "\n".join(lines)
    session.eval("snpm_rapidpt_report(char(named), 'Tail', 'negative', 'Inference', 'uncorrected', 'Alpha', 0.02);")
    assert "uncorrected P below 0.02 for “controls &gt; patients”" in (study.out / "report.html").read_text("utf-8")
    assert not list(tmp_path.rglob("ran"))


def test_settings_reach_the_engine(session, study):
    study.design(cluster_threshold="later")
    session.eval("global SnPMdefs; SnPMdefs.STalpha = 0.005; SnPMdefs.STprop = 0.2; SnPMdefs.RapidPTMethod = 'exact';")
    summary = session.snpm_rapidpt(str(study.cfg), "Out", "elsewhere", "Memory", "1GB", "Quiet", True)
    out = Path(summary.folder)
    assert (summary.method, json.loads((out / "rapidpt.json").read_text())["memory_budget"]) == ("exact", 1e9)
    assert (variable(out, "SnPM", "ST_Ut").item(), variable(out, "SnPM", "STprop").item()) == (
        pytest.approx(stats.t.isf(0.005, 14)),
        0.2,
    )


def test_errors_have_identifiers(session, study):
    study.design()
    study.scan(6).unlink()
    identifier, message = failure(session, f"snpm_rapidpt('{study.out}')")
    assert (identifier, message.split(",")[0]) == ("rapidpt:badInput", "scan 7 of 16")
    assert "invalid choice: 'fast'" in failure(session, "snpm_rapidpt('.', 'Method', 'fast')")[1]
    assert "There is no option 'Speed'" in failure(session, "snpm_rapidpt('.', 'Speed', 1)")[1]
    session.setenv("RAPIDPT_SNPM", shutil.which("false"), nout=0)
    assert failure(session, "snpm_rapidpt('.')")[0] == "rapidpt:engineFailed"


def test_with_no_argument_it_asks_for_the_file(session, study, tmp_path):
    study.design()
    (tmp_path / "dialog").mkdir()
    (tmp_path / "dialog/spm_select.m").write_text(f"function file = spm_select(varargin)\nfile = '{study.cfg}';\nend\n")
    session.addpath(str(tmp_path / "dialog"))
    try:
        assert session.snpm_rapidpt().folder == str(study.out)
    finally:
        session.rmpath(str(tmp_path / "dialog"))


def test_where_the_engine_is_sought(octave, tmp_path):
    def engine():
        return octave.snpm_rapidpt_setup("check", verbose=False).engine

    places = [tmp_path / name for name in ("on path", ".venv/bin", "by variable", "by setting")]
    shutil.copytree(MATLAB, tmp_path / "matlab")
    octave.addpath(str(tmp_path / "matlab"))
    octave.eval(
        f"clear -global SnPMdefs; setenv('RAPIDPT_SNPM', ''); before = getenv('PATH'); setenv('PATH', '{places[0]}');"
    )
    try:
        identifier, message = failure(octave, "snpm_rapidpt('.')")
        assert identifier == "rapidpt:noEngine"
        assert "python3 -m venv" in message
        for place, code in zip(
            places,
            ["", "", "setenv('RAPIDPT_SNPM', '{}');", "global SnPMdefs; SnPMdefs.RapidPTEngine = '{}';"],
            strict=True,
        ):
            place.mkdir(parents=True)
            (place / "rapidpt-snpm").symlink_to(ENGINE)
            octave.eval(code.format(place / "rapidpt-snpm") + "1;")
            assert engine() == str(place / "rapidpt-snpm")
    finally:
        octave.eval("setenv('PATH', before);")
        octave.rmpath(str(tmp_path / "matlab"))


def test_setup_can_be_repeated_and_undone(session):
    before = session.path()
    session.eval("snpm_rapidpt_setup(); once = path(); snpm_rapidpt_setup();")
    assert session.pull("once") == session.path() != before
    found = session.snpm_rapidpt_setup("check")
    assert (found.plugged_in, found.flag, found.ok) == (True, True, False)
    assert found.version.startswith("rapidpt-snpm ")
    session.eval("global SnPMdefs; untouched = isempty(SnPMdefs); snpm_rapidpt_setup('undo');")
    assert session.pull("untouched")
    assert session.path() == before


def test_the_flag_is_on_unless_the_user_set_it(session):
    session.eval(
        "snpm_defaults; global SnPMdefs; first = SnPMdefs.RapidPT;"
        "SnPMdefs.RapidPT = false; snpm_defaults; second = SnPMdefs.RapidPT;"
    )
    assert (session.pull("first"), session.pull("second")) == (True, False)
