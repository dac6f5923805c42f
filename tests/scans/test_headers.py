"""A header means what SPM takes it to mean. With SPM_DIR set, SPM itself confirms the expected values."""

import gzip
import os
import subprocess
from dataclasses import dataclass, field

import nibabel
import numpy as np
import pytest
from nibabel.affines import from_matvec
from nibabel.spm2analyze import Spm2AnalyzeHeader
from scipy.io import loadmat, savemat

from rapidpt_snpm import InputError
from rapidpt_snpm.scans.grid import Grid
from rapidpt_snpm.scans.images import ImageFile
from rapidpt_snpm.scans.volume import split_index

SHAPE = (3, 4, 5)
FROM_ONE = from_matvec(np.eye(3), [-1, -1, -1])
NIFTI2, PAIR, ANALYZE = nibabel.Nifti2Header, nibabel.nifti1.Nifti1PairHeader, Spm2AnalyzeHeader
SFORM = {"sform_code": 2, "srow_x": [2, 0, 0, -7], "srow_y": [0, 3, 0, 8], "srow_z": [0, 0, 4, -9]}
QFORM = {"qform_code": 1, "qoffset_x": 1, "qoffset_y": 2, "qoffset_z": 3}


def upright(sizes, corner):
    return from_matvec(np.diag(sizes).astype(float), corner)


BY_SFORM = upright([2, 3, 4], [-7, 8, -9])
CENTRED = upright([-2, 3, 4], [2, -4.5, -8])
ELSEWHERE = upright([5, 6, 7], [1, 2, 3])
STACK = np.dstack([np.zeros((4, 4)), ELSEWHERE @ FROM_ONE])


@dataclass
class Case:
    affine: np.ndarray
    fields: dict = field(default_factory=dict)
    kind: type = nibabel.Nifti1Header
    name: str = "a.nii"
    dtype: str = "<i2"
    series: tuple = ()
    number: int = 0  # of the volume that the name means
    scaling: tuple = (1, 0)
    side: dict | None = None
    as_spm: bool = True  # false where SPM fails, or makes nonsense of it

    def write(self, folder):
        """Returns the name with its index, and the values meant."""
        raw = np.arange(np.prod((*SHAPE, *self.series))).astype(self.dtype)
        header = self.kind(endianness=self.dtype[0])
        header.set_data_shape((*SHAPE, *self.series))
        is_pair = "nii" not in self.name.lower()
        offset = 0 if is_pair else header.sizeof_hdr + 4
        if "datatype" not in self.fields:
            header.set_data_dtype(raw.dtype)
        usual = {"pixdim": [1, 2, 3, 4, 1, 1, 1, 1], "scl_slope": 1, "scl_inter": 0, "vox_offset": offset}
        for name, value in (usual | self.fields).items():
            header[name] = value
        path = folder / split_index(self.name)[0]
        start = b"" if is_pair else header.binaryblock
        data_path = path.with_suffix(".img") if path.suffix == ".hdr" else path
        data_path.write_bytes(start.ljust(max(offset, int(header["vox_offset"])), b"\0") + raw.tobytes())
        if is_pair:
            path.with_suffix(".HDR" if path.suffix.isupper() else ".hdr").write_bytes(header.binaryblock)
        if self.side:
            savemat(path.with_suffix(".mat"), self.side)
        slope, intercept = self.scaling
        return str(folder / self.name), raw.reshape(-1, np.prod(SHAPE))[self.number] * float(slope) + intercept


def analyze(affine, fields=None, **options):
    return Case(affine, fields or {}, ANALYZE, options.pop("name", "a.img"), **options)


