"""The medial wall, masks, meshes, and what is said when they do not fit the scans."""

import warnings
from importlib import resources

import nibabel
import numpy as np
import pytest
from nibabel import freesurfer
from surface_files import (
    CONTRAST,
    DESIGN,
    SCANS,
    VERTICES,
    areas_of,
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

import rapidpt_snpm
from rapidpt_snpm import InputError, RapidPTWarning
from rapidpt_snpm.scans.surfaces.hemispheres import side_of_name

DATA = noise()
OTHER = noise(seed=1)
FSAVERAGE = resources.files("nilearn") / "datasets/data/fsaverage5"


def glm(data, **options):
    return rapidpt_snpm.glm(data, DESIGN, CONTRAST, n_permutations=20, **options)


def left_out(result):
    t = values_of(result.image("t"))
    assert (values_of(result.image("p_fwe"))[t == 0] == 1).all()
    return np.setdiff1d(np.arange(len(t)), result.grid.places).tolist()


def label(path, vertices, separator="  "):
    rows = [separator.join([str(vertex), "1.5", "-2", "3", "0.0"]) for vertex in vertices]
    path.write_text("\r\n".join(["#!ascii label", str(len(rows)), *rows, ""]))
    return path


@pytest.mark.parametrize("wall", [0, 2.5, np.nan])
def test_the_wall_is_left_out_whatever_marks_it(wall):
    data = DATA.copy()
    data[:, :7] = wall
    assert left_out(glm(data, surface=mesh())) == list(range(7))


def test_a_zero_is_missing_only_in_maps_like_thickness():
    thickness = 2.5 + DATA / 5
    thickness[:, :7] = thickness[3, 7] = thickness[5, 8] = 0
    with pytest.warns(RapidPTWarning, match="2 vertices are left out for being 0"):
        assert left_out(glm(thickness, surface=mesh())) == list(range(9))
    assert left_out(glm(thickness, surface=mesh(), implicit_mask=False)) == list(range(7))

    signed = np.where(thickness == 0, 0, DATA)
    assert left_out(glm(signed, surface=mesh())) == list(range(7))
    assert left_out(glm(signed, surface=mesh(), implicit_mask=True)) == list(range(9))
    for data in (np.abs(DATA * 3).round(), DATA > 0, (DATA > 0) * 0.5):
        assert left_out(glm(data, surface=mesh())) == np.flatnonzero((data == data[0]).all(axis=0)).tolist()


def test_masks_in_every_format(tmp_path):
    inside = np.arange(VERTICES) % 3 > 0
    freesurfer.write_morph_data(tmp_path / "lh.mask", inside)
    nibabel.save(nibabel.MGHImage(inside.astype(np.uint8).reshape(-1, 1, 1), np.eye(4)), tmp_path / "mask.mgz")
    unsorted = np.flatnonzero(inside)[::-1]
    data = gifti(tmp_path / "all.func.gii", DATA, "left")
    for mask in (
        inside,
        gifti(tmp_path / "roi.shape.gii", [np.where(inside, 1, np.nan)]),
        tmp_path / "lh.mask",
        tmp_path / "mask.mgz",
        label(tmp_path / "lh.cortex.label", unsorted),
        label(tmp_path / "tabs.label", unsorted, "\t"),
        cifti(tmp_path / "roi.dscalar.nii", np.ones(len(unsorted)), surface_axis("cortex_left", unsorted)),
    ):
        assert left_out(glm(data, mask=mask)) == list(range(0, VERTICES, 3))


def test_each_hemisphere_gets_its_own_mask(tmp_path):
    masks = [label(tmp_path / "rh.a.label", range(2, VERTICES)), label(tmp_path / "lh.a.label", range(1, VERTICES))]
    assert left_out(glm(np.hstack([DATA, OTHER]), surface=mesh_files(tmp_path), mask=masks)) == [
        0,
        VERTICES,
        VERTICES + 1,
    ]


@pytest.mark.parametrize("told_by", ["metadata", "name", "coordinates"])
def test_the_right_mesh_may_be_listed_first(tmp_path, told_by):
    data = [gifti(tmp_path / "a.func.gii", OTHER, "right"), gifti(tmp_path / "b.func.gii", DATA, "left")]
    meshes = []
    for at, side in enumerate(["right", "left"]):
        coordinates, triangles = mesh(side)
        if told_by != "coordinates":
            coordinates = coordinates - coordinates.mean(axis=0)
        if told_by == "name":
            meshes.append(tmp_path / f"{side[0]}h.white")
            freesurfer.write_geometry(meshes[-1], coordinates, triangles)
        else:
            stated = side if told_by == "metadata" else None
            meshes.append(gifti(tmp_path / f"{at}.surf.gii", side=stated, geometry=(coordinates, triangles)))
    clusters = glm(data, surface=meshes, cluster_threshold=1.2).clusters
    for side, values in (("left", DATA), ("right", OTHER)):
        expected = clusters_of(t_of(values), 1.2, links_of(mesh(side)), areas_of(mesh(side)))
        rows = clusters[clusters["structure"] == f"{side} cortex"]
        np.testing.assert_allclose(np.sort(rows["extent"]), np.sort(expected[:, 0]), rtol=1e-4)
        np.testing.assert_allclose(np.sort(rows["mass"]), np.sort(expected[:, 1]), rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "side"),
    [
        ("sub-L_hemi-R_thickness.shape.gii", "CORTEX_RIGHT"),
        ("s15.lh.thickness.resampled.gii", "CORTEX_LEFT"),
        ("left_hand.R.32k_fs_LR.func.gii", "CORTEX_RIGHT"),
        ("thick_left.gii.gz", "CORTEX_LEFT"),
        ("lh.rh.thickness.mgh", ""),
        ("task-left.func.gii", ""),
        ("wilhelm_bright.32k_fs_LR.func.gii", ""),
    ],
)
def test_the_side_that_a_name_tells(name, side):
    assert side_of_name(name) == side


