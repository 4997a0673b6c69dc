"""The manual's warehouse example, run as written on each database."""

import sqlite3
from contextlib import closing
from pathlib import Path

import adbc_driver_postgresql.dbapi
import polars as pl
import pytest

import polars_offpolicy as op
from tests import manual
from tests.read.forms import EDGES, UNITS

pytestmark = pytest.mark.filterwarnings("ignore::polars_offpolicy.OffPolicyWarning")

PAGE = manual.DOCS / "reading.md"

# Every third user buys nothing. The others' revenue is split over two orders.
SHOP = UNITS.select(
    "id",
    "z",
    revenue=pl.when(pl.col("id") % 3 > 0).then(2 * pl.col("y").abs().round()).otherwise(0),
    before=pl.col("id") % 7,
)


def shop_statements():
    arms = [
        ("referrals", id, ("control", "treatment")[z], "2025-03-01") for id, z, *_ in SHOP.rows()
    ]
    orders = [
        (id, amount, day)
        for id, _, revenue, before in SHOP.rows()
        for amount, day in [
            (before, "2025-02-10"),
            (revenue / 2, "2025-03-01"),
            (revenue / 2, "2025-03-28"),
            (1000, "2025-03-29"),
        ]
        if amount
    ]
    ties = [(target, source, "2024-06-01") for source, target in EDGES.rows()]
    tables = {
        "assignments (experiment TEXT, user_id BIGINT, arm TEXT, assigned_at TIMESTAMP)": [
            *arms,
            *arms[:9],
            ("other", 1001, "holdout", "2025-03-01"),
        ],
        "orders (user_id BIGINT, amount NUMERIC(12, 2), ordered_at TIMESTAMP)": orders,
        "friendships (user_id BIGINT, friend_id BIGINT, created_at TIMESTAMP)": [
            *ties,
            (1001, 5, "2024-06-01"),
            (1001, 1002, "2025-03-05"),
        ],
    }
    for table, rows in tables.items():
        yield f"CREATE TABLE {table}"
        yield f"INSERT INTO {table.split()[0]} VALUES {', '.join(map(repr, rows))}"


def test_warehouse_page(run, database):
    if database.startswith("sqlite"):
        connection = sqlite3.connect(database.removeprefix("sqlite:///"))
    else:
        connection = adbc_driver_postgresql.dbapi.connect(database)
    with closing(connection), closing(connection.cursor()) as cursor:
        for statement in shop_statements():
            cursor.execute(statement)
        connection.commit()
    for name, query in zip(["units.sql", "edges.sql"], manual.examples(PAGE, "sql"), strict=True):
        Path(name).write_text(query.code)
    (command,) = manual.commands(*manual.examples(PAGE, "sh"))
    done = run(command.replace("$WAREHOUSE", database))
    assert done.status == 0, done.err

    question = {"design": 0.5, "target": [0.8, 1], "baseline": 0.5, "order": 1, "unit": "id"}
    friends = op.Influence.from_edges(EDGES)
    expected = op.transport(
        SHOP, "revenue", "z", influence=friends, covariates="before", **question
    )
    answer = pl.read_csv("answer.csv")
    assert answer["estimate"].to_list() == pytest.approx(expected["estimate"].to_list())
