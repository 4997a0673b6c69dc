import gzip

import igraph
import networkx
import polars as pl
import pytest

import polars_offpolicy as op
from polars_offpolicy._errors import DroppedRowsWarning

pytestmark = pytest.mark.filterwarnings("error")

PAIRS = [(1, 2), (2, 3), (30, 1)]


@pytest.mark.parametrize(
    "content",
    [
        "source,target\n1,2\n2,3\n30,1\n",
        "Weight,TARGET, Source\n9,2,1\n9,3,2\n9,1,30\n",
        '"","a","b"\n"1",1,2\n"2",2,3\n"3",30,1\n',
        "1,2\n2,3\n30,1\n",
        "\ufeff1 2\n2 3\n30 1\n",
        "\ufeff1,2\n2,3\n30,1\n",
        "# Directed graph\n# Nodes: 4, Edges: 3\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n30\t1\n",
        "% sym unweighted\n% 3 4 4\n1 2 1 99\n2 3 1 99\n30 1 1 99\n",
        " 1   2\n# a remark\n 2\t3  # another\n\n30   1",
        '1,2\n# a remark, with "a quote\n2,3\n30,1\n',
        "1 2 {}\n2 3 {'a': 1, 'b': 2}\n30 1 {'a': 1, 'b': 2}\n",
        "% asym\n1\t2 1 1000\n2\t3 1 1001\n30\t1 1 1002\n",
        "1 2\n2\t3\n30\t1\n",
        "1\t2\n2\t3\n30 1\n",
        'Source Target Period\n1 2 "[1, 2]"\n2 3 "[2, 3]"\n30 1 "[3, 4]"\n',
        "%%MatrixMarket matrix coordinate pattern general\n% a remark\n30 30 3\n1 2\n2 3\n30 1\n",
        "%MatrixMarket matrix coordinate real general\n30 30 4\n1 2 1\n2 3 1\n5 6 0\n30 1 1\n",
        '*Vertices 4\n1 "1"\n2 "2"\n3 "3"\n4 "30"\n*Arcs\n1 2\n2 3\n4 1\n*Edges\n',
        "% a remark\n*vertices 30\n*arcslist\n1 2\n2 3\n30 1\n",
        "src;dst\n1;2.0\n2;3.0\n3e+01;1.0\n",
    ],
)
def test_edge_lists(edges, content):
    assert edges(content) == PAIRS


def test_read_names_the_ends_of_a_bare_edge_list(columns):
    assert columns("# a graph\n1 2\n2 3\n") == {"source": [1, 2], "target": [2, 3]}


@pytest.mark.parametrize(
    "content", ["ann,bo\nbo,cy\n", "u1,u2\nu3,u4\n", "from,to\nann,bo\ncy,di\n", "#a,#b\n#b,#c\n"]
)
def test_text_ids_keep_their_first_edge(edges, content):
    assert len(edges(content)) == 2


def test_a_first_row_that_could_be_either(edges):
    content = "ann,bo\ncy,di\n"
    with pytest.raises(op.OffPolicyError, match="could be a header or an edge"):
        edges(content)
    assert edges(content, header=False) == [("ann", "bo"), ("cy", "di")]
    assert edges(content, "bo", "ann") == [("di", "cy")]


def test_both_ends_get_one_type(edges):
    assert edges("source,target\n007,12\n12,13\n") == [("007", "12"), ("12", "13")]


def test_rows_left_out_are_counted(edges):
    with pytest.warns(DroppedRowsWarning, match="1 edge with no id"):
        assert edges("source,target\n1,2\n3,\n") == [(1, 2)]
    with pytest.warns(DroppedRowsWarning, match="left out as comments"):
        assert edges("source,target\n1,2\n#3,4\n") == [(1, 2)]


def test_ends_are_not_guessed_among_many_columns(edges):
    content = "week,a,b\n7,1,2\n"
    with pytest.raises(op.OffPolicyError, match="Name the ends"):
        edges(content)
    assert edges(content, keep="week") == [(1, 2, 7)]


def test_the_named_friend_affects_the_respondent(edges):
    content = "ID,age,Friend1,Friend2,Friend3\n1,99,2,99,\n2,40,3,1,\n3,50,-1,,\n"
    read = edges(content, respondent="id", friends="friend*", nobody=[99, -1])
    assert sorted(read) == [(1, 2), (2, 1), (3, 2)]


def test_nominations_in_a_frame_of_floats():
    survey = pl.DataFrame({"id": [1, 2], "a": [2.0, float("nan")], "b": [99.0, 1.0]})
    read = op.read_edges(survey, respondent="id", friends=["a", "b"], nobody=99).collect()
    assert read.rows() == [(2, 1), (1, 2)]


@pytest.mark.parametrize(
    "arguments", [{"source": "a"}, {"friends": "a"}, {"source": "a", "target": "A"}, {"sep": ","}]
)
def test_incomplete_requests(edges, arguments):
    with pytest.raises(op.OffPolicyError):
        edges("a,b\n1,2\n", **arguments)


