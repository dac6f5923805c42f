import os

import pytest
from studies import make_study, numbers

from rapidpt_snpm import InputError, run
from rapidpt_snpm.base.machine import format_size, parse_size, usable_memory, usable_threads
from rapidpt_snpm.runtime import budget, local
from rapidpt_snpm.scans import store


@pytest.fixture
def no_room(monkeypatch):
    """The plan of a study far larger than its budget."""
    return lambda: (
        monkeypatch.setattr(
            local, "make_plan", lambda *_: budget.Plan(1, threads=2, images=2, entries=500, scan_bytes=0)
        ),
        monkeypatch.setattr(store, "BUFFER_BYTES", 100_000),
    )


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": "age", "cluster_threshold": 0.01, "absolute_threshold": -2.5},
        {"group": "site", "cluster_threshold": "later", "globals": "tiv"},
        {"group": None, "variance_smoothing": 6, "cluster_threshold": 2.5},
        {"variance_smoothing": 6},
        {"group": None, "regressor": "age"},
        {"paired": "subject"},
    ],
)
def test_streaming_changes_no_bit(tmp_path, no_room, options):
    study = make_study(tmp_path, shape=(20, 19, 17))
    assert not run(study.design(permutations=60, **options), threads=1).record["streamed"]
    no_room()
    assert run(study.cfg, tmp_path / "streamed").record["streamed"]
    assert numbers(tmp_path / "streamed") == numbers(study.out)


@pytest.mark.parametrize(("text", "size"), [("1GB", 10**9), (" 1.5 GiB", 3 * 2**29), ("800m", 8 * 10**8), (4096, 4096)])
def test_sizes(text, size):
    assert parse_size(text) == size <= parse_size(format_size(size))


@pytest.mark.parametrize("text", ["lots", "-1GB", "0", "1,5GB"])
def test_bad_sizes(text):
    with pytest.raises(InputError, match="such as 800MB"):
        parse_size(text)


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/job/step",
            "job/memory.max": "700000000",
            "job/step/memory.max": "max",
            "job/cpu.max": "100000 100000",
        },
        {
            "proc/self/cgroup": "4:memory:/job\n3:cpu,cpuacct:/job",
            "memory/job/memory.limit_in_bytes": "700000000",
            "cpu/job/cpu.cfs_quota_us": "50000",
            "cpu/job/cpu.cfs_period_us": "100000",
        },
    ],
)
def test_cgroup_limits(tmp_path, monkeypatch, files):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 2, 4}, raising=False)
    assert usable_threads(tmp_path) == 3
    for name, text in (files | {"proc/meminfo": "MemAvailable: 9000000 kB"}).items():
        path = tmp_path / (name if name.startswith("proc") else f"sys/fs/cgroup/{name}")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    assert (usable_memory(tmp_path), usable_threads(tmp_path)) == (700_000_000, 1)
