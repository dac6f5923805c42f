"""Designs, contrasts and blocks as FSL, PALM, spreadsheets and Python give them."""

import numpy as np
import pandas
import pytest
from scipy.io import savemat

from rapidpt_snpm import InputError
from rapidpt_snpm.table.matrices import (
    check_estimable,
    model_from_arrays,
    model_from_files,
    read_blocks,
    read_groups,
    read_matrix,
    with_intercept,
)

GROUPS = np.repeat(np.eye(2), 6, axis=0)
AGE = np.array([31.0, 45, 52, 38, 60, 27, 44, 58, 35, 49, 63, 29])


@pytest.fixture
def saved(tmp_path):
    def save(content, name="matrix.mat"):
        if isinstance(content, np.ndarray):
            np.savetxt(tmp_path / name, content, fmt="%.6e")
        else:
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "content",
    [
        "/NumWaves\t2\n/NumPoints\t3\n/PPheights\t\t1 1\n\n/Matrix\n1.0e+00\t-2.5e+00\t\n0\t3\t\n4\t0.5\t\n",
        "%!VEST\r\n  /NumWaves 2\r\n/NumContrasts 3\r\n/Odd\r\n/PPheights 1\r\n2 3\r\n"
        " /Matrix\r\n1\t\t-2.5\r\n\r\n0 3\r\n4 .5",
        "/NumWaves 2\n/NumPoints 12\n/NumContrasts 3\n/Matrix\n1 -2.5\n0 3\n4 0.5\n",
        "  1  -2.5\r0 3\r4 0.5",
        "# made by hand\n1, -2.5\n0, 3\n4, 0.5\n",
        "\ufeffgroup,head size,\n1,-2.5,\n0,3,\n4,0.5,\n,,\n",
        "group\thead size\n1\t−2.5\n0\t3\n4\t0.5\n".encode("utf-16"),
        "a;b\n1;-2,5\n0;3\n4;0,5\n",
        "1\t-2,5\n0\t3\n4\t0,5\n",
        '"1","-2,5"\n"0","3"\n"4","0,5"\n',
        ",0,1\n0,1,-2.5\n1,0,3\n2,4,0.5\n",
        "\t0\t1\n0\t1\t-2.5\n1\t0\t3\n2\t4\t0.5\n",
        '"a" "b"\n"1" 1 -2.5\n"2" 0 3\n"3" 4 0.5\n',
        "id,a,b\ns1,1,-2.5\ns2,0,3\ns3,4,0.5\n",
        "s1 1 -2.5\ns2 0 3\ns3 4 0.5\n",
    ],
)
def test_a_matrix_is_read_by_its_content(saved, content):
    assert read_matrix(saved(content)).values.tolist() == [[1, -2.5], [0, 3], [4, 0.5]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("/NumWaves 3\n/NumPoints 2\n/Matrix\n1 0\n0 1\n1 1\n", "/NumWaves 3, but its numbers have 2 columns"),
        ("/NumWaves 2\n/NumPoints 2\n/Matrix\n1 0\n0 1\n1 1\n", "/NumPoints 2, but its numbers have 3 rows"),
        ("1 0\n0\n", "line 2: it has 1 values, but line 1 has 2"),
        ("1,0,1\n0,,1\n", "line 2, column 2: the cell is empty"),
        ("NaN NaN\n0 1\n", 'line 1, column 1: "NaN" is not a number'),
        ("1 4O\n0 1\n", '"4O" is not a number'),
        ("1 1,450\n0 1,380\n", "thousands"),
        ("/NumWaves 2\n/Matrix\n", "holds no numbers"),
        (b"\x5c\1\0\0" + bytes(400) + b"\1\2", "not a text file"),
    ],
)
def test_a_faulty_matrix_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_matrix(saved(content))


def test_matlabs_own_mat_file(tmp_path):
    savemat(tmp_path / "design.mat", {"X": GROUPS})
    with pytest.raises(InputError, match="a MATLAB data file"):
        read_matrix(tmp_path / "design.mat")


