"""How the .m files find and start the engine, seen by a stand-in for it."""

import shutil
from pathlib import Path

import pytest

MATLAB = Path(__file__).parents[2] / "matlab"


@pytest.mark.parametrize("name", ["~/bin/rapidpt-snpm", "~/bin", "~", "bin/rapidpt-snpm", "rapidpt-snpm"])
def test_ways_to_name_the_engine(session, engine, tmp_path, name):
    session.eval(f"setenv('RAPIDPT_SNPM', ''); setenv('HOME', '{tmp_path}'); setenv('PATH', '~/bin:/bin');")
    session.eval(f"snpm_defaults; SnPMdefs.RapidPTEngine = '{name}'; snpm_rapidpt('~/a ~', 'Out', '~/b');")
    assert engine.arguments[-1] == f"{tmp_path}/a ~"
    assert f"--out={tmp_path}/b" in engine.arguments


def test_where_the_engine_is_sought(session, engine, failure, tmp_path):
    shutil.copytree(MATLAB, tmp_path / "matlab")
    session.eval(f"addpath('{tmp_path}/matlab'); setenv('RAPIDPT_SNPM', ''); setenv('PATH', '{tmp_path}/on path');")
    identifier, message = failure("snpm_rapidpt('.')")
    assert identifier == "rapidpt:noEngine"
    assert "python3 -m venv" in message
    each_outranks_the_last = {
        "on path": "",
        ".venv/bin": "",
        "by variable": "setenv('RAPIDPT_SNPM', '{}');",
        "by setting": "global SnPMdefs; SnPMdefs.RapidPTEngine = '{}';",
    }
    for place, code in each_outranks_the_last.items():
        program = tmp_path / place / "rapidpt-snpm"
        program.parent.mkdir(parents=True)
        program.symlink_to(engine.program)
        session.eval(code.format(program) + "found = snpm_rapidpt_setup();")
        assert session.pull("found").engine == str(program)


def test_installed_files_find_the_engine_of_their_environment(session, engine, tmp_path):
    package = tmp_path / "lib/python3.12/site-packages/rapidpt_snpm"
    shutil.copytree(MATLAB, package / "matlab")
    (package / "__init__.py").touch()
    session.eval(f"addpath('{package}/matlab'); setenv('RAPIDPT_SNPM', ''); found = snpm_rapidpt_setup();")
    assert session.pull("found").engine == str(engine.program)


def test_only_the_interpreters_own_libraries_are_dropped(session, engine):
    root = session.matlabroot()
    users = ["/apps/python/3.12/lib", f"{root}/local/cuda/lib64", "/home/me/octave-things/lib"]
    own = [session.feval("__octave_config_info__", "octlibdir"), "/apps/MATLAB/R2024b/sys/os/glnxa64"]
    given = ":".join([own[0], users[0], own[1], *users[1:]])
    session.eval(f"setenv('LD_LIBRARY_PATH', '{given}'); setenv('LD_PRELOAD', '{own[1]}/shim.so libm.so.6');")
    session.eval("snpm_rapidpt('.');")
    assert engine.environment["LD_LIBRARY_PATH"].split(":") == users
    assert engine.environment["LD_PRELOAD"] == "libm.so.6"
    assert session.getenv("LD_LIBRARY_PATH") == given


def test_the_reports_options(session, engine, tmp_path):
    with engine.program.open("a") as script:
        script.write("echo Wrote /garbled/table.tsv; echo Wrote /garbled/page.html\n")
    options = ["Out", "sent", "Background", "t1.nii", "TwoSided", True, "Contrast", 2]
    files = session.snpm_rapidpt_report("results", *options)
    flags = ["--contrast=2", f"--background={tmp_path}/t1.nii", f"--out={tmp_path}/sent", "--two-sided"]
    assert engine.arguments == ["report", *flags, "--", f"{tmp_path}/results"]
    assert (files.table, files.html) == (f"{tmp_path}/sent/table.tsv", f"{tmp_path}/sent/page.html")


@pytest.fixture
def windows(session, tmp_path):
    """A copy of the files that believes it is in MATLAB on Windows. The global `seen` is what system() met."""
    shutil.copytree(MATLAB, tmp_path / "copy")
    bodies = {
        "y = in_octave()": "y = false;",
        "y = ispc()": "y = true;",
        "y = pathsep()": "y = ';';",
        "y = matlabroot()": r"y = 'C:\Program Files\MATLAB\R2021a';",
        "y = pwd()": "global here\ny = here;",
        "cd(folder)": "global here\nhere = folder;",
        "y = feature(name)": "y.encoding = 'windows-1252';",
        "y = is_file(name)": r"y = strcmp(name, 'C:\env\rapidpt-snpm.exe');",
        "[status, output] = system(command, varargin)": (
            "global seen here\nstatus = 0; output = '';\n"
            "seen = struct('folder', here, 'path', getenv('PATH'), 'encoding', getenv('PYTHONIOENCODING'));\n"
            "for name = regexp(command, '%\\w+%', 'match')\n"
            "command = strrep(command, name{1}, getenv(name{1}(2:end - 1)));\nend\nseen.command = command;"
        ),
    }
    for signature, body in bodies.items():
        name = signature.split("= ")[-1].split("(")[0]
        (tmp_path / f"copy/private/{name}.m").write_text(f"function {signature}\n{body}\nend\n")
    session.eval(f"addpath('{tmp_path}/copy'); global seen here; here = '\\\\server\\share\\study';")
    session.eval(r"setenv('RAPIDPT_SNPM', 'C:\env\rapidpt-snpm');")


def test_the_command_on_windows(session, windows, failure):
    session.eval(r"setenv('PATH', 'c:\program files\matlab\R2021a\bin\win64;C:\Windows');")
    session.eval(r"snpm_rapidpt('D:\R&D\', 'DataDir', 'scans', 'Method', '');")
    seen = session.pull("seen")
    assert seen.command.startswith(r'cd . && "C:\env\rapidpt-snpm.exe" "run" ')
    assert r'"--data-dir=\\server\share\study' in seen.command
    assert seen.command.endswith(r'"--" "D:\R&D\\" < NUL 2>&1')
    assert (seen.path, seen.encoding) == (r"C:\Windows", "windows-1252")
    assert seen.folder != session.pull("here") == r"\\server\share\study"
    assert "cannot hold a quote" in failure("""snpm_rapidpt('D:', 'Memory', '8" & dir')""")[1]
