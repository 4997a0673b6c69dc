"""The experiment of `forms` in SQLite and PostgreSQL, with ids of 19 digits."""

import sqlite3
from contextlib import closing

import adbc_driver_postgresql.dbapi
import pytest

from tests.read.forms import EDGES, UNITS
from tests.read.postgres import server

OFFSET = 1234567890123450000
_UNITS = ", ".join(f"({id + OFFSET}, {bool(z)}, {y}, '{city}')" for id, z, y, city in UNITS.rows())
_EDGES = ", ".join(f"({source + OFFSET}, {target + OFFSET})" for source, target in EDGES.rows())
_STATEMENTS = [
    "CREATE TABLE units (id BIGINT, z BOOLEAN, y NUMERIC(12, 2), city TEXT)",
    "CREATE TABLE edges (source NUMERIC(38, 0), target BIGINT)",
    f"INSERT INTO units VALUES {_UNITS}",
    f"INSERT INTO edges VALUES {_EDGES}",
]


@pytest.fixture(scope="session")
def sqlite(tmp_path_factory):
    path = tmp_path_factory.mktemp("sqlite") / "ware house.db"
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(";".join(_STATEMENTS))
    return f"sqlite:///{path}"


@pytest.fixture(scope="session")
def postgresql():
    with server() as uri:
        with (
            adbc_driver_postgresql.dbapi.connect(uri, autocommit=True) as connection,
            connection.cursor() as cursor,
        ):
            for statement in _STATEMENTS:
                cursor.execute(statement)
        yield uri


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request):
    return request.getfixturevalue(request.param)