def test_each_row_is_a_t_test_and_f_tests_pick_among_them(saved):
    names = "/ContrastName1\tA > B \n/ContrastName2 A < B\n/ContrastName3\n/ContrastName5 A > B\n"
    rows = saved(f"{names}/NumWaves 2\n/NumPoints 5\n/Matrix\n1 -1\n-1 1\n1 0\n0 1\n2 -2\n", "design.con")
    picks = saved("/NumWaves 5\n/NumContrasts 2\n/Matrix\n0 0 1 1 0\n1 0 0 0 0\n", "design.fts")
    model = model_from_files(saved(GROUPS), rows, picks)
    assert [found.name for found in model.contrasts] == ["A > B", "A < B", "t3", "t4", "A > B (5)", "F1", "F2"]
    assert [found.is_f for found in model.contrasts] == [False] * 5 + [True] * 2
    assert [found.weights.tolist() for found in model.contrasts[-2:]] == [[[1, 0], [0, 1]], [[1, -1]]]
    assert model.contrasts[1].effects == ("column 2 > column 1", "column 1 > column 2")
    assert not model.warnings
    for wrong, message in (("1 1", "2 columns, but there are 5 t contrasts"), ("1 -1 0 0 0", "does not pick")):
        with pytest.raises(InputError, match=message):
            model_from_files(saved(GROUPS), rows, saved(wrong, "design.fts"))


def test_contrasts_from_python():
    frame = pandas.DataFrame({"patient": GROUPS[:, 0] == 1, "control": GROUPS[:, 1], "age": AGE}).convert_dtypes()
    by_name = pandas.Series({"age": 0, "control": -1, "patient": 1})
    model = model_from_arrays(frame, {"a": by_name, "b": [[0, 0, 1]], "c": np.eye(3)[:2]})
    np.testing.assert_array_equal(model.matrix, np.column_stack([GROUPS, AGE]))
    assert [found.is_f for found in model.contrasts] == [False, False, True]
    assert model.contrasts[0].weights.tolist() == [[1, -1, 0]]
    assert model.contrasts[0].effects[0] == "patient > control"
    assert model_from_arrays(np.ones(12), 1).matrix.shape == (12, 1)


@pytest.mark.parametrize(
    ("design", "contrast", "message"),
    [
        (GROUPS, [1, -1, 0], "contrast has 3 weights in a row, but design has 2 columns"),
        (GROUPS, [[1], [-1]], "as a row"),
        (GROUPS, [0, 0], "contrast is all zeros"),
        (GROUPS, None, "contrast must be"),
        (GROUPS, {}, "contrast is an empty dict"),
        (GROUPS, [[1, 0], [1]], "contrast must be"),
        (GROUPS * 1j, [1, -1], "design must be"),
        (np.ma.masked_greater(AGE, 60), [1], "design has a missing .* row 10"),
        (pandas.DataFrame({"group": list("ab")}), [1], 'not numbers: "group"'),
        (np.ones((2, 2, 2)), [1], "design must be"),
    ],
)
def test_a_wrong_argument_is_named(design, contrast, message):
    with pytest.raises(InputError, match=message):
        model_from_arrays(design, contrast)


