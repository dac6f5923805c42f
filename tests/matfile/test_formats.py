import struct
import tracemalloc
import zlib

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.io import loadmat, savemat
from studies import numbers

from rapidpt_snpm import InputError, run
from rapidpt_snpm.matfile import Struct, read_mat, write_mat
from rapidpt_snpm.matfile.values import cell

FORMATS = ["-text", "-zip", "-binary", "-zip -binary", "-v6", "-v7", "-hdf5"]
SCRIPT = r"""
a = reshape(1:6, 2, 3) / 4; n = reshape(1:24, 2, 3, 4); r = 2:3:11; d = 2 * eye(3); p = eye(3)(:, [2 3 1]);
i8 = int8([-1 2; 3 4]); u = uint16(7); yes = true; bools = [true false]; f = single([1.5 2]); z = 1 + 2i; zs = [1i 2];
odd = [Inf -Inf NaN NA]; e = []; e3 = zeros(0, 3); sp = sparse([0 1; 2 0]); big = mod(reshape(1:3e5, 500, []), 7) - 3;
t = "two\nlines # name: x"; accents = '/étude/été'; none = ''; rows = ['ab '; 'cde']; c = {1, 'x'; {2}, []};
one.x = 1; one.y.z = 'deep'; many = struct('k', {1; 2}, 'name', {'a', 'b'}'); last = 5;
"""


@pytest.fixture(scope="module")
def written(octave, tmp_path_factory):
    """The same variables in each format, written now by Octave."""
    folder = tmp_path_factory.mktemp("formats")
    (folder / "@thing").mkdir()
    (folder / "@thing/thing.m").write_text(
        "function t = thing()\nt = class(struct('raw', char([0 10 35 200 13])), 'thing');\nend\n"
    )
    names = "a n r d p i8 u yes bools f z zs odd e e3 sp t accents none rows c one many object last"
    saves = [f"save {form} {at}.mat {names}; save {form} big{at}.mat big;" for at, form in enumerate(FORMATS)]
    (folder / "make.m").write_text(
        "\n".join([SCRIPT, "object.inside = thing();", *saves, "save -v4 v4.mat a rows;"]), "utf-8"
    )
    octave.feval("run", str(folder / "make.m"), nout=0)
    return folder


@pytest.mark.parametrize("form", FORMATS)
def test_what_octave_writes(written, form):
    found = read_mat(written / f"{FORMATS.index(form)}.mat") | read_mat(written / f"big{FORMATS.index(form)}.mat")
    expected = {
        "a": [[0.25, 0.75, 1.25], [0.5, 1, 1.5]],
        "n": np.arange(1, 25).reshape(2, 3, 4, order="F"),
        "r": [[2, 5, 8, 11]],
        "d": 2 * np.eye(3),
        "p": np.eye(3)[:, [1, 2, 0]],
        "i8": [[-1, 2], [3, 4]],
        "u": [[7]],
        "yes": [[True]],
        "bools": [[True, False]],
        "f": [[1.5, 2]],
        "odd": [[np.inf, -np.inf, np.nan, np.nan]],
        "e": np.empty((0, 0)),
        "e3": np.empty((0, 3)),
        "sp": [[0, 1], [2, 0]],
        "last": [[5]],
        "big": np.arange(1, 300_001).reshape(500, -1, order="F") % 7 - 3,
    }
    for name, value in expected.items():
        assert found[name].shape == np.shape(value), name
        np.testing.assert_array_equal(found[name], value, name)
    assert [found[name] for name in ("t", "accents", "none", "rows")] == [
        "two\nlines # name: x",
        "/étude/été",
        "",
        ("ab ", "cde"),
    ]
    assert (found["c"][0, 1], found["c"][1, 0][0, 0].item()) == ("x", 2)
    assert found["one"].fields["y"][0].fields["z"] == ["deep"]
    assert (found["many"].shape, found["many"].fields["name"]) == ((2, 1), ["a", "b"])
    assert found["z"] is found["object"].fields["inside"][0] is None


def test_version_4(written):
    found = read_mat(written / "v4.mat")
    assert (found["a"].tolist(), found["rows"]) == ([[0.25, 0.75, 1.25], [0.5, 1, 1.5]], ("ab ", "cde"))


def test_text_with_windows_line_ends(references, tmp_path):
    (tmp_path / "SnPMcfg.mat").write_bytes(
        b"\xef\xbb\xbf" + (references / "paired/SnPMcfg.mat").read_bytes().replace(b"\n", b"\r\n")
    )
    np.testing.assert_array_equal(
        read_mat(tmp_path / "SnPMcfg.mat")["PiCond"], read_mat(references / "paired/SnPMcfg.mat")["PiCond"]
    )


