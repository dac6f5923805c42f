"""File systems and systems that we do not have, simulated."""

import errno
import itertools
import os
import subprocess
import sys
import threading
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from studies import contents

from rapidpt_snpm import InputError, run
from rapidpt_snpm.base import disk
from rapidpt_snpm.cli import main
from rapidpt_snpm.results.folder import RESULT_FILES, locked

needs_proc = pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="needs Linux's list of open files")


def write(home, text="new"):
    with locked(home) as folder, folder.replacing(RESULT_FILES, "design") as stage:
        for name in ("SnPM.mat", "XYZ.mat"):
            (stage / name).write_text(text)


def refusal(code):
    def refuse(*_, **__):
        raise OSError(code, os.strerror(code))

    return refuse


def open_files():
    names = []
    for descriptor in os.listdir("/proc/self/fd"):
        with suppress(OSError):
            names.append(os.readlink(f"/proc/self/fd/{descriptor}"))
    return names


@needs_proc
def test_nothing_is_open_when_the_work_folder_is_cleared(study, monkeypatch):
    """NFS keeps a deleted file that is still open as .nfsXXXX, and Windows cannot delete it at all."""
    from rapidpt_snpm.runtime import budget, local

    work = study.out / ".rapidpt"
    seen = []
    unlink, rmdir = Path.unlink, Path.rmdir

    def watched_unlink(path, missing_ok=False):
        assert str(path) not in open_files()
        unlink(path, missing_ok)

    def watched_rmdir(path):
        if path == work:
            seen.append([name for name in open_files() if name.startswith(str(work))])
        rmdir(path)

    design = study.design(cluster_threshold="later")
    streamed = budget.Plan(1, threads=1, images=16, entries=10**6, scan_bytes=1)
    monkeypatch.setattr(local, "make_plan", lambda *_, **__: streamed)
    monkeypatch.setattr(Path, "unlink", watched_unlink)
    monkeypatch.setattr(Path, "rmdir", watched_rmdir)
    assert run(design, checkpoint_seconds=0).record["streamed"]
    assert seen == [[]]
    assert not work.exists()


def test_failing_to_tidy_fails_nothing(tmp_path, monkeypatch):
    write(tmp_path, "first")
    (tmp_path / ".rapidpt").mkdir()
    (tmp_path / ".rapidpt/.nfs0001").touch()
    with monkeypatch.context() as patch:
        for name in ("unlink", "rmdir"):
            patch.setattr(os, name, refusal(errno.EBUSY))
        write(tmp_path, "second")
        with pytest.raises(KeyError), locked(tmp_path) as folder, folder.replacing(RESULT_FILES, "design"):
            raise KeyError
        assert (tmp_path / "SnPM.mat").read_text() == "second"
    write(tmp_path, "third")
    assert os.listdir(tmp_path / ".rapidpt") == [".nfs0001"]
    assert not [*tmp_path.glob("earlier-*")]


@pytest.mark.parametrize("code", [45, 524, errno.EINVAL, errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EIO])
def test_a_file_system_without_locks(tmp_path, monkeypatch, code):
    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refusal(code))
    write(tmp_path)
    assert (tmp_path / "SnPM.mat").read_text() == "new"


def test_inode_numbers_that_keep_changing(tmp_path, monkeypatch):
    fstat, numbers = os.fstat, itertools.count(1)

    def unstable(descriptor):
        mode, _, *rest = fstat(descriptor)
        number = next(numbers)
        assert number < 100
        return os.stat_result([mode, number, *rest])

    monkeypatch.setattr(os, "fstat", unstable)
    with locked(tmp_path), pytest.raises(InputError, match="another run"), locked(tmp_path):
        pass


@pytest.mark.parametrize("code", [errno.EINVAL, errno.EOPNOTSUPP, errno.EBADF])
def test_a_file_system_that_cannot_flush(tmp_path, monkeypatch, code):
    monkeypatch.setattr(os, "fsync", refusal(code))
    write(tmp_path)
    assert (tmp_path / "SnPM.mat").read_text() == "new"