def test_doubtful_matrices_are_warned_of(saved):
    def said(design, contrast, **options):
        return " ".join(model_from_arrays(design, contrast, **options).warnings)

    assert "its negative" in said(GROUPS, [[1, -1], [-1, 1]])
    assert '"column 3": nonzero in one scan only' in said(np.column_stack([GROUPS, np.eye(12)[0]]), [1, -1, 0])
    paired = np.column_stack([GROUPS @ [1, -1], np.tile(np.eye(6), (2, 1))])
    assert "--blocks" in said(paired, np.eye(7)[0])
    assert not said(paired, np.eye(7)[0], has_blocks=True)
    rounded = saved(np.column_stack([GROUPS, AGE / 7, AGE / 3]))
    (warning,) = model_from_files(rounded, saved("1 -1 0 0\n0 0 1 0", "design.con")).warnings
    assert '"t2" may test only rounding errors' in warning


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_only_the_columns_to_blame_are_named(unit):
    design = pandas.DataFrame({"a": GROUPS[:, 0], "b": GROUPS[:, 1], "one": 1, "size": AGE * unit, "none": 0})
    check_estimable(model_from_arrays(design, {"difference": [1, -1, 0, 0, 0], "slope": [0, 0, 0, 1, 0]}))
    with pytest.raises(InputError, match=r'repeat each other: "a", "b", "one"\.'):
        check_estimable(model_from_arrays(design, [1, 0, 0, 0, 0]))
    with pytest.raises(InputError, match='weighs "none"'):
        check_estimable(model_from_arrays(design, [0, 0, 0, 0, 1]))


def test_an_intercept_is_added_only_where_it_is_missing():
    model = with_intercept(model_from_arrays(AGE - AGE.mean(), [1]))
    assert (model.matrix[:, 1].tolist(), model.contrasts[0].weights.tolist()) == ([1] * 12, [[1, 0]])
    assert with_intercept(model_from_arrays(GROUPS, [1, 0])).matrix.shape == (12, 2)


@pytest.mark.parametrize(
    "source",
    [
        "/NumWaves 1\n/NumPoints 4\n/Matrix\n2\n2\n10\n10\n",
        "block\n2\n2\n10\n10\n",
        "2 2 1.0e+01 10",
        "2,2,10,10\n",
        "subject\nann\nann\nbo\nbo\n",
        "ann\nann\nbo\nbo\n",
        "scan,family\n101,2\n102,2\n103,10\n104,10\n",
        [2, 2.0, 10, 10],
        [[2, 2, 10, 10]],
        [2**60, 2**60, 2**60 + 1, 2**60 + 1],
        pandas.Series(["b", "b", "a", "a"], dtype="category"),
    ],
)
def test_one_column_of_blocks_or_groups(saved, source):
    source = saved(source) if isinstance(source, str) else source
    assert read_blocks(source, 4).tolist() == [[1], [1], [2], [2]]
    assert read_groups(source, 4)[0].tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    "source",
    [
        "-1,1,1\n-1,1,2\n-1,2,3\n-1,2,4\n",
        "-1,1\n-1,1\n-1,2\n-1,2\n",
        "id,root,family,scan\n7,-1,1,1\n8,-1,1,2\n9,-1,2,3\n10,-1,2,4\n",
        "ann -1 1\nann -1 1\nbo -1 2\nbo -1 2\n",
        np.array([[100307, -1, 1], [100408, -1, 1], [101006, -1, 2], [101107, -1, 2]], float),
    ],
)
def test_a_tree_of_blocks(saved, source):
    source = saved(source) if isinstance(source, str) else source
    assert read_blocks(source, 4).tolist() == [[-1, 1, 1], [-1, 1, 2], [-1, 2, 3], [-1, 2, 4]]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("block\n1\n1\n2\n", "3 rows, but there are 4 scans"),
        ("1\n1\n2\n2\n3\n", "5 rows, but there are 4 scans"),
        ("1 1 2", "3 values in one row"),
        ([1, 1, np.nan, 2], "no value for scan 3"),
        ([0.3, 0.3, 2, 2], "not a whole number"),
        ([[-1, "a"], [-1, "a"], [-1, "b"], [-1, "b"]], 'level 2 holds "a"'),
        ([[1], [1, 2], [2], [2]], "blocks must be"),
        (True, "blocks must be"),
    ],
)
def test_faulty_blocks_are_refused(saved, source, message):
    with pytest.raises(InputError, match=message):
        read_blocks(saved(source) if isinstance(source, str) else source, 4)