def test_scipy_and_octave_read_what_we_write(octave, tmp_path):
    values = {"small": np.array([[1, -1]], np.int8), "text": "été ✓", "rows": ("a", "bcd"), "none": None}
    write_mat(path := tmp_path / "ours.mat", values | {"s": Struct.of({"c": cell(["x", 2.5])}, {"c": ""})})
    found = loadmat(path, mat_dtype=True)
    assert (found["small"].dtype, found["small"].tolist(), found["text"][0]) == (float, [[1, -1]], "été ✓")
    assert (found["rows"].tolist(), found["s"][0, 0]["c"][1, 0].item()) == (["a  ", "bcd"], 2.5)
    octave.eval(f"f = load('{path}'); kind = class(f.small); bytes = double(f.text); item = f.s(1).c(2);")
    assert (octave.pull("kind"), octave.pull("item").item()) == ("double", 2.5)
    assert octave.pull("bytes").astype(np.uint8).tobytes().decode() == "été ✓"


@pytest.mark.parametrize("compressed", [False, True])
def test_what_scipy_writes(tmp_path, compressed):
    savemat(
        path := tmp_path / "x.mat",
        {"sp": sparse.csc_matrix([[0, 3.0], [1, 0]]), "text": "été"},
        do_compression=compressed,
    )
    found = read_mat(path)
    assert (found["sp"].tolist(), found["text"]) == ([[0, 3], [1, 0]], "été")


def write_v73(path, variables):
    """The layout that MATLAB gives HDF5."""

    def put(group, name, value):
        def references(items, shape):
            targets = [put(pool, str(len(pool)), item).ref for item in items]
            return np.array(targets, h5py.ref_dtype).reshape(shape[::-1])

        if isinstance(value, Struct):
            node, kind = group.create_group(name), "struct"
            for field, items in value.fields.items():
                put(node, field, items[0]) if len(items) == 1 else node.create_dataset(
                    field, data=references(items, value.shape)
                )
        else:
            kind = (
                "char"
                if isinstance(value, str | tuple)
                else "cell"
                if np.asarray(value).dtype == object and value is not None
                else "double"
            )
            if kind == "char":
                value = np.array(
                    [[*map(ord, row)] for row in ([value] if isinstance(value, str) else value)], np.uint16
                )
            if value is None or not value.size:
                node = group.create_dataset(name, data=np.zeros(2, np.uint64))
                node.attrs["MATLAB_empty"] = np.uint8(1)
            elif kind == "cell":
                node = group.create_dataset(name, value.shape[::-1], h5py.ref_dtype)
                node[...] = references(value.ravel("F"), value.shape)
            else:
                node = group.create_dataset(
                    name, data=value.T.astype(np.uint16 if kind == "char" else float), compression="gzip"
                )
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        pool = file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def test_a_design_in_version_7_3(study):
    run(study.design(covariates="age"))
    write_v73(path := study.folder / "SnPMcfg.mat", read_mat(study.cfg))
    run(path, study.folder / "again")
    assert numbers(study.folder / "again") == numbers(study.out)


def test_a_complex_sparse_variable_in_version_7_3(tmp_path):
    write_v73(path := tmp_path / "x.mat", {"x": np.ones((1, 1))})
    with h5py.File(path, "r+") as file:
        for name, data in (("real", [3.0]), ("complex", np.ones(1, [("real", float), ("imag", float)]))):
            group = file.create_group(name)
            group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(2))
            group.update(data=data, ir=np.array([1], np.uint64), jc=np.array([0, 1, 1], np.uint64))
    found = read_mat(path)
    assert (found["complex"], found["real"].tolist(), found["x"].item()) == (None, [[0, 0], [3, 0]], 1)


def test_a_design_that_octave_saved_as_hdf5(study, octave):
    run(study.design(covariates="age"))
    path = study.folder / "SnPMcfg.mat"
    octave.eval(f"design = load('{study.cfg}'); save('-hdf5', '{path}', '-struct', 'design');")
    run(path, study.folder / "again")
    assert numbers(study.folder / "again") == numbers(study.out)


def test_another_programs_hdf5(tmp_path):
    with h5py.File(tmp_path / "x.mat", "w") as file:
        file["x"] = 1
    with pytest.raises(InputError, match="HDF5 file, but neither"):
        read_mat(tmp_path / "x.mat")


def test_accents_in_version_6_where_octave_misstates_sizes(octave, tmp_path):
    """It does so for three or four bytes of text that are not valid UTF-8 in column order."""
    (tmp_path / "make.m").write_text(
        "s.private = {['é'; 'è'], char([90 252 114])}; s.rows = ['é'; 'è']; private = s; last = 'Zürich';"
        "save -v6 x.mat s private last",
        "utf-8",
    )
    octave.feval("run", str(tmp_path / "make.m"), nout=0)
    found = read_mat(tmp_path / "x.mat", skip=["private"])
    assert (found["s"].fields["rows"], found["last"]) == ([("é", "è")], "Zürich")