CASES = {
    "sform before qform": Case(BY_SFORM, SFORM | QFORM),
    "an unknown sform code": Case(BY_SFORM, SFORM | {"sform_code": 9}),
    "qform": Case(upright([2, 3, 4], [1, 2, 3]), QFORM),
    "qfac below zero": Case(upright([2, 3, -4], [1, 2, 3]), QFORM | {"pixdim": [-2, 2, 3, 4, 1, 1, 1, 1]}),
    "qform, a negative size": Case(upright([1, 3, 4], [1, 2, 3]), QFORM | {"pixdim": [0, -2, 3, 4, 1, 1, 1, 1]}),
    "a quarter turn": Case(from_matvec([[0, -3, 0], [2, 0, 0], [0, 0, 4]], [1, 2, 3]), QFORM | {"quatern_d": 0.5**0.5}),
    "past a half turn": Case(upright([-2, 3, -4], [1, 2, 3]), QFORM | {"quatern_c": 1.00001}, as_spm=False),
    "no code": Case(CENTRED),
    "no code, signed sizes": Case(upright([2, -3, 4], [-2, 4.5, -8]), {"pixdim": [1, -2, -3, 4, 1, 1, 1, 1]}),
    "metres": Case(np.diag([1e3, 1e3, 1e3, 1]) @ BY_SFORM, SFORM | {"xyzt_units": 1 + 8}),
    "microns": Case(np.diag([1e-3, 1e-3, 1e-3, 1]) @ CENTRED, {"xyzt_units": 3}),
    "scaled": Case(CENTRED, {"scl_slope": -0.5, "scl_inter": 3}, scaling=(-0.5, 3)),
    "slope zero": Case(CENTRED, {"scl_slope": 0}),
    "slope zero, an intercept": Case(CENTRED, {"scl_slope": 0, "scl_inter": 3}, as_spm=False),
    "slope NaN": Case(CENTRED, {"scl_slope": np.nan, "scl_inter": np.nan}, as_spm=False),
    "intercept NaN": Case(CENTRED, {"scl_slope": 2, "scl_inter": np.nan}, scaling=(2, 0), as_spm=False),
    "big-endian": Case(BY_SFORM, SFORM, dtype=">f4"),
    "a wrong bitpix": Case(CENTRED, {"bitpix": 8}),
    "a wrong length": Case(CENTRED, {"sizeof_hdr": 0}),
    "a later offset": Case(CENTRED, {"vox_offset": 410}),
    "no offset": Case(CENTRED, {"vox_offset": 0}, as_spm=False),
    "NIfTI-2": Case(BY_SFORM, SFORM, NIFTI2, dtype=">f8"),
    "capitals": Case(BY_SFORM, SFORM, name="A.NII"),
    "a pair in capitals": Case(BY_SFORM, SFORM, PAIR, "A.IMG"),
    "a pair by its header": Case(BY_SFORM, SFORM, PAIR, "a.hdr"),
    "fifth axis": Case(CENTRED, name="a.nii,2,3", series=(2, 3), number=5),
    "fifth axis, as snpm_cp names it": Case(CENTRED, name="a.nii,1  2", series=(2, 3), number=2),
    "sixth axis": Case(CENTRED, name="a.nii,1,2", series=(1, 2, 2), number=1),
    "one matrix beside NIfTI": Case(BY_SFORM, SFORM, side={"mat": ELSEWHERE}),
    "M beside NIfTI": Case(BY_SFORM, SFORM, side={"M": STACK}, name="a.nii,2", series=(3,), number=1),
    "a volume's matrix": Case(ELSEWHERE, SFORM, side={"mat": STACK}, name="a.nii,2,2", series=(3, 2), number=4),
    "an unset matrix": Case(BY_SFORM, SFORM, side={"mat": STACK}, name="a.nii,1", series=(3,)),
    "past the matrices": Case(BY_SFORM, SFORM, side={"mat": STACK}, name="a.nii,3", series=(3,), number=2),
    "Analyze": analyze(CENTRED, dtype=">i2"),
    "Analyze, negative x": analyze(CENTRED, {"pixdim": [0, -2, 3, 4, 0, 0, 0, 0]}),
    "Analyze, no sizes": analyze(upright([-1, 1, 1], [1, -1.5, -2]), {"pixdim": [0] * 8}),
    "Analyze, a far origin": analyze(upright([-2, 3, 4], [78, 3, -4]), {"origin": [40, 0, 2, 0, 0]}),
    "Analyze, scaled": analyze(CENTRED, {"scl_slope": 2, "scl_inter": 1}, scaling=(2, 1)),
    "Analyze, a display range": analyze(CENTRED, {"scl_slope": 0, "glmax": 59, "cal_max": 1}),
    "Analyze, SPM2's uint16": analyze(CENTRED, {"datatype": 132}, dtype="<u2"),
    "Analyze, axes not counted": analyze(CENTRED, {"dim": [0, *SHAPE, 0, 0, 0, 0]}),
    "Analyze, mat": analyze(ELSEWHERE, side={"mat": ELSEWHERE @ FROM_ONE, "M": np.eye(4)}),
    "Analyze, M": analyze(np.diag([-1, 1, 1, 1]) @ ELSEWHERE, side={"M": ELSEWHERE @ FROM_ONE}),
    "Analyze, another .mat": analyze(CENTRED, side={"onsets": [1.0, 2]}),
}


