"""No row is lost or invented without a word."""

import pytest

import polars_offpolicy as op
from polars_offpolicy._errors import DroppedRowsWarning
from tests.read.forms import workbook

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "content",
    [
        "a7f3|treatment|north|2.5\nb8e1|control|south|3.5\nd0c4|treatment|north|1.5\n",
        "ann,1,0,7\nbo,0,1,8\ncy,1,1,9\n",
        "2025-01-01,ann,north\n2025-01-02,bo,south\n2025-01-03,cy,east\n",
        "x9,1,2.5\n12,0,3.5\n13,1,4.5\n",
        "0,1,2\n7,0,3\n8,1,4\n",
    ],
)
def test_a_first_row_that_is_probably_data_is_kept_and_named(columns, content):
    with pytest.warns(op.OffPolicyWarning, match="is read as data, which is a guess"):
        read = columns(content)
    assert read == columns(content, header=False)
    assert len(read["column_3"]) == 3


@pytest.mark.parametrize(
    "content", ["u7,control,2.5,a\nu8,control,3.5,a\n", "user_7,1,2.5,a\nuser_8,0,3.5,a\n"]
)
def test_a_first_row_like_the_others_is_data(columns, content):
    assert columns(content)["column_3"] == [2.5, 3.5]


def test_a_header_with_no_evidence_is_named(columns):
    content = "name,city\nann,Oslo\nbo,Rome\n"
    with pytest.warns(op.OffPolicyWarning, match="is read as the header, which is a guess"):
        assert list(columns(content)) == ["name", "city"]
    assert columns(content, columns="city") == {"city": ["Oslo", "Rome"]}


def test_a_name_may_also_be_a_value(columns):
    assert list(columns("treatment,y\ntreatment,1\ncontrol,2\n")) == ["treatment", "y"]


def test_headers_that_look_like_edges(edges):
    with pytest.warns(op.OffPolicyWarning, match="is a guess"):
        assert len(edges("0,1\n2,3\n4,5\n")) == 3
    assert edges("0,1\n2,3\n", "0", "1", header=True) == edges("0,1\n2,3\n", header=True)
    with pytest.raises(op.OffPolicyError, match="could be a header or an edge"):
        edges("user1,user2\nuser3,user4\n")
    with pytest.warns(op.OffPolicyWarning, match="is a guess"):
        assert len(edges("user1,user2\nuser2,user4\n")) == 2
    assert edges("0 1\n0 2\n") == [(0, 1), (0, 2)]


@pytest.mark.parametrize("again", ["source,target", '\ufeff"Source","Target"'])
@pytest.mark.parametrize(("id", "rows"), [("a", 1), (7, 1), ("a", 500)])
def test_the_headers_of_joined_shards(edges, again, id, rows):
    shard = f"{id}1,{id}2\n" * rows
    with pytest.warns(DroppedRowsWarning, match="repeats its header in 1 row"):
        read = edges(f"source,target\n{shard}{again}\n{shard}")
    assert read == edges(f"source,target\n{shard}{shard}")


def test_a_repeated_header_in_a_workbook(columns):
    with pytest.warns(DroppedRowsWarning, match="repeats its header"):
        read = columns(workbook(a=[["id", "y"], [1, 2], ["id", "y"], [3, 4]]), "a.xlsx")
    assert read == {"id": [1, 3], "y": [2, 4]}


def test_a_first_table_is_not_a_title(columns):
    second = "id,z,y,age,w\n" + "1,0,2,3,4\n" * 9
    with pytest.warns(DroppedRowsWarning, match="leaves out 2 rows"):
        assert len(columns("arm,label\nx,old\n\n" + second)["id"]) == 9
    with pytest.warns(DroppedRowsWarning, match="leaves out 3 rows"):
        columns("arm\nold\nnew\n" + second)
    with pytest.raises(op.OffPolicyError, match=r"Line 4 .* `skip_rows`"):
        columns("a,b\n1,2\n3,4\n" + second)


def test_a_sparse_first_row_is_not_a_title(columns):
    assert columns("1,,,\n2,3,4,5\n3,4,5,6\n")["column_1"] == [1, 2, 3]


@pytest.mark.parametrize("note", ["a\n\nb", "a\n# b\nc", "a\n1,2,3\n4,5,6", "a;b;c\n" * 500 + "d"])
@pytest.mark.parametrize("top", ["", "id,note,y\n", '# export\nid,"long\nname",y\n'])
def test_quoted_cells_of_several_lines(file, top, note):
    read = op.read(file(f'{top}1,"{note}",2.5\n2,"{note}",3.5\n')).collect()
    assert read.rows() == [(1, note, 2.5), (2, note, 3.5)]


def test_tabs_and_spaces_among_text_ids(edges):
    assert edges("a b\nb\tc\nc\td\n") == [("a", "b"), ("b", "c"), ("c", "d")]
    assert edges("Ann Li\tBo Wu\nBo Wu\tCy Ng\n") == [("Ann Li", "Bo Wu"), ("Bo Wu", "Cy Ng")]
    with pytest.warns(op.OffPolicyWarning, match="both tabs and spaces"):
        assert edges("a\tb 1\nb\tc 2\n") == [("a", "b"), ("b", "c")]
