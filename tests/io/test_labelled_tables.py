"""Blank lines of a matrix between nodes, and labels such as g12, must not move a gain to another path."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.io.test_readers import read, save_workbook

NODES = {"unit": "dbm", "noise_dbm": -100, "missing": "reverse"}
UPPER = [["", -60, -90, -85], ["", "", -80, -81], ["", "", "", -65], ["", "", "", ""]]
LOWER = [list(row) for row in zip(*UPPER, strict=True)]
LINKED_DB = [[40, 15], [20, 35]]
GAIN = [[900, 2.5], [4.5, 800]]


def load(tmp_path, rows, suffix=".csv", **options):
    path = tmp_path / f"table{suffix}"
    if suffix == ".xlsx":
        save_workbook(path, {"gains": [[None if cell == "" else cell for cell in row] for row in rows]})
    else:
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return np.array([network.gain for network in read(path, **options)])


def named(rows, names="abcd"):
    return [[name, *row] for name, row in zip(names, rows, strict=True)]


def marked(rows, mark):
    return [[mark if cell == "" else cell for cell in row] for row in rows]


@pytest.mark.parametrize("rows", [UPPER, LOWER], ids=["upper", "lower"])
@pytest.mark.parametrize(("mark", "suffix"), [("", ".csv"), ("-", ".csv"), ("NA", ".csv"), ("", ".xlsx")])
@pytest.mark.parametrize("corner", ["", "node"])
def test_a_labelled_node_may_have_a_blank_row(tmp_path, rows, mark, suffix, corner):
    table = [[corner, *"abcd"], *named(marked(rows, mark))]
    assert_allclose(10 * np.log10(load(tmp_path, table, suffix, links="a>b,c>d", **NODES)), [LINKED_DB])


@pytest.mark.parametrize("rows", [UPPER, LOWER], ids=["upper", "lower"])
@pytest.mark.parametrize("mark", ["nan", "NA"])
def test_marks_keep_an_unlabelled_node_in_place(tmp_path, rows, mark):
    assert_allclose(10 * np.log10(load(tmp_path, marked(rows, mark), links="0>1,2>3", **NODES)), [LINKED_DB])


@pytest.mark.parametrize("rows", [UPPER, LOWER], ids=["upper", "lower"])
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("has_names", [False, True])
def test_blank_lines_that_would_shift_the_nodes_are_refused(tmp_path, rows, suffix, has_names):
    with pytest.raises(ValueError, match="label the rows and the columns"):
        load(tmp_path, named(rows) if has_names else rows, suffix, pairing_seed=0, **NODES)


def test_a_blank_column_that_may_be_a_node_is_refused(tmp_path):
    rows = [["", "", -60, -70], ["", "", "", ""], [-61, "", "", -80], [-71, "", -81, ""]]
    with pytest.raises(ValueError, match="3 rows of 4 columns"):
        load(tmp_path, rows, links="0>1", **NODES)


def test_a_title_is_no_node(tmp_path):
    block = [["RSSI"], ["RSSI", "a", "b"], ["a", "", -60], ["b", -70, ""]]
    assert_allclose(load(tmp_path, block * 2, links="a>b", **NODES), [[[1e4]]] * 2)


@pytest.mark.parametrize("layout", [None, "flat-rows", "flat-columns"])
@pytest.mark.parametrize("is_numbered", [False, True])
def test_labels_give_the_order_of_a_flattened_matrix(tmp_path, layout, is_numbered):
    rows = [["g11", "g21", "g12", "g22"], *[[900, 4.5, 2.5, 800]] * 7]
    if is_numbered:
        rows = named(rows, ["drop", *range(7)])
    tables = {"flat-rows": rows, "flat-columns": list(zip(*rows, strict=True))}
    for table in [tables[layout]] if layout else tables.values():
        assert_allclose(load(tmp_path, table, layout=layout), [GAIN] * 7)


def test_links_may_be_named_like_the_entries_of_a_matrix(tmp_path):
    names, gain = ["ap11", "ap12", "ap21", "ap22"], np.arange(1.5, 17).reshape(4, 4) + 900 * np.eye(4)
    assert_allclose(load(tmp_path, [["", *names], *named(gain.tolist(), names)]), [gain])