@pytest.mark.parametrize(
    ("kind", "encoding"),
    [(1, "cp1252"), (2, "cp1252"), (2, "utf-8"), (4, "utf-16-le"), (16, "utf-8"), (17, "utf-16-le")],
)
@pytest.mark.parametrize("rows", [("Zürich/œuvre",), ("été", "île")])
def test_accents_as_matlab_stores_them(tmp_path, kind, encoding, rows):
    data = "".join(map("".join, zip(*rows, strict=True))).encode(encoding)
    body = struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)
    (tmp_path / "x.mat").write_bytes(HEAD + element((len(rows), len(rows[0])), body, form=4))
    assert read_mat(tmp_path / "x.mat")["x"] == (rows if len(rows) > 1 else rows[0])


DAMAGE = st.lists(
    st.tuples(
        st.floats(0, 1), st.integers(0, 9), st.binary(max_size=6) | st.sampled_from([b"-1", b"99999999999", b"\n"])
    ),
    min_size=1,
    max_size=3,
)


def damage(data, edits):
    data = bytearray(data)
    for where, length, new in edits:
        at = int(where * 7919 % 1 * len(data))
        data[at : at + (len(new) if length < 6 else length - 6 if length < 9 else len(data))] = new
    return data


@pytest.mark.parametrize("form", [form for form in FORMATS if form != "-hdf5"])  # that would test the HDF5 library
@settings(max_examples=150)
@given(DAMAGE)
def test_damage_gives_a_value_or_one_clear_error(written, form, edits):
    (path := written / "damaged.mat").write_bytes(damage((written / f"{FORMATS.index(form)}.mat").read_bytes(), edits))
    try:
        assert isinstance(read_mat(path), dict)
    except InputError as error:
        assert "damaged.mat" in str(error)


def element(shape, body, form=6):
    head = struct.pack("<8I", 6, 8, form, 0, 5, 8, *shape) + struct.pack("<HH4s", 1, 1, b"x")
    return struct.pack("<II", 14, len(head) + len(body)) + head + body


def nested(depth):
    return element((1, 1), nested(depth - 1), 1) if depth else struct.pack("<II", 14, 0)


HEAD, TEXT = b"MATLAB 5.0".ljust(124) + b"\0\1IM", b"# Created by Octave\n# name: x\n# type: "
GREEDY = element((20_000, 20_000), struct.pack("<II", 9, 3_200_000_000))
CLAIMS = {
    "v5 matrix": HEAD + GREEDY,
    "v7 matrix": HEAD + struct.pack("<II", 15, len(zlib.compress(GREEDY))) + zlib.compress(GREEDY),
    "v5 cell": HEAD + element((40_000, 40_000), b"", 1),
    "v5 sparse": HEAD + element((40_000, 40_000), b"", 5),
    "v5 nesting": HEAD + nested(200),
    "v4 matrix": struct.pack("<5i", 0, 20_000, 20_000, 0, 2) + b"x\0",
    "text matrix": TEXT + b"matrix\n# rows: 40000\n# columns: 40000\n 1 2\n",
    "text cell": TEXT + b"cell\n# rows: 4000\n# columns: 4000\n",
    "text string": TEXT + b"string\n# elements: 1\n# length: 2000000000\nx\n",
    "text range": TEXT + b"range\n# base, limit, increment\n1 1e9 1\n",
    "text nesting": TEXT + b"cell\n# rows: 1\n# columns: 1\n# name: x\n# type: " * 2000,
    "binary matrix": b"Octave-1-L\0"
    + struct.pack("<i1siBBi6s3iB", 1, b"x", 0, 0, 255, 6, b"matrix", -2, 20_000, 20_000, 7),
}


def refused_cheaply(path):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"claims more|limit"):
            read_mat(path)
        return tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", CLAIMS)
def test_a_claim_is_refused_before_memory_is_taken(tmp_path, name):
    (tmp_path / "x.mat").write_bytes(CLAIMS[name])
    assert refused_cheaply(tmp_path / "x.mat")


@pytest.mark.parametrize("fault", ["unwritten", "circular"])
def test_claims_in_version_7_3(tmp_path, fault):
    with h5py.File(tmp_path / "x.mat", "w", userblock_size=512) as file:
        if fault == "unwritten":
            file.create_dataset("x", (20_000, 20_000), float, chunks=True)
        else:
            node = file.create_dataset("x", (1, 1), h5py.ref_dtype)
            node[0, 0] = node.ref
    assert refused_cheaply(tmp_path / "x.mat")
