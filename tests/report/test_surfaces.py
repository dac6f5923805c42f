"""Reports on surfaces, CIFTI and parcels."""

import csv

import nibabel
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from nibabel import cifti2
from surface_files import (
    CONTRAST,
    DESIGN,
    SCANS,
    VERTICES,
    areas_of,
    cifti,
    gifti,
    mesh,
    mesh_files,
    noise,
    surface_axis,
    t_of,
    values_of,
    volume_axis,
)

from rapidpt_snpm import InputError, glm, report
from rapidpt_snpm.report.surface_figures import draw_meshes


def with_effect(points, where):
    data = noise(points)
    data[: SCANS // 2, where] += 30
    return data


def rows_of(made):
    with made.table.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_two_hemispheres(tmp_path):
    triangle = np.sort(mesh("right")[1][0])
    data = with_effect(2 * VERTICES, VERTICES + triangle)
    halves = zip(("left", "right"), np.hsplit(data, 2), strict=True)
    files = [gifti(tmp_path / f"{side}.func.gii", half, side) for side, half in halves]
    glm(files, DESIGN, CONTRAST, surface=mesh_files(tmp_path), out=tmp_path / "out")
    made = report(tmp_path / "out")

    top = rows_of(made)[0]
    vertex = int(np.argmax(t_of(data))) - VERTICES
    assert (top["structure"], top["vertex"], top["cluster_size"], top["cluster_mm3"]) == (
        "right cortex",
        str(vertex),
        "3",
        "n/a",
    )
    assert float(top["cluster_mm2"]) == pytest.approx(areas_of(mesh("right"))[triangle].sum())
    assert float(top["x"]) == pytest.approx(mesh("right")[0][vertex, 0])
    assert made.finding.startswith("3 vertices in 1 cluster survive a vertexwise")
    assert [path.name for path in made.images] == [f"thresholded_positive_hemi-{side}.func.gii" for side in "LR"]
    thresholded = values_of(tuple(map(nibabel.load, made.images)))
    assert np.flatnonzero(thresholded).tolist() == (VERTICES + triangle).tolist()
    assert "voxel" not in made.html.read_text(encoding="utf-8").replace("voxel-wise analysis", "")
    with pytest.raises(InputError, match="background is for slices"):
        report(tmp_path / "out", background=made.image)


@pytest.mark.parametrize("tail", ["positive", "negative", "both"])
def test_cifti_keeps_what_the_result_does(tmp_path, tail):
    points = surface_axis("cortex_left") + volume_axis()
    data = noise(len(points))
    data[: SCANS // 2, :40] += 3
    data[: SCANS // 2, -20:] -= 3
    path = cifti(tmp_path / "all.dscalar.nii", data, points)
    options = {"surface": mesh(), "tfce": True, "balance_parts": True, "cluster_threshold": 2.5}
    glm(path, DESIGN, CONTRAST, out=tmp_path / "out", **options)
    result = glm(path, DESIGN, CONTRAST, two_sided=tail == "both", **options)
    result = result.negative if tail == "negative" else result

    made = report(tmp_path / "out", "tfce", alpha=0.1, tail=tail, html=tail == "both")
    assert made.image.name == f"thresholded_{tail}.dscalar.nii"
    np.testing.assert_array_equal(values_of(nibabel.load(made.image)) != 0, result.tfce.p_fwe <= 0.1)
    if made.html:
        assert "better of the two ranks" in made.html.read_text(encoding="utf-8")
    for inference, measure in (("cluster", "p_extent"), ("cluster-mass", "p_mass")):
        peaks = report(tmp_path / "out", inference, alpha=0.1, tail=tail, html=False).peaks
        found = {(peak.structure, peak.statistic, peak.cluster_p_fwe) for peak in peaks if peak.peak == 1}
        passing = result.clusters[result.clusters[measure] <= 0.1]
        assert found == set(passing[["structure", "peak", measure]].tolist())
        assert found
        assert all(peak.cluster_mm3 == pytest.approx(12 * peak.cluster_size) for peak in peaks if peak.vertex is None)


def test_without_a_mesh_it_says_so(tmp_path):
    glm(gifti(tmp_path / "a.func.gii", with_effect(VERTICES, [4, 5]), "left"), DESIGN, CONTRAST, out=tmp_path / "out")
    made = report(tmp_path / "out")
    assert {(row["vertex"], row["x"], row["cluster_mm2"]) for row in rows_of(made)} == {
        (at, "n/a", "n/a") for at in "45"
    }
    assert "No mesh was given for the left cortex" in made.html.read_text(encoding="utf-8")


def test_parcels_are_listed_by_name_as_text(tmp_path):
    names = ["=1+1 <b>", "V1", "V2"]
    points = cifti2.ParcelsAxis.from_brain_models(
        [(name, surface_axis("cortex_left", [at])) for at, name in enumerate(names)]
    )
    glm(cifti(tmp_path / "a.pscalar.nii", with_effect(3, 0), points), DESIGN, CONTRAST, out=tmp_path / "out")
    made = report(tmp_path / "out")
    assert [row["parcel"] for row in rows_of(made)] == ["'=1+1 <b>"]
    assert "=1+1 &lt;b&gt;" in made.html.read_text(encoding="utf-8")


def test_a_lateral_effect_is_drawn_in_the_lateral_view_alone():
    space = glm(noise(2 * VERTICES), DESIGN, CONTRAST, surface=[mesh("left"), mesh("right")]).grid
    values = np.full(2 * VERTICES, np.nan)
    values[[np.argmin(space.millimetres[0]), np.argmax(space.millimetres[0])]] = 0
    figure = draw_meshes(space.pieces, values, ScalarMappable(Normalize(0, 1), "autumn"))
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1].astype(int)
    has_red = {}
    for axes in figure.axes[:4]:
        left, bottom, right, top = axes.get_window_extent().extents.astype(int)
        panel = pixels[bottom:top, left:right]
        has_red[axes.get_title()] = bool((panel[..., 0] - panel[..., 1] > 100).any())
    assert has_red == {
        f"{side} cortex, {view}": view == "lateral" for side in ("Left", "Right") for view in ("lateral", "medial")
    }
