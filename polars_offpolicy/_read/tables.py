"""`read`: any table as a LazyFrame."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import polars as pl

from polars_offpolicy._frames import IntoFrame, accepts_tables
from polars_offpolicy._read.columns import typed
from polars_offpolicy._read.layout import report_first_row
from polars_offpolicy._read.names import match_columns
from polars_offpolicy._read.options import Engine, Format, ReadOptions, listed
from polars_offpolicy._read.sources import Source, open_table


@accepts_tables
def read(
    source: Source | IntoFrame,
    query: str | None = None,
    *,
    columns: str | Sequence[str] | None = None,
    ids: str | Sequence[str] = (),
    numbers: str | Sequence[str] = (),
    format: Format | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    comment: str | None = None,
    escape: bool | None = None,
    null_values: str | Sequence[str] | None = None,
    short_rows: Literal["raise", "pad"] = "raise",
    engine: Engine | None = None,
) -> pl.LazyFrame:
    """Read a file, a folder, a glob or the result of a query.

    Text is checked from end to end at once, so that types come from every row and a damaged file
    fails here. Options left as `None` are detected. Column names match regardless of case and
    stray spaces, and `*` in one stands for any characters.

    Args:
        source: A path, folder, glob, list of those, open file, or database URI.
        query: The SELECT statement to run, if `source` is a database.
        columns: The columns to keep. Others are not examined.
        ids: Columns that hold ids. They become integers only if that changes none of them, and
            ids that have been rounded are an error.
        numbers: Columns that must hold numbers or booleans. Anything else in them is an error,
            where another column would be left as text.
        format: The format, if the file's content and name do not show it.
        sheet: A workbook's sheet or an .RData file's table, by name or by position from 1.
        encoding: The encoding of text that has no byte-order mark.
        separator: The character between fields. A space means any run of spaces and tabs.
        decimal: The decimal mark. The other of "." and "," then separates thousands.
        header: Whether the table's first row names its columns.
        skip_rows: The number of lines above the table.
        comment: The mark that starts comment lines, or "" for none.
        escape: Whether a backslash escapes quotes, separators and line ends.
        null_values: The words that mean "missing", in place of NULL, \\N, NA and the like.
        short_rows: "pad" fills rows that end early with nulls.
        engine: The library that runs a query.

    Raises:
        OffPolicyError: The source is missing or damaged, or the query fails.

    Examples:
        >>> import io
        >>> import polars_offpolicy as op
        >>> op.read(io.BytesIO(b"id;spend\\n007;1,5\\n008;2,25\\n"), ids="id").collect().rows()
        [('007', 1.5), ('008', 2.25)]
    """
    options = ReadOptions(
        format=format,
        query=query,
        engine=engine,
        sheet=sheet,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        header=header,
        skip_rows=skip_rows,
        comment=comment,
        escape=escape,
        null_values=null_values,
        short_rows=short_rows,
    )
    table = open_table(source, options)

    def matched(role: str, names: str | Sequence[str]) -> list[str]:
        return match_columns(listed(names), role, table.columns, table.name)

    kept = None if columns is None else matched("columns", columns)
    if not (table.has_header and (kept or ids or numbers)):  # a name that matches is evidence
        report_first_row(table)
    return typed(table, kept, ids=matched("ids", ids), numbers=matched("numbers", numbers))