@pytest.mark.parametrize(("name", "shape"), [("sphere", "a sphere"), ("infl", "inflated"), ("flat", "flat")])
def test_a_mesh_that_is_not_the_cortex_is_known_by_its_shape(name, shape):
    geometry = nibabel.load(FSAVERAGE / f"{name}_left.gii.gz").agg_data(("pointset", "triangle"))
    with pytest.warns(RapidPTWarning, match=f"is {shape}, so its areas"):
        glm(noise(10242), surface=geometry, cluster_threshold=4)


def test_areas_replace_those_of_the_mesh(tmp_path):
    sphere = mesh(radii=20)
    areas = np.linspace(1, 5, VERTICES)
    freesurfer.write_morph_data(tmp_path / "lh.area", areas)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        clusters = glm(DATA, surface=sphere, areas=tmp_path / "lh.area", cluster_threshold=1.2).clusters
    assert not [warning for warning in caught if "sphere" in str(warning.message)]
    expected = clusters_of(t_of(DATA), 1.2, links_of(sphere), areas)
    np.testing.assert_allclose(clusters["extent"], np.sort(expected[:, 0])[::-1], rtol=1e-6)

    once, twice = (glm(DATA, surface=sphere, areas=scale * areas, tfce=True).tfce.t for scale in (1, 2))
    np.testing.assert_allclose(twice, 2 * once, rtol=1e-6)


