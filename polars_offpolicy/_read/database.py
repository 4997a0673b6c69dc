"""The result of a query, through ADBC, ConnectorX or sqlite3."""

from __future__ import annotations

import re
import sqlite3
from contextlib import closing
from itertools import compress
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import polars as pl

from polars_offpolicy._errors import OffPolicyError, examples, import_extra, warn
from polars_offpolicy._frames import bytes_as_text
from polars_offpolicy._parts import arg
from polars_offpolicy._read.failures import reason
from polars_offpolicy._read.names import tidy_names
from polars_offpolicy._read.options import ReadOptions
from polars_offpolicy._read.secrets import without_secrets
from polars_offpolicy._read.table import Table

_URI = re.compile(r"\s*(?:jdbc:)?([a-z][a-z0-9]+)(?:\+\w+)?://", re.IGNORECASE)
# Drivers wrap a query, so its last semicolon has to go. Text and comments are matched to be kept.
_COMMENT = r"--[^\n]*+|(?>/\*.*?\*/)"
_LAST_SEMICOLON = re.compile(rf"('[^']*'|{_COMMENT})|;(?=(?:[\s;]|{_COMMENT})*\Z)", re.DOTALL)
_SHARED = ("postgresql", "sqlite")
_SCHEMES = {
    "adbc": (*_SHARED, "snowflake"),
    "connectorx": (*_SHARED, "bigquery", "redshift", "mysql", "mssql", "oracle", "trino"),
}
_INTERVAL = np.dtype([("months", "i4"), ("days", "i4"), ("nanoseconds", "i8")])

# Names, values, and whether they are numbers written as text.
Columns = list[tuple[str, pl.Series, bool]]


def is_uri(source: object) -> bool:
    return isinstance(source, str) and _URI.match(source) is not None


