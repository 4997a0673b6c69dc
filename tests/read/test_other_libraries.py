"""The tables, graphs and ids of other libraries give the answer of the Polars frames."""

import inspect
import subprocess
import sys
import uuid

import duckdb
import networkx
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from polars.testing import assert_frame_equal

import polars_offpolicy as op
from polars_offpolicy._frames import accepts_tables
from tests.read.forms import EDGES, UNITS

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

KINDS = {
    "pandas": lambda frame: frame.to_pandas(),
    "pandas on Arrow": lambda frame: frame.to_pandas(use_pyarrow_extension_array=True),
    "pandas with an index": lambda frame: frame.to_pandas().set_index(frame.columns[0]),
    "PyArrow": lambda frame: frame.to_arrow(),
    "a stream": lambda frame: frame.to_arrow().to_reader(),
    "DuckDB": lambda frame: duckdb.from_arrow(frame.to_arrow()),
}


def answer(units=UNITS, edges=EDGES, influence=None):
    influence = influence or op.Influence.from_edges(edges, directed=True)
    question = {"design": 0.5, "target": 0.8, "order": 1, "by": "city"}
    return op.transport(units, "y", "z", unit="id", influence=influence, **question)


@pytest.mark.parametrize("kind", KINDS)
def test_units_and_edges(kind):
    convert = KINDS[kind]
    assert_frame_equal(answer(convert(UNITS), convert(EDGES)), answer())
    assert_frame_equal(op.read(source=convert(UNITS)).collect(), UNITS)
    assert_frame_equal(op.read_edges(convert(EDGES)).collect(), EDGES)


def test_every_public_call_converts_its_tables():
    entry = accepts_tables(print).__code__
    public = [getattr(module, name) for module in (op, op.simulate) for name in module.__all__]
    public += [getattr(op.Influence, name) for name in dir(op.Influence) if name[0] != "_"]
    takers = [
        call
        for call in public
        if inspect.isroutine(call)
        and {"frame", "units", "edges", "result"} & set(inspect.signature(call).parameters)
    ]
    assert op.transport in takers
    assert [call.__name__ for call in takers if call.__code__ is not entry] == []


@pytest.mark.parametrize("has_pyarrow", [True, False])
def test_the_columns_of_pandas(monkeypatch, has_pyarrow):
    frame = pd.DataFrame(
        {
            "y": [1.5, float("nan")],
            "n": pd.array([2**62 + 1, None], "Int64"),
            "arm": pd.Categorical([1, 0]),
            "city": ["Oslo", None],
            7: [1, "a"],
        }
    )
    if not has_pyarrow:
        monkeypatch.setattr(pl, "from_pandas", lambda _: __import__("no_pyarrow"))
    rows = op.read(frame).collect().rows()
    assert rows == [(1.5, 2**62 + 1, 1, "Oslo", "1"), (None, None, 0, None, "a")]
    with pytest.raises(op.OffPolicyError, match="several columns named 'y'"):
        op.read(frame[["y", "y"]])


def test_a_networkx_graph():
    graph = networkx.MultiDiGraph(EDGES.rows() * 2)
    assert_frame_equal(answer(influence=op.Influence.from_graph(graph)), answer())
    numbered = networkx.convert_node_labels_to_integers(graph, label_attribute="user")
    assert_frame_equal(answer(influence=op.Influence.from_graph(numbered, id="user")), answer())
    networkx.set_node_attributes(graph, "Ann", "name")
    assert_frame_equal(
        answer(influence=op.Influence.from_graph(graph.to_undirected(), id=None)),
        answer(influence=op.Influence.from_edges(EDGES)),
    )


SPELLINGS = {
    "bytes": lambda ids: pl.Series([id.bytes for id in ids]),
    "text": lambda ids: pl.Series([str(id) for id in ids]),
    "UInt128": lambda ids: pl.Series([id.int for id in ids], dtype=pl.UInt128),
    "Arrow": lambda ids: pl.Series(pa.array([id.bytes for id in ids], pa.uuid())),
}


def uuids(ids):
    return [uuid.uuid5(uuid.NAMESPACE_OID, str(id)) for id in ids]


@pytest.mark.parametrize(
    ("in_units", "in_edges"), [*((s, s) for s in SPELLINGS), ("bytes", "text"), ("text", "Arrow")]
)
def test_uuids(in_units, in_edges):
    units = UNITS.with_columns(id=SPELLINGS[in_units](uuids(UNITS["id"])))
    edges = pl.DataFrame({ids.name: SPELLINGS[in_edges](uuids(ids)) for ids in EDGES})
    assert_frame_equal(answer(units, edges), answer())


def test_uuid_objects():
    units = UNITS.to_pandas().assign(id=uuids(UNITS["id"]))
    graph = networkx.DiGraph(list(zip(*map(uuids, EDGES), strict=True)))
    assert_frame_equal(answer(units, influence=op.Influence.from_graph(graph)), answer())


def test_a_python_function_in_a_filter_after_a_lazy_call():
    in_koeln = pl.col("city").map_elements(lambda city: city == "Köln", pl.Boolean)
    assert_frame_equal(answer(UNITS.lazy()).filter(in_koeln).collect(), answer().filter(in_koeln))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lists a process's threads")
def test_a_forked_worker_raises_only_once_it_would_hang():
    code = """import multiprocessing, polars as pl, polars_offpolicy as op
def call():
    return op.weights(pl.DataFrame({"z": [0, 1]}), "z", design=0.5, target=1.0).height
for _ in range(2):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        print(pool.apply_async(call).get(100))
    call()"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "2\n"
    assert 'get_context("spawn")' in done.stderr.splitlines()[-1]
