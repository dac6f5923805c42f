"""Clusters and TFCE on surfaces and in CIFTI, from the files to the result folder and back."""

import json
import re

import nibabel
import numpy as np
import pytest
from scipy import linalg, spatial
from surface_files import (
    CONTRAST,
    DESIGN,
    GRID,
    SCANS,
    VERTICES,
    areas_of,
    better_rank_p,
    cifti,
    clusters_of,
    gifti,
    links_of,
    mesh,
    mesh_files,
    noise,
    surface_axis,
    t_of,
    values_of,
    volume_axis,
)

from rapidpt_snpm import RapidPTWarning, glm, load
from rapidpt_snpm.cli import main

CORTEX = np.arange(10, VERTICES)
VOXELS = np.random.default_rng(0).random(GRID) < 0.5
# The voxels are in two structures, which touch.
FRONT = np.arange(GRID[0])[:, None, None] < 2
POINTS = (
    volume_axis("thalamus_left", VOXELS & FRONT)
    + surface_axis("cortex_left", CORTEX)
    + volume_axis("brain_stem", VOXELS & ~FRONT)
)
DATA = noise(len(POINTS), seed=3)
DATA[: SCANS // 2, -8:] += 3
DATA[: SCANS // 2, 20:30] -= 3


@pytest.fixture
def dense(tmp_path):
    return cifti(tmp_path / "all.dscalar.nii", DATA, POINTS)


@pytest.mark.filterwarnings("ignore::rapidpt_snpm.RapidPTWarning")
@pytest.mark.parametrize("name", ["surface_whole", "surface_medial_wall", "cifti_three_parts"])
def test_against_workbench(workbench_references, name):
    folder = workbench_references / name
    case, expected = json.loads((folder / "case.json").read_text()), np.load(folder / "expected.npz")
    design, shuffles = (np.loadtxt(folder / f"{each}.csv", delimiter=",", ndmin=2) for each in ("design", "shuffles"))
    result = glm(
        next(folder.glob("data.*")),
        design,
        np.loadtxt(folder / "contrast.csv", delimiter=",", ndmin=1),
        mask=next(folder.glob("roi.*"), None),
        surface=sorted(folder.glob("*.surf.gii"), reverse=True),
        permutations=shuffles.astype(int),
        exchange=case["exchange"],
        two_sided=case["two_sided"],
        tfce=True,
    )
    for found, key in ((result, "statistic"), (result.tfce, "tfce")):
        np.testing.assert_allclose(values_of(found.image("t")), np.nan_to_num(expected[key]), rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(result.tfce.max_t, expected["max_tfce"], rtol=1e-4)
    if "max_tfce_parts" in expected:
        left, right, stem = expected["max_tfce_parts"]
        np.testing.assert_allclose(result.tfce.part_maxima["surface"], np.maximum(left, right), rtol=1e-4)
        np.testing.assert_allclose(result.tfce.part_maxima["volume"], stem, rtol=1e-4)


@pytest.mark.parametrize("tails", [(1,), (-1,), (1, -1)])
def test_clusters_in_cifti_count_on_the_better_rank(dense, tails):
    threshold = 1.8
    result = glm(dense, DESIGN, CONTRAST, surface=mesh(), cluster_threshold=threshold, two_sided=len(tails) == 2)
    # Voxels that share a face or an edge are less than 1.5 apart.
    touch = [spatial.distance.cdist(*[np.argwhere(VOXELS & part)] * 2) < 1.5 for part in (FRONT, ~FRONT)]
    links = linalg.block_diag(touch[0], links_of(mesh())[np.ix_(CORTEX, CORTEX)], touch[1])
    weights = np.ones(len(POINTS))
    weights[POINTS.surface_mask] = areas_of(mesh())[CORTEX]

    def found(order, part):
        t = np.where(POINTS.volume_mask == part, t_of(DATA[order - 1]), 0)
        return np.vstack([clusters_of(sign * t, threshold, links, weights) for sign in tails])

    largest = np.array(
        [[found(order, part).max(axis=0, initial=0) for part in (0, 1)] for order in result.permutations]
    )
    table = (result.negative if tails == (-1,) else result).clusters
    for part in (0, 1):
        rows = np.sort(table[(table["vertex"] < 0) == part], order="mass")
        expected = found(np.arange(1, SCANS + 1), part)
        expected = expected[np.argsort(expected[:, 1])]
        for at, measure in enumerate(["extent", "mass"]):
            np.testing.assert_allclose(rows[measure], expected[:, at], rtol=1e-5)
            p = [better_rank_p(value, part, largest[:, :, at]) for value in expected[:, at]]
            np.testing.assert_allclose(rows[f"p_{measure}"], p)


@pytest.mark.parametrize("two_sided", [False, True])
def test_balanced_tfce(dense, tmp_path, two_sided):
    options = {"surface": mesh(), "tfce": True, "two_sided": two_sided, "cluster_threshold": 2}
    with pytest.warns(RapidPTWarning, match="favours the cortex"):
        plain = glm(dense, DESIGN, CONTRAST, **options)
    computed = glm(dense, DESIGN, CONTRAST, balance_parts=True, out=tmp_path / "out", **options)
    assert not any("favours" in warning for warning in computed.warnings)
    dense.unlink()
    [loaded] = load(tmp_path / "out").values()
    assert loaded.clusters.tolist() == computed.clusters.tolist()
    assert loaded.image("t").header.get_axis(1) == POINTS

    maxima = np.stack([plain.tfce.part_maxima[part] for part in ("surface", "volume")], axis=-1)
    for result in (computed, loaded):
        for tail, enhanced in enumerate([result.tfce, result.negative.tfce]):
            null = maxima.max(axis=1) if two_sided else maxima[:, tail]
            values = np.abs(plain.tfce.t) if two_sided else (1, -1)[tail] * plain.tfce.t
            strongest = np.argsort(values)[-40:]
            expected = [better_rank_p(values[at], int(POINTS.volume_mask[at]), null) for at in strongest]
            np.testing.assert_allclose(enhanced.p_fwe[strongest], expected)
            for alpha in (0.05, 0.2, 0.6):
                np.testing.assert_array_equal(values > enhanced.threshold(alpha), enhanced.p_fwe <= alpha)
    assert computed.tfce.p_fwe[-8:].min() < plain.tfce.p_fwe[-8:].min()
    assert "volume" in repr(loaded.tfce)


def test_balancing_holds_the_error_rate(tmp_path):
    """On noise, each labelling is as likely to be the observed one. So at most 20% of them may reach a P of 0.2."""
    flips = np.array([[1 - 2 * (row >> at & 1) for at in range(5)] for row in range(32)])
    data = noise(len(POINTS), scans=5)
    smallest = []
    for signs in flips[:16]:  # the others are their negative tails
        path = cifti(tmp_path / "noise.dscalar.nii", data * signs[:, None], POINTS)
        result = glm(path, np.ones((5, 1)), [1], surface=mesh(), tfce=True, balance_parts=True, cluster_threshold=1.5)
        for tail in (result, result.negative):
            smallest.append([tail.tfce.p_fwe.min(), *(tail.clusters[p].min() for p in ("p_extent", "p_mass"))])
    rates = (np.array(smallest) <= 0.2).mean(axis=0)
    assert ((rates > 0.1) & (rates <= 0.2)).all()


def test_the_command_on_two_hemispheres(tmp_path, capsys):
    both = noise(2 * VERTICES)
    lines = ["id,group,lh,rh"]
    for scan, row in enumerate(both):
        for side, values in zip("lr", np.split(row, 2), strict=True):
            gifti(tmp_path / f"{side}h.s{scan}.shape.gii", [values])
        lines.append(f"s{scan},{'ab'[scan // 4]},lh.s{scan}.shape.gii,rh.s{scan}.shape.gii")
    (tmp_path / "people.csv").write_text("\n".join(lines))
    np.savetxt(tmp_path / "contrast.txt", [CONTRAST])
    np.savetxt(tmp_path / "design.txt", DESIGN)
    meshes = mesh_files(tmp_path)
    expected = glm(both, DESIGN, CONTRAST, surface=meshes, tfce=True).tfce

    table = [tmp_path / "people.csv", "--model", "group", "--compare", "group", "a", "b"]
    matrices = ["--design", tmp_path / "design.txt", "--t-contrasts", tmp_path / "contrast.txt"]
    ways = [
        [*table, "--images", "lh", "--images", "rh"],
        [*table, "--images", "rh.{id}.shape.gii", "--images", "lh.{id}.shape.gii"],
        [*sorted(tmp_path.glob("?h.*.gii")), *matrices],
    ]
    for at, words in enumerate(ways):
        out = tmp_path / str(at)
        assert main([str(word) for word in ["glm", *words, "--surface", *meshes, "--tfce", "--out", out]]) == 0
        images = tuple(nibabel.load(next(out.glob(f"*stat-tfce*hemi-{side}.func.gii"))) for side in "LR")
        np.testing.assert_allclose(values_of(images), expected.t, rtol=1e-5)
    assert re.search("Vertices +180", capsys.readouterr().out)
    assert main([str(word) for word in ["glm", *ways[0], "--tfce", "--out", tmp_path / "none"]]) == 2
    assert "--surface" in capsys.readouterr().err


def test_some_rows_of_a_file_of_many(tmp_path):
    data = noise(scans=SCANS + 2)
    table = {"group": list("aacaabbbcb")}
    result = glm(
        gifti(tmp_path / "all.func.gii", data), table, model="group", compare=("group", "a", "b"), where="group=a,b"
    )
    np.testing.assert_allclose(result.t, t_of(np.delete(data, [2, 8], axis=0)), rtol=1e-6)


def test_a_run_that_was_cut_off_goes_on_unless_a_mesh_changed(dense, tmp_path):
    def cut_off(stage, share):
        if stage == "Relabelling" and share > 0.9:
            raise KeyboardInterrupt

    options = {"tfce": True, "balance_parts": True, "cluster_threshold": 2, "checkpoint_seconds": 0}
    for surface, resumes in ((mesh(), True), (mesh(radii=(12, 30, 25)), False)):
        out = tmp_path / str(resumes)
        with pytest.raises(KeyboardInterrupt):
            glm(dense, DESIGN, CONTRAST, surface=mesh(), out=out, progress=cut_off, **options)
        result = glm(dense, DESIGN, CONTRAST, surface=surface, out=out, **options)
        fresh = glm(dense, DESIGN, CONTRAST, surface=surface, **options)
        assert bool(result.record["resumed_at"]) == resumes
        assert result.clusters.tolist() == fresh.clusters.tolist()
        np.testing.assert_array_equal(result.tfce.p_fwe, fresh.tfce.p_fwe)