def test_a_full_disk_that_shows_only_on_flushing(tmp_path, monkeypatch):
    write(tmp_path, "old")
    monkeypatch.setattr(os, "fsync", refusal(errno.EDQUOT))
    with pytest.raises(InputError, match="quota"):
        write(tmp_path)
    assert (tmp_path / "SnPM.mat").read_text() == "old"


@needs_proc
def test_files_reach_the_disk_before_they_count(study, monkeypatch):
    design = study.design(cluster_threshold=0.01)
    work = study.out / ".rapidpt"
    flushed, checked = {}, set()
    replace = Path.replace

    def fsync(descriptor):
        flushed[Path(os.readlink(f"/proc/self/fd/{descriptor}"))] = os.fstat(descriptor).st_size

    def watched(source, target):
        vouched = {"checkpoint.zip": [source, *work.glob("*.spool")], "arriving": [source, *source.rglob("*")]}
        for path in vouched.get(target.name, []):
            assert flushed[path] == path.stat().st_size
            checked.add(path.name)
        flushed.pop(target.parent, None)
        return replace(source, target)

    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr(Path, "replace", watched)
    run(design, checkpoint_seconds=0)
    assert {"checkpoint.partial", "clusters.spool", "peaks.spool", "staged", "SnPM.mat", "files.json"} <= checked
    assert study.out in flushed


@pytest.mark.parametrize("refusals", [2, 100])
def test_a_file_that_windows_holds_open(tmp_path, monkeypatch, refusals):
    """A virus scanner lets go of it soon, and a viewer does not."""
    write(tmp_path, "old")
    before = contents(tmp_path)
    replace, attempts = Path.replace, itertools.count()

    def as_on_windows(source, target):
        if source.name == "lock" or (source == tmp_path / "XYZ.mat" and next(attempts) < refusals):
            error = PermissionError(errno.EACCES, "The process cannot access the file", str(source))
            error.winerror = 32
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(disk.time, "sleep", lambda _: None)
    if refusals == 2:
        write(tmp_path)
        assert (tmp_path / "XYZ.mat").read_text() == "new"
    else:
        with pytest.raises(InputError, match=r"XYZ\.mat is open in another program"):
            write(tmp_path)
        assert contents(tmp_path) == before
    assert not (tmp_path / ".rapidpt").exists()


def test_a_code_page_that_lacks_the_users_letters(study):
    """No file is opened in the system's own encoding, and nothing printed can fail."""
    study.table["group"] = ["患者" if name == "patients" else name for name in study.table["group"]]
    study.design(cluster_threshold=0.01)
    script = """if True:
        import contextlib, sys
        from rapidpt_snpm.cli import COMMANDS, main
        for name in COMMANDS:
            with contextlib.suppress(SystemExit):
                main([name, "--help"])
        sys.exit(main(["run", sys.argv[1]]) or main(["report", sys.argv[1], "--no-html"]))
    """
    done = subprocess.run(
        [sys.executable, "-X", "warn_default_encoding", "-c", script, study.out],
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert rb"\u60a3\u8005" in done.stdout
    assert not [line for line in done.stderr.splitlines() if b"rapidpt_snpm" in line and b"EncodingWarning" in line]


def test_the_command_runs_outside_the_main_thread():
    statuses = []
    thread = threading.Thread(target=lambda: statuses.append(main(["matlab-path"])))
    thread.start()
    thread.join()
    assert statuses == [0]


@pytest.mark.parametrize(("system", "processor"), [("darwin", "x86_64"), ("darwin", "arm64"), ("linux", "x86_64")])
def test_an_intel_mac_gets_a_numba_that_has_wheels(system, processor):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))["project"]
    machine = {"sys_platform": system, "platform_machine": processor}
    needs = [need for need in map(Requirement, project["dependencies"]) if need.name == "numba"]
    needs = [need for need in needs if not need.marker or need.marker.evaluate(machine)]
    assert all("0.62.1" in need.specifier for need in needs)
    assert all("0.63.0" in need.specifier for need in needs) != ((system, processor) == ("darwin", "x86_64"))
