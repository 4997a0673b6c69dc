"""Opening any source: a frame, a stream, a file, many files or a database."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from glob import glob
from typing import IO, Any

import polars as pl

from polars_offpolicy._errors import OffPolicyError, examples
from polars_offpolicy._frames import IntoFrame
from polars_offpolicy._parts import arg
from polars_offpolicy._read.columnar import open_arrow, open_json, open_parquet
from polars_offpolicy._read.database import is_uri, open_database
from polars_offpolicy._read.delimited import open_delimited
from polars_offpolicy._read.failures import parsing
from polars_offpolicy._read.files import File, detect_format, fetch, locate, partition_keys, unpack
from polars_offpolicy._read.graphs import open_gexf, open_gml, open_graphml, open_pajek
from polars_offpolicy._read.matrices import open_matrix_market
from polars_offpolicy._read.options import ReadOptions
from polars_offpolicy._read.secrets import has_secret
from polars_offpolicy._read.statistical import open_r, open_readstat
from polars_offpolicy._read.table import Table
from polars_offpolicy._read.workbook import open_workbook

Source = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | IO[bytes]

_OPENERS: dict[str, Callable[[File, ReadOptions], Table]] = {
    "parquet": open_parquet,
    "arrow": open_arrow,
    "json": open_json,
    "excel": open_workbook,
    **dict.fromkeys(("stata", "spss", "sas"), open_readstat),
    "r": open_r,
    "graphml": open_graphml,
    "gml": open_gml,
    "gexf": open_gexf,
    "pajek": open_pajek,
    "matrix_market": open_matrix_market,
}


def open_table(
    source: Source | IntoFrame, options: ReadOptions, *, edge_list: bool = False
) -> Table:
    if isinstance(source, str) and is_uri(source):
        return open_database(source, options)
    if options.query is not None:
        raise OffPolicyError(
            f"{arg('query')} needs a database URI as its source, such as "
            "postgresql://host/database or sqlite:///file.db."
        )
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return Table("the frame", source.lazy(), options)
    if hasattr(source, "read"):
        name, content = str(getattr(source, "name", "the stream")), source.read()
        if isinstance(content, str):
            content, options = content.encode(), replace(options, encoding="utf-8")
        return _stacked([_open_file(File(name, content), options, edge_list)], name)
    named: Sequence[Any] = source if isinstance(source, list | tuple) else [source]
    if not named or not all(isinstance(each, str | os.PathLike) for each in named):
        raise OffPolicyError(
            f"Cannot read this {type(source).__name__}. Give a path, a glob, a list of paths, "
            "an open file, a table or a database URI."
        )
    if any(is_uri(each) or (has_secret(str(each)) and not glob(str(each))) for each in named):
        raise OffPolicyError(
            "The source seems to name a database. Give it alone, as a string such as "
            f"postgresql://user@host/database, with a {arg('query')}."
        )
    tables = [table for each in named for table in _open_path(each, options, edge_list)]
    return _stacked(tables, ", ".join(map(os.fspath, named)))


def _open_path(
    named: str | os.PathLike[str], options: ReadOptions, edge_list: bool
) -> Iterator[Table | None]:
    with parsing(os.fspath(named)):
        for path in locate(named):
            table = _open_file(fetch(path), options, edge_list)
            keys = partition_keys(path, named)
            if table and (added := [key for key in keys if key not in table.columns]):
                frame = table.frame.with_columns(pl.lit(keys[k], pl.String).alias(k) for k in added)
                table = replace(table, frame=frame, untyped=table.untyped.union(added))
            yield table


def _open_file(file: File, options: ReadOptions, edge_list: bool) -> Table | None:
    """The table in a file, or None for an empty one, as a worker with no rows writes."""
    with parsing(file.name):
        file = unpack(file)
        if not file.bytes(1):
            return None
        format = options.format or detect_format(file)
        if options.sheet is not None and format not in ("excel", "r"):
            raise OffPolicyError(f"{arg('sheet')} is set, but {file.name} is not a workbook.")
        if format == "csv":
            table = open_delimited(file, options, edge_list)
        else:
            table = _OPENERS[format](file, options)
        if not table.columns:  # this also reads the footer, which a truncated file lacks
            raise OffPolicyError(f"{file.name} holds no table: it has no columns.")
        return table


def _stacked(shards: list[Table | None], name: str) -> Table:
    """The shards of one export as one table."""
    tables = [table for table in shards if table]
    if not tables:
        raise OffPolicyError(f"{name} is empty. The export may have failed; run it again.")
    first = tables[0]
    if len(tables) == 1:
        return first
    for table in tables[1:]:
        different = sorted(set(table.columns) ^ set(first.columns))
        shared = set(table.columns) & set(first.columns)
        if different and not (shared and first.omits_nulls and table.omits_nulls):
            raise OffPolicyError(
                f"{first.name} and {table.name} are not parts of one table: only one of them has "
                f"{examples(different)}. Name the files with a narrower pattern."
            )
    with parsing(name):
        frame = pl.concat((table.frame for table in tables), how="diagonal_relaxed")
        text = {column for column, dtype in frame.collect_schema().items() if dtype == pl.String}
    # Text files that each gave a column a different type leave it to be decided together.
    mixed = {n for t in tables if t.separator for n in text if t.schema[n] != pl.String}
    return replace(
        first,
        name=name,
        frame=frame,
        untyped=frozenset(mixed).union(*(table.untyped for table in tables)),
        casts={n: d for n, d in first.casts.items() if all(t.casts.get(n) == d for t in tables)},
        without_nulls=first.without_nulls.intersection(*(t.without_nulls for t in tables)),
        doubtful_row=max(table.doubtful_row for table in tables),
    )
