"""Every way in which people store values at vertices gives the statistic of the plain numbers."""

import gzip
import re
import subprocess

import nibabel
import numpy as np
import pytest
from conftest import require
from nibabel import cifti2, freesurfer
from nibabel.gifti import GiftiDataArray, GiftiImage
from surface_files import (
    CONTRAST,
    DESIGN,
    SCANS,
    VERTICES,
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

import rapidpt_snpm
from rapidpt_snpm import InputError, RapidPTWarning
from rapidpt_snpm.scans.surfaces import cifti as cifti_reader

DATA = noise()
BOTH = noise(2 * VERTICES)
LEFT, RIGHT = np.hsplit(BOTH, 2)


def glm(data, **options):
    return rapidpt_snpm.glm(data, DESIGN, CONTRAST, n_permutations=20, **options)


def assert_t(result, expected):
    np.testing.assert_allclose(values_of(result.image("t")), expected, rtol=1e-5, atol=1e-6)


def mgh(path, data, shape=(-1, 1, 1)):
    nibabel.save(nibabel.MGHImage(data.T.reshape((*shape, len(data)), order="F"), np.eye(4)), path)
    return path


def morphometry(folder, name, data):
    paths = [folder / f"sub-{scan}" / name for scan in range(len(data))]
    for path, values in zip(paths, data, strict=True):
        path.parent.mkdir(exist_ok=True)
        freesurfer.write_morph_data(path, values, fnum=176)
    return paths


def with_dat(path, values, geometry=None):
    """One row of values in a file beside it, which a path from another computer names."""
    gifti(path, [values[None]], geometry=geometry)
    path.with_suffix(".dat").write_bytes(bytes(8) + values.astype("<f4").tobytes())
    before, mark, last = path.read_text().rpartition("<DataArray")
    last = re.sub('Encoding="[^"]*"', 'Encoding="ExternalFileBinary"', last)
    last = last.replace('FileName=""', f'FileName="C:\\study\\{path.stem}.dat"').replace('Offset="0"', 'Offset="8"')
    path.write_text(before + mark + re.sub("<Data>.*</Data>", "<Data/>", last))
    return path


@pytest.mark.parametrize("encoding", ["ASCII", "B64BIN", "B64GZ"])
@pytest.mark.parametrize("ordering", ["C", "F"])
@pytest.mark.parametrize("matrix", [DATA, DATA.T], ids=["scans first", "vertices first"])
def test_gifti_as_one_matrix(tmp_path, matrix, ordering, encoding):
    matrix = matrix.round(3)
    path = gifti(tmp_path / "all.func.gii", [matrix], ordering=ordering, encoding=encoding)
    assert_t(glm(path), t_of(DATA.round(3)))


def test_gifti_as_text_in_columns_on_one_line(tmp_path):
    path = gifti(tmp_path / "all.func.gii", [DATA.T], ordering="F", encoding="ASCII")
    text = " ".join(map(repr, DATA.ravel().tolist()))
    path.write_text(re.sub("<Data>.*</Data>", f"<Data>{text}</Data>", path.read_text(), flags=re.DOTALL))
    assert_t(glm(path), t_of(DATA))


def test_a_matrix_with_more_scans_than_vertices(tmp_path):
    assert_t(glm(gifti(tmp_path / "all.func.gii", [DATA[:, :6].T])), t_of(DATA[:, :6]))


def test_gifti_of_one_scan_or_many_as_files_or_images(tmp_path):
    singles = [
        gifti(tmp_path / f"{scan}.shape.gii", [row], intent="NIFTI_INTENT_SHAPE") for scan, row in enumerate(DATA)
    ]
    many = gifti(tmp_path / "all.func.gii", DATA)
    packed = tmp_path / "all.func.gii.gz"
    packed.write_bytes(gzip.compress(many.read_bytes()))
    for data in (singles, many, packed, nibabel.load(many), [nibabel.load(path) for path in singles]):
        assert_t(glm(data), t_of(DATA))


def test_gifti_that_lists_its_vertices():
    listed = np.arange(VERTICES - 5, 3, -1, dtype=np.int32)
    arrays = [GiftiDataArray(listed, "NIFTI_INTENT_NODE_INDEX"), *(GiftiDataArray(row[listed]) for row in DATA)]
    expected = np.where(np.isin(np.arange(VERTICES), listed), t_of(DATA), 0)
    assert_t(glm(GiftiImage(darrays=arrays), surface=mesh()), expected)


def test_cat12_files_with_both_hemispheres_and_their_mesh(tmp_path):
    (left, left_triangles), (right, right_triangles) = mesh("left"), mesh("right")
    joined = np.vstack([left, right]), np.vstack([left_triangles, right_triangles + VERTICES])
    paths = [with_dat(tmp_path / f"s12.mesh.thickness.{scan}.gii", row, joined) for scan, row in enumerate(BOTH)]
    result = glm(paths, cluster_threshold=1.5)
    assert isinstance(result.image("t"), GiftiImage)
    assert_t(result, t_of(BOTH))
    apart = glm(BOTH, surface=mesh_files(tmp_path), cluster_threshold=1.5)
    assert result.clusters.tolist() == apart.clusters.tolist()
    assert set(result.clusters["structure"]) == {"left cortex", "right cortex"}

    paths[3].with_suffix(".dat").write_bytes(b"short")
    with pytest.raises(InputError, match=r"thickness\.3\.dat is cut short"):
        glm(paths)
    paths[3].with_suffix(".dat").unlink()
    with pytest.raises(InputError, match=r"thickness\.3\.dat, which is not beside it"):
        glm(paths)


def test_a_changed_dat_is_not_resumed_from(tmp_path):
    def cut_off(stage, share):
        if stage == "Relabelling" and share > 0.5:
            raise KeyboardInterrupt

    paths = [with_dat(tmp_path / f"{scan}.gii", row) for scan, row in enumerate(DATA)]
    for changes in (False, True):
        options = {"out": tmp_path / str(changes), "checkpoint_seconds": 0}
        with pytest.raises(KeyboardInterrupt):
            glm(paths, progress=cut_off, **options)
        if changes:
            paths[0].with_suffix(".dat").write_bytes(bytes(8) + (DATA[0] + 1).tobytes())
        assert bool(glm(paths, **options).record["resumed_at"]) != changes


@pytest.mark.parametrize("name", ["lh.all.mgh", "lh.all.mgz"])
def test_mgh(tmp_path, name):
    path = mgh(tmp_path / name, DATA)
    assert_t(glm(nibabel.load(path)), t_of(DATA))
    glm(path, out=tmp_path / "out")
    written = [nibabel.load(path) for path in (tmp_path / "out").glob(f"*{path.suffix}")]
    assert {image.shape for image in written} == {(VERTICES, 1, 1)}
    assert any(np.allclose(values_of(image), t_of(DATA), atol=1e-5) for image in written)


def test_morphometry_of_both_hemispheres_in_every_form(tmp_path):
    left, right = morphometry(tmp_path, "lh.sulc", LEFT), morphometry(tmp_path, "rh.sulc", RIGHT)
    interleaved = [path for pair in zip(right, left, strict=True) for path in pair]
    stacks = [mgh(tmp_path / "rh.all.mgh", RIGHT), mgh(tmp_path / "lh.all.mgh", LEFT)]
    for data in (list(zip(left, right, strict=True)), (right, left), right + left, interleaved, stacks):
        assert_t(glm(data), t_of(BOTH))
    with pytest.raises(InputError, match="listed in different orders"):
        glm(left + right[::-1])

    glm((left, right), out=tmp_path / "out")
    for mark, data in (("L", LEFT), ("R", RIGHT)):
        written = [freesurfer.read_morph_data(path) for path in (tmp_path / "out").glob(f"*hemi-{mark}.curv")]
        assert any(np.allclose(values, t_of(data), atol=1e-5) for values in written)


def test_folded_vertices_have_the_neighbours_of_their_mesh(tmp_path):
    path = tmp_path / "folded.nii.gz"
    nibabel.save(nibabel.Nifti1Image(DATA.T.reshape((15, 2, 3, SCANS), order="F"), np.eye(4)), path)
    result = glm(path, surface=mesh(), cluster_threshold=1.2)
    assert result.image("t").shape == (15, 2, 3)
    assert_t(result, t_of(DATA))
    assert result.clusters.tolist() == glm(DATA, surface=mesh(), cluster_threshold=1.2).clusters.tolist()


@pytest.mark.parametrize("shape", [(27307, 1, 6), (1707, 1, 6), (5121, 2, 1)])
def test_a_shape_that_gives_vertices_away_never_gets_a_volumes_neighbours(tmp_path, shape):
    nibabel.save(nibabel.Nifti1Image(np.zeros((*shape, SCANS), np.uint8), np.eye(4)), tmp_path / "folded.nii.gz")
    with pytest.raises(InputError, match="need a mesh"):
        glm(tmp_path / "folded.nii.gz", tfce=True)


def test_cifti_is_matched_by_index(tmp_path):
    whole = surface_axis("cortex_left") + surface_axis("cerebellum") + volume_axis()
    data = noise(len(whole))
    shuffled = np.concatenate([np.arange(len(whole) - 1, 179, -1), np.arange(90, 180), np.arange(5, 90)])
    paths = [cifti(tmp_path / f"{scan}.dscalar.nii", row, whole) for scan, row in enumerate(data)]
    cifti(paths[2], data[2, shuffled], whole[shuffled])
    expected = np.where(np.arange(len(whole)) < 5, 0, t_of(data))
    with pytest.warns(RapidPTWarning, match="5 grayordinates are left out"):
        result = glm(paths)
    assert result.image("t").header.get_axis(1) == whole
    assert_t(result, expected)

    cortex_only = surface_axis("cortex_left", range(VERTICES - 1, 9, -1))
    mask = cifti(tmp_path / "mask.dscalar.nii", cortex_only.vertex < 50, cortex_only)
    assert_t(glm(paths, mask=mask), np.where(np.isin(np.arange(len(whole)), range(10, 50)), expected, 0))


def test_a_cerebellar_surface_needs_its_own_mesh(tmp_path):
    points = surface_axis("cerebellum") + surface_axis("cortex_left", range(20, VERTICES))
    path = cifti(tmp_path / "all.dscalar.nii", noise(len(points)), points)
    left, _ = mesh_files(tmp_path)
    with pytest.raises(InputError, match="none was given for the cerebellum"):
        glm(path, surface=left, cluster_threshold=1.5)
    clusters = glm(path, surface=[mesh("middle"), left], cluster_threshold=1.5).clusters
    for name, side in (("cerebellum", "middle"), ("left cortex", "left")):
        rows = clusters[clusters["structure"] == name]
        assert len(rows)
        assert rows["x"].tolist() == mesh(side)[0][rows["vertex"], 0].tolist()


def test_a_dtseries_is_read_in_batches_and_gives_a_dscalar(tmp_path, monkeypatch):
    monkeypatch.setattr(cifti_reader, "_BATCH_BYTES", 3 * 4 * VERTICES)
    monkeypatch.setattr(cifti_reader, "_WINDOW_BYTES", 1000)
    result = glm(cifti(tmp_path / "all.dtseries.nii", DATA, surface_axis("cortex_left"), series=True))
    assert_t(result, t_of(DATA))
    image = result.image("p_fwe")
    assert isinstance(image.header.get_axis(0), cifti2.ScalarAxis)
    assert image.nifti_header.get_intent()[0] == "ConnDenseScalar"
    assert image.get_data_dtype() == np.float32


def test_scaled_integers(tmp_path):
    dense = nibabel.load(cifti(tmp_path / "floats.dscalar.nii", DATA, surface_axis("cortex_left")))
    for kind, suffix in ((nibabel.Cifti2Image, "dscalar.nii"), (nibabel.Nifti1Image, "nii")):
        paths = [tmp_path / f"{scan}.{suffix}" for scan in range(SCANS)]
        for path, row in zip(paths, DATA, strict=True):
            if kind is nibabel.Cifti2Image:
                image = kind(row[None], (cifti2.ScalarAxis(["map"]), dense.header.get_axis(1)))
            else:
                image = kind(row.reshape(-1, 1, 1), np.eye(4))
            image.to_filename(path, dtype=np.int16)
        stored = np.array([values_of(nibabel.load(path)) for path in paths])
        assert_t(glm(paths, surface=mesh()), t_of(stored))


def parcels(order=range(9)):
    return cifti2.ParcelsAxis.from_brain_models(
        [(f"area {at}", surface_axis("cortex_left", range(10 * at, 10 * at + 10))) for at in order]
    )


def test_parcels(tmp_path):
    paths = [cifti(tmp_path / f"{scan}.pscalar.nii", row[:9], parcels()) for scan, row in enumerate(DATA)]
    cifti(paths[1], DATA[1, 8::-1], parcels(range(8, -1, -1)))
    result = glm(paths)
    assert_t(result, t_of(DATA[:, :9]))
    assert result.image("t").header.get_axis(1) == parcels()
    assert result.image("t").nifti_header.get_intent()[0] == "ConnParcelScalr"
    with pytest.raises(InputError, match="parcels have no neighbours"):
        glm(paths, tfce=True)
    cifti(paths[1], DATA[1, :8], parcels(range(8)))
    with pytest.raises(InputError, match="other parcels"):
        glm(paths)


def test_cifti_1_gets_the_command_that_converts_it(tmp_path):
    path = cifti(tmp_path / "old.dtseries.nii", DATA, surface_axis("cortex_left"))
    path.write_bytes(re.sub(rb'(<CIFTI Version=")2', rb"\g<1>1", path.read_bytes()))
    with pytest.raises(InputError, match=r"CIFTI-1.\n.*wb_command -file-convert -cifti-version-convert \S*old.dt"):
        glm(path)


def test_results_keep_the_structure_and_metadata_but_not_one_scans_own(tmp_path):
    meta = {"Template": "fs_LR <32k>", "SubjectID": "100307"}
    image = glm(gifti(tmp_path / "all.time.gii", DATA, "right", meta=meta, intent="NIFTI_INTENT_TIME_SERIES")).image(
        "t"
    )
    assert dict(image.meta) == {"AnatomicalStructurePrimary": "CortexRight", "Template": "fs_LR <32k>"}
    assert image.darrays[0].intent == 0
    assert image.darrays[0].data.dtype == np.float32


def test_workbench_opens_what_is_written(tmp_path):
    program = require("wb_command")
    dense = surface_axis("cortex_right") + volume_axis()
    pair = [gifti(tmp_path / "a.func.gii", RIGHT, "right"), gifti(tmp_path / "b.func.gii", LEFT, "left")]
    cases = {
        "hemi-R.func.gii": (pair, r"Type: +Metric\nStructure: +CortexRight"),
        ".dscalar.nii": (cifti(tmp_path / "a.dtseries.nii", noise(len(dense)), dense, True), "Dense Scalar"),
        ".pscalar.nii": (cifti(tmp_path / "a.pscalar.nii", DATA[:, :9], parcels()), "Parcel Scalar"),
    }
    for at, (ending, (data, expected)) in enumerate(cases.items()):
        glm(data, out=tmp_path / str(at))
        path = min((tmp_path / str(at)).glob(f"*{ending}"))
        shown = subprocess.run([program, "-file-information", path], capture_output=True, text=True, check=True)
        assert re.search(expected, shown.stdout)
        assert "WARNING" not in shown.stderr


def test_a_file_cut_anywhere_gets_a_message_that_names_it(tmp_path):
    freesurfer.write_geometry(tmp_path / "lh.white", *mesh())
    singles = morphometry(tmp_path, "lh.sulc", DATA)
    cases = [
        (path, {"data": path})
        for path in (
            gifti(tmp_path / "all.func.gii", DATA),
            mgh(tmp_path / "lh.all.mgh", DATA),
            mgh(tmp_path / "lh.all.mgz", DATA),
            cifti(tmp_path / "all.dscalar.nii", DATA, surface_axis("cortex_left")),
        )
    ]
    cases += [
        (singles[0], {"data": singles}),
        (tmp_path / "lh.white", {"data": DATA, "surface": tmp_path / "lh.white"}),
    ]
    for path, arguments in cases:
        whole = path.read_bytes()
        for length in (0, 2, 9, 100, 300, len(whole) // 3, len(whole) - 60):
            path.write_bytes(whole[:length])
            with pytest.raises(InputError, match=re.escape(path.name)):
                glm(**arguments)
