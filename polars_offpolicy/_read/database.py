"""The result of a query, through ADBC or ConnectorX."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import polars as pl

from polars_offpolicy._errors import OffPolicyError, examples, import_extra
from polars_offpolicy._parts import arg
from polars_offpolicy._read.failures import reason
from polars_offpolicy._read.names import tidy_names
from polars_offpolicy._read.options import ReadOptions
from polars_offpolicy._read.secrets import without_secrets
from polars_offpolicy._read.table import Table

_URI = re.compile(r"([a-z][a-z0-9]+)(?:\+\w+)?://", re.IGNORECASE)
_UUID_PARTS = r"^(.{8})(.{4})(.{4})(.{4})"
_SHARED = ("postgresql", "sqlite")
_SCHEMES = {
    "adbc": (*_SHARED, "snowflake"),
    "connectorx": (*_SHARED, "bigquery", "redshift", "mysql", "mssql", "oracle", "trino"),
}
# SQLite's columns have no types, and its driver takes them from the first batch of rows.
_SQLITE_BATCH = 1 << 22


def is_uri(source: object) -> bool:
    return isinstance(source, str) and _URI.match(source) is not None


def open_database(uri: str, options: ReadOptions) -> Table:
    _, scheme, address = _URI.split(uri, maxsplit=1)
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
    query = (options.query or "").strip().rstrip("; \t\r\n")
    if not query:
        raise OffPolicyError(
            f"A {scheme} database needs a {arg('query')}, such as SELECT * FROM units."
        )
    if scheme == "sqlite":
        address = str(_sqlite_path(address))
    try:
        result = (_query_adbc if engine == "adbc" else _query_connectorx)(scheme, address, query)
    except OffPolicyError:
        raise
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a Rust driver is no Exception
        failure = reason(RuntimeError(without_secrets(str(error), uri)))
    else:
        return _table(result, f"the {scheme} query", options)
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


def _query_adbc(scheme: str, address: str, query: str) -> Any:
    import_extra("pyarrow", "db")
    if scheme == "snowflake":
        return pl.read_database_uri(query, f"{scheme}://{address}", engine="adbc").to_arrow()
    driver = import_extra(f"adbc_driver_{scheme}.dbapi", "db")
    sqlite = scheme == "sqlite"
    uri = Path(address).as_uri() + "?mode=ro" if sqlite else f"{scheme}://{address}"
    with driver.connect(uri) as connection, connection.cursor() as cursor:
        if sqlite:
            cursor.adbc_statement.set_options(**{"adbc.sqlite.query.batch_rows": _SQLITE_BATCH})
        else:
            cursor.execute("SET TRANSACTION READ ONLY")
        cursor.execute(query)
        return cursor.fetch_arrow_table()


def _query_connectorx(scheme: str, address: str, query: str) -> Any:
    import_extra("pyarrow", "db")
    connectorx = import_extra("connectorx", "db")
    return connectorx.read_sql(f"{scheme}://{address}", query, return_type="arrow")


def _table(result: Any, name: str, options: ReadOptions) -> Table:
    if not result.num_columns:
        raise OffPolicyError(f"The result of {name} has no columns. It must be a SELECT.")
    columns, numeric = [], set()
    for column, label in zip(result.columns, tidy_names(result.column_names, name), strict=True):
        values = column.combine_chunks()
        # PostgreSQL's NUMERIC arrives as exact text, in an extension type.
        kind = getattr(values.type, "type_name", None) or str(values.type)
        if kind == "numeric":
            numeric.add(label)
        series = pl.Series(label, getattr(values, "storage", values))
        if kind in ("uuid", "extension<arrow.uuid>"):
            series = series.bin.encode("hex").str.replace(_UUID_PARTS, "$1-$2-$3-$4-")
        columns.append(series)
    return Table(name, pl.DataFrame(columns).lazy(), options, frozenset(numeric))
