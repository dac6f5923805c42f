import json
import signal
import subprocess
import sys
import tarfile
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest
from studies import COMMAND, make_study, numbers, save, variable

from rapidpt_snpm import report, run

HERE = Path(__file__).parents[1]


def interrupt(cfg, out=None, at=0.3, **options):
    def progress(stage, share):
        if stage == "Relabelling" and share > at:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(cfg, out, progress=progress, checkpoint_seconds=0, **options)


@pytest.mark.parametrize(
    "options", [{"cluster_threshold": 0.01}, {"cluster_threshold": "later", "variance_smoothing": 6}]
)
def test_killed_at_any_point(study, options):
    """See kill_everywhere.py, which needs a process without threads."""
    run(study.design(group="site", out=study.folder / "other"), study.folder / "earlier")
    cfg = study.design(permutations=60, **options).path
    done = subprocess.run(
        [sys.executable, HERE / "kill_everywhere.py", cfg, study.folder / "earlier"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    assert min(seen["earlier results"], seen["mid-swap"], seen["new results"], seen["resumed half way"]) > 1, seen


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    study = make_study(tmp_path_factory.mktemp("long"), shape=(30, 30, 30))
    run(study.design(permutations=1500, variance_smoothing=8, cluster_threshold=3))
    return study


@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9)])
def test_the_same_command_goes_on_after_a_signal(long_run, tmp_path, name, status):
    command = [*COMMAND, "run", long_run.cfg, "--out", tmp_path, "--checkpoint-seconds", "0.05", "--threads", "1"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        while not (tmp_path / ".rapidpt/checkpoint.zip").exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(getattr(signal, name))
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == status
    assert not (tmp_path / "SnPM.mat").exists()
    assert "Resuming from a checkpoint" in subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert numbers(tmp_path) == numbers(long_run.out)
    assert not (tmp_path / ".rapidpt").exists()


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def other_format(study):
    with zipfile.ZipFile(study.out / ".rapidpt/checkpoint.zip", "w") as archive:
        archive.writestr("format", np.array([99], "<i8").tobytes())


def one_voxel(study):
    study.data[4, 5, 5, 5] += 0.001
    save(study.scan(4), study.data[4])


def swapped_scans(study):
    save(study.scan(0), study.data[1])
    save(study.scan(1), study.data[0])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda s: flip(s.out / ".rapidpt/checkpoint.zip"), {}, "is damaged"),
        (lambda s: (s.out / ".rapidpt/checkpoint.zip").write_bytes(b""), {}, "is damaged"),
        (lambda s: flip(s.out / ".rapidpt/clusters.spool"), {}, "is damaged"),
        (lambda s: (s.out / ".rapidpt/peaks.spool").unlink(), {}, "is damaged"),
        (other_format, {}, "another format"),
        (one_voxel, {}, "another design, data or options"),
        (swapped_scans, {}, "another design, data or options"),
        (lambda s: s.edit(pU_ST_Ut=2.6), {}, "another design, data or options"),
        (lambda s: None, {"seed": 1}, "another design, data or options"),
    ],
)
def test_a_checkpoint_that_does_not_fit_is_not_used(study, caplog, change, options, message):
    interrupt(study.design(variance_smoothing=6, cluster_threshold=2.5))
    change(study)
    assert run(study.cfg, **options).record["resumed_at"] is None
    assert message in caplog.text
    run(study.cfg, study.folder / "fresh", **options)
    assert numbers(study.out) == numbers(study.folder / "fresh")


def test_published_resumes_too(study):
    interrupt(study.design(permutations=1000), method="published")
    assert 0.3 < run(study.cfg, method="published", threads=1).record["resumed_at"] < 1
    run(study.cfg, study.folder / "fresh", method="published")
    assert numbers(study.out) == numbers(study.folder / "fresh")


def test_what_format_1_stored_still_opens(tmp_path):
    with tarfile.open(HERE / "data/format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    stored, resumed = tmp_path / "results", tmp_path / "interrupted"
    table = (stored / "peaks.tsv").read_text()
    assert "patients > controls" in report(stored, "cluster", html=False).finding
    assert (stored / "peaks.tsv").read_text() == table
    assert 0 < run(stored, resumed, tmp_path / "scans").record["resumed_at"] < 1
    np.testing.assert_allclose(variable(resumed, "SnPM", "MaxT"), variable(stored, "SnPM", "MaxT"))
    np.testing.assert_array_equal(*(variable(folder, "STCS")["MxK"][0, 0] for folder in (resumed, stored)))
