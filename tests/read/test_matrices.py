import io
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import io as scipy_io
from scipy import sparse

import polars_offpolicy as op
from tests.read.forms import workbook

pytestmark = pytest.mark.filterwarnings("error")


def ring(size):
    """Each unit is influenced by the next."""
    return np.roll(np.eye(size, dtype=int), 1, axis=1)


def ties(ids):
    return sorted(zip([*ids[1:], ids[0]], ids, strict=True))


@pytest.mark.parametrize("size", [3, 7])
@pytest.mark.parametrize("style", [{"fmt": "%d", "delimiter": ","}, {}])
def test_a_matrix_without_labels(edges, size, style):
    def write(path):
        np.savetxt(path, ring(size), **style)

    with pytest.warns(op.OffPolicyWarning, match="numbered from 0 and each column's unit affects"):
        assert edges(write) == ties(range(size))
    assert edges(write, matrix=True) == ties(range(size))


@pytest.mark.parametrize("ids", [list("abcd"), [0, 1, 2, 3], [11, 12, 13, 14, 15, 16, 17]], ids=str)
@pytest.mark.parametrize(
    "labels", [{}, {"index_label": "id"}, {"index": False}, {"header": False}], ids=str
)
def test_a_matrix_with_labels(edges, ids, labels):
    warnings.filterwarnings("ignore", ".*each column's unit affects")
    assert edges(pd.DataFrame(ring(len(ids)), ids, ids).to_csv(**labels)) == ties(ids)


@pytest.mark.parametrize(
    "content",
    [
        '"","V1","V2","V3"\n"1",0,1,0\n"2",0,0,1\n"3",1,0,0\n',
        '"X1" "X2" "X3"\n"1" FALSE TRUE FALSE\n"2" FALSE FALSE TRUE\n"3" TRUE FALSE FALSE\n',
        "id;3;1;2\n1;0;;1\n2;1;0;\n3;;1;0\n",
        "0,1,2,3\n1,0,1,0\n2,0,0,1\n3,1,0,0\n",
        workbook(a=[[None, 1, 2, 3], [1, 0, 1, 0], [2, 0, 0, 1], [3, 1, 0, 0]]),
    ],
    ids=range(5),
)
def test_other_ways_to_label_one(edges, content):
    with pytest.warns(op.OffPolicyWarning, match="adjacency matrix"):
        assert edges(content) == ties([1, 2, 3])


def test_values_become_weights_and_gaps_are_counted(edges):
    content = ",a,b,c\na,0,2.5,0\nb,2.5,0,NA\nc,0,NA,0\n"
    with pytest.warns(op.OffPolicyWarning, match="2 cells with no value"):
        assert edges(content) == [("a", "b", 2.5), ("b", "a", 2.5)]


def test_a_short_edge_list_is_no_matrix(edges):
    assert edges("1 2 1\n2 3 1\n3 1 1\n") == [(1, 2), (2, 3), (3, 1)]
    assert edges("0 1 1\n1 0 1\n1 2 0\n", matrix=False) == [(0, 1), (1, 0), (1, 2)]


def test_part_of_a_matrix_does_not_pass_for_an_edge_list(edges):
    with pytest.raises(op.OffPolicyError, match="not a square"):
        edges(lambda path: np.savetxt(path, ring(9)[:6], "%d"))
    with pytest.warns(op.OffPolicyWarning, match="9 columns, and is read as an edge list"):
        edges(lambda path: np.savetxt(path, ring(9)[:6] + 1, "%d"))


@pytest.mark.parametrize("form", [sparse.coo_array, np.asarray])
def test_matrix_market_gives_the_entries_that_it_holds(form):
    file = io.BytesIO()
    scipy_io.mmwrite(file, form([[0, 2.5, 0], [2.5, 0, 1], [0, 1, 0]]), symmetry="symmetric")
    assert op.read_edges(io.BytesIO(file.getvalue())).collect().rows() == [(2, 1, 2.5), (3, 2, 1)]