def open_database(uri: str, options: ReadOptions) -> Table:
    _, scheme, address = _URI.split(uri.strip(), maxsplit=1)
    scheme = "postgresql" if scheme.lower() == "postgres" else scheme.lower()
    engines = [engine for engine, schemes in _SCHEMES.items() if scheme in schemes]
    if not engines:
        known = ", ".join(sorted({name for names in _SCHEMES.values() for name in names}))
        raise OffPolicyError(
            f"{scheme}:// is not a database that can be queried ({known}). "
            "If it names a file, download it first."
        )
    engine = options.engine or engines[0]
    if engine not in engines:
        raise OffPolicyError(f"For {scheme}, {arg('engine')} must be {examples(engines)}.")
    query = _LAST_SEMICOLON.sub(r"\1", options.query or "").strip()
    if not query:
        raise OffPolicyError(
            f"A {scheme} database needs a {arg('query')}, such as SELECT * FROM units."
        )
    run = _query_adbc if engine == "adbc" else _query_connectorx
    if scheme == "sqlite":
        address, run = str(_sqlite_path(address)), _query_sqlite if engine == "adbc" else run
    try:
        columns = run(scheme, address, query + "\n")  # the line end closes a comment
    except (OffPolicyError, Warning, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a Rust driver is no Exception
        failure = reason(RuntimeError(without_secrets(str(error), uri)))
    else:
        return _table(columns, f"the {scheme} query", options)
    # Raised out here, so that it carries no trace of the driver's error and its password.
    raise OffPolicyError(f"The {scheme} query failed: {failure}.")


def _sqlite_path(address: str) -> Path:
    """sqlite:///a/b is relative to SQLAlchemy and absolute to ConnectorX; take the one there is."""
    written = unquote(address)
    paths = {Path(form).resolve() for form in (written.removeprefix("/"), written)}
    found = sorted(path for path in paths if path.is_file())
    if not found:
        raise OffPolicyError(f"There is no SQLite file {written.removeprefix('/')}.")
    if len(found) > 1:
        raise OffPolicyError(
            f"Both {found[0]} and {found[1]} exist. Write sqlite:/// and then the full path."
        )
    return found[0]


def _query_sqlite(scheme: str, address: str, query: str) -> Columns:
    """SQLite gives each value its own type, and the ADBC driver rounds a column that mixes them."""
    with closing(sqlite3.connect(Path(address).as_uri() + "?mode=ro", uri=True)) as connection:
        cursor = connection.execute(query)
        names = [column[0] for column in cursor.description or ()]
        values = list(zip(*cursor, strict=True)) or [()] * len(names)
    columns = []
    for name, cells in zip(names, values, strict=True):
        kinds = set(map(type, cells))
        mixed = str in kinds and bool(kinds & {int, float})
        dtype = pl.Float64 if float in kinds and not mixed else None
        written = [None if cell is None else str(cell) for cell in cells] if mixed else cells
        columns.append((name, pl.Series(written, dtype=dtype), mixed))
    return columns


def _query_adbc(scheme: str, address: str, query: str) -> Columns:
    import_extra("pyarrow", "db")
    if scheme == "snowflake":
        return _columns(
            pl.read_database_uri(query, f"{scheme}://{address}", engine="adbc").to_arrow()
        )
    driver = import_extra(f"adbc_driver_{scheme}.dbapi", "db")
    with driver.connect(f"{scheme}://{address}") as connection, connection.cursor() as cursor:
        cursor.execute("SET TRANSACTION READ ONLY")
        cursor.execute("SELECT scale(0::money::numeric)")  # it depends on the currency
        money_digits = cursor.fetchall()[0][0]
        cursor.execute(query)
        return _columns(cursor.fetch_arrow_table(), money_digits)


def _query_connectorx(scheme: str, address: str, query: str) -> Columns:
    import_extra("pyarrow", "db")
    read_sql = import_extra("connectorx", "db").read_sql

    def run(sql: str) -> Columns:
        return _columns(read_sql(f"{scheme}://{address}", sql, return_type="arrow"))

    # ConnectorX rounds NUMERIC to 10 decimals, so PostgreSQL is asked for it as text.
    if scheme != "postgresql":
        columns = run(query)
        if rounded := [n for n, v, _ in columns if v.dtype.is_decimal() and (v != v.floor()).any()]:
            warn(f"ConnectorX keeps 10 decimals of {examples(rounded)}. Cast to a float for more.")
        return columns
    found = run(f"SELECT * FROM ({query}) AS q LIMIT 0")
    exact = [values.dtype.is_decimal() for _, values, _ in found]
    aliases = [f"c{position}" for position in range(len(found))]
    chosen = ", ".join(alias + "::text" * text for alias, text in zip(aliases, exact, strict=True))
    values = run(f"SELECT {chosen} FROM ({query}) AS q ({', '.join(aliases)})")
    return [(f[0], v[1], text) for f, v, text in zip(found, values, exact, strict=True)]


def _columns(result: Any, money_digits: int = 0) -> Columns:
    columns = []
    for field, column in zip(result.schema, result.columns, strict=True):
        values = column.combine_chunks()
        kind = (field.metadata or {}).get(b"POSTGRESQL:type")
        if kind == b"interval":  # a month counts as 30 days, as it does when PostgreSQL compares
            parts = np.frombuffer(values.buffers()[1] or b"", _INTERVAL, len(values))
            days = 30 * parts["months"].astype(np.int64) + parts["days"]
            series = pl.Series(days * 86_400_000_000 + parts["nanoseconds"] // 1000)
            series = series.set(pl.Series(values.is_null()), None).cast(pl.Duration("us"))
        else:
            series = pl.Series(getattr(values, "storage", values))
        if kind == b"money":
            series = pl.Series(series.to_numpy() / 10**money_digits, nan_to_null=True)
        if kind == b"uuid" or str(values.type) == "extension<arrow.uuid>":
            series = bytes_as_text(series)
        columns.append((field.name, series, kind == b"numeric"))
    return columns


def _table(columns: Columns, name: str, options: ReadOptions) -> Table:
    if not columns:
        raise OffPolicyError(f"The result of {name} has no columns. It must be a SELECT.")
    names, values, as_text = zip(*columns, strict=True)
    frame = pl.DataFrame(dict(zip(tidy_names(names, name), values, strict=True)))
    return Table(name, frame.lazy(), options, frozenset(compress(frame.columns, as_text)))