def test_real_thickness_on_fsaverage():
    sides = ("left", "right")
    thickness = np.concatenate([nibabel.load(FSAVERAGE / f"thick_{side}.gii.gz").agg_data() for side in sides])
    data = thickness * (1 + noise(len(thickness)) / 50)
    data[0, 100] = 0
    centre = nibabel.load(FSAVERAGE / "white_right.gii.gz").agg_data("pointset")
    patch = 10242 + np.flatnonzero(np.linalg.norm(centre - centre[5000], axis=1) < 10)
    data[: SCANS // 2, patch] *= 1.5
    meshes = [FSAVERAGE / f"white_{side}.gii.gz" for side in sides]
    with pytest.warns(RapidPTWarning, match="1 vertex is left out") as caught:
        result = glm(data, surface=meshes, cluster_threshold=0.001)
    assert not [warning for warning in caught if "areas" in str(warning.message)]
    assert left_out(result) == sorted([100, *np.flatnonzero(thickness == 0)])
    assert result.clusters[0]["structure"] == "right cortex"
    assert 10242 + result.clusters[0]["vertex"] in patch


def test_mistakes_are_named(tmp_path):
    left_mesh, right_mesh = mesh_files(tmp_path)
    left = gifti(tmp_path / "a.func.gii", DATA, "left")
    right = gifti(tmp_path / "b.func.gii", DATA, "right")
    halves = [gifti(tmp_path / f"{side}.func.gii", DATA[:4], side) for side in ("left", "right")]
    shorter = gifti(tmp_path / "c.func.gii", DATA[:4, :80], "left")
    cortex = cifti(tmp_path / "a.dscalar.nii", DATA[:4], surface_axis("cortex_left"))
    more = surface_axis("cortex_left") + volume_axis()
    freesurfer.write_geometry(tmp_path / "lh.white", *mesh())
    volume = nibabel.Nifti1Image(np.ones((4, 4, 4, SCANS), np.float32), np.eye(4))
    cases = [
        (left, {"surface": mesh(vertices=80)}, "has 80 vertices, but the left cortex of the scans has 90"),
        ([cortex, cortex], {"surface": mesh(vertices=80)}, "has 80 vertices"),
        (left, {"surface": right_mesh}, "right.surf.gii is of the right cortex, but the scans need one of the left"),
        (left, {"surface": mesh("right")}, "is of the right cortex"),
        ([left, right], {"surface": [left_mesh, left_mesh]}, "both of the left cortex"),
        ([left, right], {"surface": left_mesh, "tfce": True}, "none was given for the right cortex"),
        ([left, left], {}, "both of the left cortex"),
        (halves, {}, "different structures: .*left.func.gii has the left cortex, and .* has the right cortex"),
        (
            [cortex, cifti(tmp_path / "b.dscalar.nii", noise(len(more))[:4], more)],
            {},
            "different structures.*brain stem",
        ),
        ([halves[0], shorter], {}, "c.func.gii has 80 vertices, but .* has 90"),
        ([halves[0], cortex], {}, "not both CIFTI"),
        (left_mesh, {}, "left.surf.gii is a mesh, and holds no values"),
        ([tmp_path / "lh.white"] * SCANS, {}, "lh.white is a mesh, and holds no values"),
        (left, {"surface": left}, "a.func.gii is not a mesh"),
        (left, {"surface": 3}, "surface must be a mesh"),
        (left, {"surface": tmp_path / "none.surf.gii"}, "cannot open .*none.surf.gii"),
        (left, {"surface": (mesh()[0], mesh()[1] + 1)}, "name vertices that it does not have"),
        (volume, {"surface": left_mesh}, "is a volume of 4 × 4 × 4 voxels"),
        (left, {"tfce": True}, "need a mesh.*\n.*--surface"),
        (left, {"cluster_threshold": 2}, "need a mesh"),
        (left, {"mask": label(tmp_path / "empty.label", [])}, "empty.label is empty"),
        (left, {"mask": label(tmp_path / "large.label", [3, 90])}, "lists vertex 90, but"),
        (left, {"mask": label(tmp_path / "rh.cortex.label", [3])}, "is of the right cortex"),
        ([left, right], {"mask": tmp_path / "rh.cortex.label"}, "nothing for the left cortex"),
        (left, {"mask": np.zeros(VERTICES)}, "the mask is empty"),
        (left, {"mask": left}, "holds 8 maps, but mask takes one"),
        (left, {"areas": np.ones(VERTICES)}, "areas are used only with a mesh"),
        (left, {"areas": DATA[0], "surface": left_mesh}, "areas has values below 0"),
        (left, {"areas": np.ones(80), "surface": left_mesh}, "areas has 80 vertices"),
        (np.ones((SCANS, VERTICES)), {"surface": left_mesh}, "the mask is empty"),
    ]
    for data, options, message in cases:
        with pytest.raises(InputError, match=message):
            glm(data, **options)


def test_a_scan_that_failed_is_named():
    data = DATA.copy()
    data[2, :30] = 0
    with pytest.warns(RapidPTWarning, match=r"0 or NaN at many vertices .*: data,3 \(33%\)\. "):
        glm(data, surface=mesh())
    data[2] = np.nan
    with pytest.raises(InputError, match=r"mask is empty: .*data,3 \(100%\)"):
        glm(data, surface=mesh())