@pytest.mark.parametrize("title", CASES)
def test_place_and_values(tmp_path, title):
    name, values = CASES[title].write(tmp_path)
    name, index = split_index(name)
    file = ImageFile.open(tmp_path / name)
    volume = file.volume(file.number_of(index or (1, 1)))
    assert volume.shape == SHAPE
    np.testing.assert_allclose(volume.mat, CASES[title].affine @ FROM_ONE, atol=1e-6)
    np.testing.assert_array_equal(file.values(volume.number), values)


@pytest.mark.skipif(not os.environ.get("SPM_DIR"), reason="SPM_DIR is not set")
def test_spm_agrees(tmp_path, octave_program):
    cases = {title: case for title, case in CASES.items() if case.as_spm}
    written = []
    for number, case in enumerate(cases.values()):
        (tmp_path / str(number)).mkdir()
        written.append(case.write(tmp_path / str(number)))
    savemat(tmp_path / "names.mat", {"names": np.array([name for name, _ in written], object)})
    script = """addpath(getenv('SPM_DIR')); load names.mat;
        for i = 1:numel(names), V = spm_vol(names{i}); mats{i} = V.mat; values{i} = spm_read_vols(V); end
        save -v6 read.mat mats values"""
    subprocess.run([octave_program, "--no-gui", "--norc", "--eval", script], cwd=tmp_path, check=True)
    read = loadmat(tmp_path / "read.mat")
    for at, (title, case) in enumerate(cases.items()):
        np.testing.assert_allclose(read["mats"][0, at], case.affine @ FROM_ONE, atol=1e-6, err_msg=title)
        np.testing.assert_array_equal(read["values"][0, at].ravel("F"), written[at][1], err_msg=title)


def test_a_compressed_image_ignores_the_side_file(tmp_path):
    Case(BY_SFORM, SFORM, side={"mat": STACK}, series=(2,)).write(tmp_path)
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress((tmp_path / "a.nii").read_bytes()))
    np.testing.assert_array_equal(ImageFile.open(tmp_path / "a.nii.gz").mat_of(1), BY_SFORM @ FROM_ONE)


def test_an_unreadable_side_file_is_pointed_out(tmp_path):
    analyze(CENTRED).write(tmp_path)
    np.savetxt(tmp_path / "a.mat", np.eye(4))  # as FSL's flirt writes
    file = ImageFile.open(tmp_path / "a.img")
    np.testing.assert_array_equal(file.mat, CENTRED @ FROM_ONE)
    assert "a.mat is not a readable MATLAB file" in file.warnings[0]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"datatype": 32}, "real numbers"),
        ({"intent_code": 3006}, "real numbers"),
        ({"datatype": 7}, "damaged"),
        ({"dim": [3, 3, 0, 5, 1, 1, 1, 1]}, "damaged"),
        ({"dim": [4, *SHAPE, 9, 1, 1, 1]}, "cut short"),
        ({"sform_code": 1}, "does not map voxels"),
        (QFORM | {"quatern_b": np.nan}, "does not map voxels"),
    ],
)
def test_refusals(tmp_path, fields, message):
    Case(CENTRED, fields).write(tmp_path)
    with pytest.raises(InputError, match=message):
        ImageFile.open(tmp_path / "a.nii")


@pytest.mark.parametrize("name", ["a.mgz", "a.mgh"])
def test_freesurfer_volumes(tmp_path, name):
    values = np.random.default_rng(0).normal(size=(*SHAPE, 2)).astype(np.float32)
    nibabel.save(nibabel.MGHImage(values, BY_SFORM), tmp_path / name)
    file = ImageFile.open(tmp_path / name)
    np.testing.assert_array_equal(file.values(1), values[..., 1].ravel("F"))
    np.testing.assert_allclose(file.mat, BY_SFORM @ FROM_ONE)


def test_results_with_a_long_axis(tmp_path):
    grid = Grid((2, 40_000, 1), BY_SFORM @ FROM_ONE, np.array([1, 79_999]))
    grid.write(tmp_path / "t", np.array([3.0, 4]), "t")
    for image in (nibabel.load(tmp_path / "t.img"), grid.image(np.array([3.0, 4]), np.nan)):
        assert image.get_fdata()[1, [0, -1], 0].tolist() == [3, 4]
        np.testing.assert_array_equal(image.affine, BY_SFORM)
    assert ImageFile.open(tmp_path / "t.img").shape == grid.shape
