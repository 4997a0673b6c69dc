import traceback
from datetime import timedelta
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polars_offpolicy as op
from polars_offpolicy._read.secrets import without_secrets
from tests.read.databases import OFFSET
from tests.read.forms import EDGES, UNITS

both_engines = pytest.mark.parametrize("engine", ["adbc", "connectorx"])


@both_engines
def test_numeric_bigint_and_boolean(database, engine):
    units = op.read(database, "SELECT * FROM units ORDER BY id;", engine=engine).collect()
    assert_frame_equal(
        units.cast({"z": pl.Int64}), UNITS.with_columns(pl.col("id") + OFFSET), check_exact=True
    )
    edges = op.read_edges(database, query="SELECT * FROM edges ORDER BY source", engine=engine)
    assert_frame_equal(edges.collect(), EDGES + OFFSET)


def test_postgresql_types(postgresql):
    query = """SELECT 1.234::numeric AS a, 1 / 3::numeric AS b, NULL::numeric AS c, true AS d,
        '007' AS e, 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid AS f, 10::numeric ^ 20 + 1 AS id"""
    assert op.read(postgresql, query, ids="id").collect().row(0) == (
        1.234,
        1 / 3,
        None,
        True,
        "007",
        "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11",
        "100000000000000000001",
    )


def test_sqlite_types_come_from_every_row(sqlite):
    query = """WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 5000)
        SELECT CASE WHEN i < 5000 THEN 1 ELSE 0.5 END AS y FROM n"""
    assert op.read(sqlite, query).collect()["y"].sum() == 4999.5


def test_no_rows(database):
    assert op.read(database, "SELECT * FROM units WHERE 1 = 0").collect().shape == (0, 4)


@both_engines
@pytest.mark.parametrize("query", ["SELECT * FROM missing", "SELECT missing FROM units"])
def test_a_wrong_query(database, engine, query):
    with pytest.raises(op.OffPolicyError, match=r"query failed: .*missing"):
        op.read(database, query, engine=engine)


def test_a_query_cannot_write(database):
    with pytest.raises(op.OffPolicyError, match="query failed"):
        op.read(database, "DELETE FROM units RETURNING id")
    assert op.read(database, "SELECT * FROM units").collect().height == UNITS.height


@pytest.mark.parametrize("password", ["hunter2", "hunter2%zz"])
def test_a_failed_login_shows_no_password(postgresql, password):
    uri = f"postgresql://analyst:{password}@{postgresql.rpartition('@')[2]}"
    with pytest.raises(op.OffPolicyError, match="query failed") as caught:
        op.read(uri, "SELECT 1")
    assert caught.value.__context__ is None
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    "uri",
    [
        "postgresql://me:hunter2@localhost/db",
        "postgresql://me:x@hunter2@localhost/db",
        "postgresql://me:hunter2/x@localhost/db",
        "postgresql://me:hunter%32@localhost/db",
        "postgresql://localhost/db?user=me&password=hunter2",
        "host=localhost password=hunter2",
    ],
)
def test_passwords_are_hidden_however_they_are_written(uri):
    assert "hunter" not in without_secrets(f"cannot reach hunter2 at {uri}", uri)


def test_sources_that_cannot_be_queried(sqlite, tmp_path):
    with pytest.raises(op.OffPolicyError, match="needs a `query`"):
        op.read(sqlite)
    with pytest.raises(op.OffPolicyError, match="is a SQLite database"):
        op.read(sqlite.removeprefix("sqlite:///"))
    with pytest.raises(op.OffPolicyError, match="needs a database URI"):
        op.read(tmp_path / "units.csv", "SELECT 1")
    with pytest.raises(op.OffPolicyError, match="no SQLite file"):
        op.read(f"sqlite:///{tmp_path}/typo.db", "SELECT 1")
    assert not list(tmp_path.iterdir())


def test_money_and_intervals(postgresql):
    query = """SELECT * FROM (VALUES (12.34::money, interval '1 month 2 days 3.5 seconds'),
        (NULL, NULL), ((-0.07)::money, interval '-1 hour')) AS t (price, wait)"""
    assert op.read(postgresql, query).collect().rows() == [
        (12.34, timedelta(days=32, seconds=3.5)),
        (None, None),
        (-0.07, timedelta(hours=-1)),
    ]


@both_engines
def test_numeric_keeps_its_digits(postgresql, engine):
    query = "SELECT 1 / 3::numeric AS a, 1e-12::numeric AS b, 'x' AS c"
    assert op.read(postgresql, query, engine=engine).collect().rows() == [(1 / 3, 1e-12, "x")]


def test_a_sqlite_column_that_holds_some_text_is_not_rounded(sqlite):
    query = "SELECT 1234.56789012345 AS y UNION ALL SELECT '' UNION ALL SELECT 'NA'"
    assert op.read(sqlite, query).collect()["y"].to_list() == [1234.56789012345, None, None]


@both_engines
@pytest.mark.parametrize("end", [" -- it's all", "; -- all;", ";\n/* all */\n"])
def test_a_query_may_end_in_a_comment(database, engine, end):
    query = f"SELECT '; -- x' AS note FROM units LIMIT 1{end}"
    assert op.read(database, query, engine=engine).collect().item() == "; -- x"


@pytest.mark.parametrize("prefix", ["jdbc:", " "])
def test_a_uri_as_it_is_pasted(postgresql, prefix):
    assert op.read(prefix + postgresql, "SELECT 1 AS a").collect().item() == 1


@pytest.mark.parametrize(
    "source",
    [
        "jdbc:postgresql://me:hunter2@localhost/db",
        " postgresql://me:hunter2@localhost/db",
        '"postgresql://me:hunter2@localhost/db"',
        Path("postgresql://me:hunter2@localhost/db"),
        ["a.csv", "postgresql://me:hunter2@localhost/db"],
        "jdbc:sqlserver://localhost;user=me;password=hunter2",
        "jdbc:oracle:thin:me/hunter2@localhost",
        "me:hunter2@localhost/db",
        "Driver=x;Uid=me;Pwd=hunter2",
    ],
    ids=range(9),
)
def test_a_source_that_is_not_understood_shows_no_password(source):
    with pytest.raises(op.OffPolicyError) as caught:
        op.read(source)
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))
