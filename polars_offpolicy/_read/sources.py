"""Opening any source: a frame, a stream, a file, many files or a database."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import IO, Any

import polars as pl

from polars_offpolicy._errors import OffPolicyError, examples
from polars_offpolicy._parts import arg
from polars_offpolicy._read.columnar import open_arrow, open_json, open_parquet
from polars_offpolicy._read.database import is_uri, open_database
from polars_offpolicy._read.delimited import open_delimited
from polars_offpolicy._read.failures import parsing
from polars_offpolicy._read.files import File, detect_format, fetch, locate, partition_keys, unpack
from polars_offpolicy._read.graphs import open_gml, open_graphml
from polars_offpolicy._read.options import ReadOptions
from polars_offpolicy._read.statistical import open_spss, open_stata
from polars_offpolicy._read.table import Table
from polars_offpolicy._read.workbook import open_workbook

Source = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | IO[bytes]
Frame = pl.DataFrame | pl.LazyFrame

_OPENERS: dict[str, Callable[[File, ReadOptions], Table]] = {
    "parquet": open_parquet,
    "arrow": open_arrow,
    "json": open_json,
    "excel": open_workbook,
    "stata": open_stata,
    "spss": open_spss,
    "graphml": open_graphml,
    "gml": open_gml,
}


def open_table(source: Source | Frame, options: ReadOptions, *, edge_list: bool = False) -> Table:
    if isinstance(source, str) and is_uri(source):
        return open_database(source, options)
    if options.query is not None:
        raise OffPolicyError(
            f"{arg('query')} needs a database URI as its source, such as "
            "postgresql://host/database or sqlite:///file.db."
        )
    if isinstance(source, Frame):
        return Table("the frame", source.lazy(), options)
    if hasattr(source, "read"):
        name, content = str(getattr(source, "name", "the stream")), source.read()
        if isinstance(content, str):
            content, options = content.encode(), replace(options, encoding="utf-8")
        return _open_file(File(name, content), options, edge_list)
    named: Sequence[Any] = source if isinstance(source, list | tuple) else [source]
    if not named or not all(isinstance(each, str | os.PathLike) for each in named):
        raise OffPolicyError(
            f"Cannot read this {type(source).__name__}. Give a path, a glob, a list of paths, "
            "an open file or a database URI."
        )
    if any(map(is_uri, named)):
        raise OffPolicyError("A database URI cannot be one of a list of sources.")
    tables = [table for each in named for table in _open_path(each, options, edge_list)]
    return _stacked(tables, ", ".join(map(os.fspath, named)))


def _open_path(named: str | os.PathLike[str], options: ReadOptions, edge_list: bool) -> list[Table]:
    with parsing(os.fspath(named)):
        tables = []
        for path in locate(named):
            table = _open_file(fetch(path), options, edge_list)
            keys = partition_keys(path, named)
            added = {k: pl.lit(v, pl.String) for k, v in keys.items() if k not in table.columns}
            if added:
                frame = table.frame.with_columns(**added)
                table = replace(table, frame=frame, untyped=table.untyped.union(added))
            tables.append(table)
        return tables


def _open_file(file: File, options: ReadOptions, edge_list: bool) -> Table:
    with parsing(file.name):
        file = unpack(file)
        format = options.format or detect_format(file)
        if options.sheet is not None and format != "excel":
            raise OffPolicyError(f"{arg('sheet')} is set, but {file.name} is not a workbook.")
        if format == "csv":
            table = open_delimited(file, options, edge_list=edge_list)
        else:
            table = _OPENERS[format](file, options)
        if not table.columns:  # this also reads the footer, which a truncated file lacks
            raise OffPolicyError(f"{file.name} holds no table: it has no columns.")
        return table


def _stacked(tables: list[Table], name: str) -> Table:
    """The shards of one export as one table."""
    first = tables[0]
    if len(tables) == 1:
        return first
    for table in tables[1:]:
        different = sorted(set(table.columns) ^ set(first.columns))
        if different:
            raise OffPolicyError(
                f"{first.name} and {table.name} are not parts of one table: only one of them has "
                f"{examples(different)}. Name the files with a narrower pattern."
            )
    with parsing(name):
        frames = [table.frame.select(map(table.column, first.columns)) for table in tables]
        frame = pl.concat(frames, how="vertical_relaxed")
        frame.collect_schema()
    untyped = frozenset().union(*(table.untyped for table in tables))
    return replace(first, name=name, frame=frame, untyped=untyped)