@pytest.mark.parametrize("format", ["graphml", "gml"])
@pytest.mark.parametrize("names", [["1", "2", "3", "30"], [1, 2, 3, 30]])
def test_graph_files_from_igraph(edges, tmp_path, format, names):
    graph = igraph.Graph([(0, 1), (1, 2), (3, 0)], directed=True, vertex_attrs={"name": names})
    graph.write(str(tmp_path / "graph"), format=format)
    content = (tmp_path / "graph").read_bytes()
    assert edges(content, name=f"graph.{format}") == PAIRS
    assert edges(gzip.compress(content), name=f"graph.{format}.gz") == PAIRS
    with pytest.raises(op.OffPolicyError, match="truncated"):
        edges(content[:-40], name=f"graph.{format}")


def test_graph_files_from_other_tools(edges):
    graphml = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
      <key id="k" for="node" attr.name="name" attr.type="string"/><graph edgedefault="directed">
      <node id="007"><data key="k">Ann</data></node><node id="8"><data key="k">Bo</data></node>
      <edge source="8" target="007"/></graph></graphml>"""
    assert edges(graphml, name="g.xml") == [("8", "007")]
    assert edges(graphml, name="g.xml", vertex_id="name") == [("Bo", "Ann")]
    with pytest.raises(op.OffPolicyError, match="repeated for 2 nodes"):
        edges(graphml.replace("Bo", "Ann"), name="g.xml", vertex_id="name")
    gml = """graph [ directed 1 node [ id 0 label "Zo&#235;" ] node [ id 1 label "Bo" ]
      edge [ source 1 target 0 ] ]"""
    assert edges(gml, name="g.gml") == [("Bo", "Zoë")]


@pytest.mark.parametrize(
    ("declared", "encoding"),
    [("ISO-8859-1", "latin-1"), ("UTF-8", "utf-16"), ("UTF-8", "utf-8-sig")],
)
def test_graph_files_in_other_encodings(edges, declared, encoding):
    graphml = f"""<?xml version="1.0" encoding="{declared}"?>
      <graphml xmlns="http://graphml.graphdrawing.org/xmlns"><graph edgedefault="directed">
      <node id="Zoë"/><node id="Bo"/><edge source="Bo" target="Zoë"/></graph></graphml>"""
    assert edges(graphml.encode(encoding), name="g.graphml") == [("Bo", "Zoë")]


def test_nan_is_a_gap_only_among_numeric_ids(edges):
    options = {"respondent": "id", "friends": "friend"}
    assert edges("id,friend\n1,2.0\n2,NaN\n3,.\n", **options) == [(2, 1)]
    assert edges("id,friend\nbo,nan\nnan,bo\n", **options) == [("nan", "bo"), ("bo", "nan")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("source,target\n1,2\n#REF!,3\n", "Line 3 .* spreadsheet's error"),
        ("source,target\n1,\n2,\n", "No edge"),
        ("ann,1\n1,2\n2,3\n3,4\n", "could be a header or an edge"),
    ],
)
def test_edges_are_not_lost_quietly(edges, content, message):
    with pytest.raises(op.OffPolicyError, match=message):
        edges(content)


@pytest.mark.parametrize("other", ["friend_count", "friend1_age", "Friends total"])
def test_a_pattern_means_the_numbered_slots(edges, other):
    content = f"id,friend1,friend2,{other}\n3,2,4,7\n4,3,,8\n"
    with pytest.warns(op.OffPolicyWarning, match=f"also matches '{other}'"):
        read = edges(content, respondent="id", friends="friend*")
    assert sorted(read) == [(2, 3), (3, 4), (4, 3)]
    assert (7, 3) in edges(content, respondent="id", friends=["friend*", other])


def test_a_pattern_with_no_numbered_slots_names_its_columns(edges):
    with pytest.warns(op.OffPolicyWarning, match="'friend_a', 'friend_count'"):
        edges("id,friend_a,friend_count\n3,2,1\n", respondent="id", friends="friend*")


def test_edges_inside_graphml_groups(edges):
    graphml = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
      <graph edgedefault="directed"><node id="a"/>
      <node id="g"><graph edgedefault="directed"><node id="b"/><node id="c"/>
        <edge source="b" target="c"/></graph></node>
      <edge source="a" target="b"/></graph></graphml>"""
    assert sorted(edges(graphml)) == [("a", "b"), ("b", "c")]


@pytest.mark.parametrize("write", [networkx.write_gexf, networkx.write_pajek])
def test_graph_files_from_networkx(edges, write):
    graph = networkx.DiGraph()
    graph.add_weighted_edges_from([("Zoë A", "007", 0.5), ("007", "8", 2)])
    read = edges(lambda path: write(graph, path), keep="weight")
    assert read == [("Zoë A", "007", 0.5), ("007", "8", 2)]


def test_mixed_directions_are_named(edges):
    with pytest.warns(op.OffPolicyWarning, match="both directed and undirected"):
        assert len(edges("*Vertices 3\n*Arcs\n1 2\n*Edges\n2 3\n")) == 2
