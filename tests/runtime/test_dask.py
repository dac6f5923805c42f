"""Against a real scheduler and worker processes on loopback."""

import socket
import subprocess
import sys

import distributed
import numpy as np
import pytest
import surface_files
from studies import make_study, numbers

from rapidpt_snpm import InputError, Tfce, glm, run
from rapidpt_snpm.cli import main
from rapidpt_snpm.scans.images import ImageFile


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    port, folder = free_port(), tmp_path_factory.mktemp("dask")
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    commands = [["scheduler", "--port", str(port)], *[["worker", address, "--nthreads", "1", "--no-nanny"]] * 3]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *words, *local], cwd=folder, stderr=subprocess.DEVNULL)
        for words in commands
    ]
    try:
        with distributed.Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(3, timeout=60)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.filterwarnings("ignore::rapidpt_snpm.RapidPTWarning")
def test_surfaces(cluster, tmp_path):
    """The three workers' shares cut across the hemispheres, and only one of them sees a negative value."""
    thickness = 3 + surface_files.noise(2 * surface_files.VERTICES) / 5
    thickness[:, :5] = thickness[2, 100] = 0
    for lowest, vertices in ((1, 174), (-1, 175)):
        thickness[0, -1] = lowest
        halves = zip(("left", "right"), np.hsplit(thickness, 2), strict=True)
        data = [surface_files.gifti(tmp_path / f"{side}.func.gii", half, side) for side, half in halves]
        options = {"surface": surface_files.mesh_files(tmp_path), "tfce": True, "cluster_threshold": 2}
        here, there = (
            glm(data, surface_files.DESIGN, surface_files.CONTRAST, n_permutations=300, client=client, **options)
            for client in (None, cluster[0])
        )
        assert len(there.t) == vertices
        assert there.clusters.tolist() == here.clusters.tolist()
        np.testing.assert_array_equal(there.tfce.p_fwe, here.tfce.p_fwe)


@pytest.mark.parametrize(
    ("options", "method"),
    [
        ({"covariates": "age", "cluster_threshold": 0.01, "absolute_threshold": -2.5}, "rapidpt"),
        ({"group": "site", "cluster_threshold": "later"}, "exact"),
        ({"variance_smoothing": 6}, "exact"),
        ({"group": None, "variance_smoothing": 6, "cluster_threshold": 2.5}, "exact"),
        ({"group": None, "regressor": "age"}, "rapidpt"),
        ({}, "published"),
    ],
)
def test_same_bits_and_the_client_reads_no_voxel(cluster, tmp_path, monkeypatch, options, method):
    study = make_study(tmp_path, shape=(12, 11, 20), suffix=".nii.gz")
    run(study.design(**options), method=method)
    monkeypatch.delattr(ImageFile, "raw")
    result = run(study.cfg, tmp_path / "dask", method=method, client=cluster[0])
    assert (result.method, result.record["dask_workers"]) == (method, 3)
    assert numbers(tmp_path / "dask") == numbers(study.out)


@pytest.mark.parametrize("from_files", [True, False])
def test_a_linear_model(cluster, study, from_files):
    inside = np.indices(study.data.shape[1:])[0] > 0
    data = "scan" if from_files else study.data[:, inside]
    options = {"model": "group + age + site", "test": ["group", "site"], "cluster_threshold": 0.02, "mask": inside}
    options |= {"variance_groups": None if from_files else "group", "n_permutations": 100, "data_dir": study.folder}
    plain, remote = (glm(data, study.table, client=client, **options) for client in (None, cluster[0]))
    for name, result in remote.items():
        assert result.record["dask_workers"] == 3
        for field in ("t", "max_t", "counts", "clusters"):
            assert getattr(result, field).tobytes() == getattr(plain[name], field).tobytes()


@pytest.mark.parametrize(("options", "uncorrected"), [({}, True), ({"group": "site", "variance_smoothing": 6}, False)])
def test_tfce_gives_the_same_bits(cluster, study, options, uncorrected):
    tfce = Tfce(uncorrected=uncorrected)
    run(study.design(absolute_threshold=-2.5, **options), tfce=tfce)
    run(study.cfg, study.folder / "dask", tfce=tfce, client=cluster[0])
    assert numbers(study.folder / "dask") == numbers(study.out)


def test_the_command_and_a_workers_error(cluster, study, capsys):
    run(study.design(absolute_threshold=-3))
    command = ["run", str(study.cfg), "--out", str(study.folder / "dask"), "--scheduler", cluster[0].scheduler.address]
    assert main(command) == 0
    assert numbers(study.folder / "dask") == numbers(study.out)
    damaged = make_study(study.folder / "damaged", suffix=".nii.gz")
    damaged.design()
    damaged.scan(2).write_bytes(damaged.scan(2).read_bytes()[:-500])
    assert main(["run", str(damaged.cfg), *command[2:]]) == 2
    assert "s02.nii.gz is cut short" in capsys.readouterr().err


def test_a_worker_that_dies_costs_only_its_part(cluster, study):
    client, workers = cluster
    run(study.design(permutations=600, variance_smoothing=6, cluster_threshold=2.5))
    shares = []

    def progress(stage, share):
        if stage == "Relabelling":
            shares.append(share)
            for worker in workers[: int(3 * share)][:2]:
                worker.kill()

    run(study.cfg, study.folder / "dask", client=client, progress=progress)
    assert len(client.nthreads()) == 1
    assert shares == sorted(shares)
    assert numbers(study.folder / "dask") == numbers(study.out)


def test_no_scheduler(study):
    with pytest.raises(InputError, match="no Dask scheduler answers"):
        run(study.design(), scheduler="nonsense://127.0.0.1:1")
