"""However the two tables arrive, the answer is that of the clean frames."""

import io
import sys
import uuid
from pathlib import Path

import igraph
import polars as pl
import pytest

import polars_offpolicy as op
from tests.cli.questions import ASK, JSON, NETWORK, assert_same, in_python
from tests.read.databases import OFFSET
from tests.read.forms import CSV, EDGES, FORMS, ROWS, UNITS, save, text, workbook

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

DIRECTED = op.Influence.from_edges(EDGES, directed=True)


@pytest.mark.parametrize("name", FORMS)
def test_every_form_of_the_units(run, name):
    save(Path(name), FORMS[name])
    assert_same(run(f"transport {NETWORK} --by city {JSON}", name).rows, in_python(by="city"))


def test_names_in_another_case_give_the_same_result(run):
    save(Path("units.csv"), text(header=[" ID", "Z ", "Y", "City"]))
    assert_same(run(f"transport units.csv {NETWORK} --by city {JSON}").rows, in_python(by="city"))


@pytest.mark.parametrize(
    "spell",
    [
        lambda id: id + OFFSET,
        lambda id: "99999" + (id + OFFSET).cast(pl.String),
        lambda id: (id - 1001).cast(pl.String).str.zfill(3),
        lambda id: id.cast(pl.Float64),
    ],
    ids=["19 digits", "24 digits", "leading zeros", "floats"],
)
@pytest.mark.parametrize("write", ["write_csv", "write_parquet"])
def test_ids_match_between_files(run, spell, write):
    getattr(UNITS.with_columns(spell(pl.col("id")).alias("id")), write)("units")
    EDGES.select(spell(pl.col(end)).alias(end) for end in EDGES.columns).write_csv("edges.csv")
    assert_same(run(f"transport units {NETWORK} {JSON}").rows, in_python())


def test_only_one_file_shows_that_the_ids_are_text(run):
    units = UNITS.with_columns(pl.col("id").cast(pl.String).replace("1001", "007"))
    edges = EDGES.filter(pl.all_horizontal(pl.all() != 1001))
    units.write_csv("units.csv")
    edges.write_csv("edges.csv")
    expected = in_python(influence=op.Influence.from_edges(edges))
    assert_same(run(f"transport units.csv {NETWORK} {JSON}").rows, expected)


def test_lost_zeros_are_an_error_even_when_outsiders_are_held(run):
    UNITS.with_columns((pl.col("id") - 1001).cast(pl.String).str.zfill(3)).write_csv("units.csv")
    (EDGES - 1001).write_csv("edges.csv")
    assert "('000', '0')" in run(f"transport units.csv {NETWORK} --unrandomized hold").error


@pytest.mark.parametrize("name", ["edges.graphml", "edges.gml"])
def test_a_graph_file_keeps_its_direction(run, name):
    igraph.Graph.TupleList(EDGES.rows(), directed=True).write(name)
    line = f"transport units.csv {ASK} --unit id --edges {name} {JSON}"
    assert_same(run(line).rows, in_python(influence=DIRECTED))
    assert_same(run(line, "--no-directed").rows, in_python())


def test_nominations_in_the_table_of_units(run):
    named = EDGES.select(id="target", friend1="source", friend2=99)
    UNITS.join(named, on="id").write_csv("survey.csv")
    line = f"transport survey.csv {ASK} --unit id --friends 'friend*' --directed {JSON}"
    assert_same(run(line, "--nobody", 99).rows, in_python(influence=DIRECTED))
    assert "not in the --unit column 'id': 99" in run(line).error
    assert "1001, which is also a unit's id" in run(line, "--nobody", 99, 1001).err


def test_two_sheets_of_one_workbook(run):
    save(Path("book.xlsx"), workbook(links=[EDGES.columns, *EDGES.rows()], users=ROWS))
    line = f"transport book.xlsx --sheet users --edges-sheet links --unit id {ASK} {JSON}"
    assert_same(run(line).rows, in_python())


def test_two_queries_on_one_database(run, database):
    Path("units.sql").write_text("-- the units\nSELECT * FROM units;\n", "utf-8-sig")
    line = (
        f"transport --query @units.sql --edges-query 'SELECT * FROM edges' --unit id {ASK} {JSON}"
    )
    assert_same(run(line, database).rows, in_python())


def test_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CSV.encode("utf-16"))))
    assert_same(run(f"transport - {NETWORK} {JSON}").rows, in_python())


def test_published_india_file(run, shared_data):
    folder = shared_data / "india_rsby"
    line = "transport --outcome y --treatment z --design blocked --target design"
    line += f" --estimand direct {JSON}"
    original = run(line, folder / "original/india.csv.gz", "--design-by", "id", "--groups", "id")
    clean = pl.read_csv(folder / "units.csv", schema_overrides={"y": pl.Float64})
    design, villages = op.Blocked("group"), op.Influence.from_groups("group")
    expected = op.transport(
        clean, "y", "z", design=design, target=design, influence=villages, estimand="direct"
    )
    assert_same(original.rows, expected)


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("original/0422allinforawnet.dta", "--edges-source network_id --edges-target id"),
        ("nominations_wide_DERIVED.csv", "--friends 'friend*'"),
    ],
)
def test_published_cai_files(run, shared_data, name, columns):
    folder = shared_data / "cai_insurance"
    published = run(
        "transport --outcome takeup_survey --treatment 'delay = 0 AND intensive = 1' --unit id "
        f"--design 0.22 --target 0.3 --order 1 --directed --unrandomized hold {columns}",
        *("--nobody", 99),
        *("--format", "json", folder / "original/0422survey.dta", "--edges", folder / name),
    )
    edges = pl.read_csv(folder / "edges.csv")
    expected = in_python(
        frame=pl.read_csv(folder / "units.csv"),
        outcome=pl.col("y").alias("takeup_survey"),
        influence=op.Influence.from_edges(edges, "dst", "src", directed=True),
        design=0.22,
        target=0.3,
    )
    assert_same(published.rows, expected)


@pytest.mark.parametrize("edges_as_text", [False, True])
def test_uuid_ids(run, edges_as_text):
    def uuids(ids, text=False):
        values = [uuid.uuid5(uuid.NAMESPACE_OID, str(id)) for id in ids]
        return pl.Series(ids.name, [str(value) if text else value.bytes for value in values])

    UNITS.with_columns(uuids(UNITS["id"])).write_parquet("units")
    pl.DataFrame([uuids(ids, edges_as_text) for ids in EDGES]).write_parquet("edges.csv")
    assert_same(run(f"transport units {NETWORK} {JSON}").rows, in_python())


def test_an_adjacency_matrix(run):
    ties = EDGES.with_columns(tie=1).pivot("source", index="target").fill_null(0)
    ties.write_csv("edges.csv")
    line = f"transport units.csv {NETWORK} --matrix --directed {JSON}"
    assert_same(run(line).rows, in_python(influence=DIRECTED))
