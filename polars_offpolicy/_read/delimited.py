"""CSV and its relatives, scanned as text."""

from __future__ import annotations

import csv
import io
import re

import polars as pl

from polars_offpolicy._errors import DroppedRowsWarning, OffPolicyError, counted, examples, warn
from polars_offpolicy._parts import arg
from polars_offpolicy._read.dialect import SPACED_FIELD, SPACED_TAIL, SPACES, Dialect, sniff
from polars_offpolicy._read.encoding import as_utf8
from polars_offpolicy._read.files import File
from polars_offpolicy._read.layout import without_blank_rows, without_totals
from polars_offpolicy._read.options import ReadOptions
from polars_offpolicy._read.table import Table

_LINE = pl.col("line")
_TYPED_BYTES = 1 << 14


def open_delimited(file: File, options: ReadOptions, *, edge_list: bool = False) -> Table:
    file = as_utf8(file, options.encoding)
    dialect = sniff(file, options, edge_list=edge_list)
    names = dialect.layout.names(dialect.width, file.name)
    _report_commented_rows(file, dialect)
    if dialect.separator == SPACES:
        frame = _scan_spaced(file, dialect, names, options)
    else:
        frame = _scan_separated(file, dialect, names, options)
    _report_open_end(file)
    return Table(
        file.name,
        without_totals(without_blank_rows(frame), file.name),
        options,
        untyped=frozenset(names),
        separator=dialect.separator,
        has_header=dialect.layout.header is not None,
        header_assumed=dialect.layout.header_assumed,
    )


def _lines(file: File, dialect: Dialect, *, comments: bool = False) -> pl.LazyFrame:
    """The numbered lines below the header: those of data, or those that are comments."""
    lines = pl.scan_lines(file.content, glob=False, row_index_name="number", row_index_offset=1)
    lines = lines.filter(pl.col("number") > dialect.layout.first)
    if dialect.layout.first == 0:
        lines = lines.with_columns(_LINE.str.strip_prefix("\ufeff"))
    if dialect.comment is None:
        return lines
    return lines.filter(_LINE.str.starts_with(dialect.comment) == comments)


def _report_open_end(file: File) -> None:
    """The only trace of a cut inside a last field. Small files are often typed that way."""
    with file.open() as stream:
        size = stream.seek(-1, io.SEEK_END)
        if size > _TYPED_BYTES and stream.read(1) != b"\n":
            warn(
                f"The last line of {file.name} has no line end, so the file may be truncated. "
                "Check its number of rows."
            )


def _report_commented_rows(file: File, dialect: Dialect) -> None:
    if dialect.comment is None:
        return
    if dialect.separator == SPACES:
        fields = _LINE.str.count_matches(SPACED_FIELD)
    else:
        fields = _LINE.str.count_matches(dialect.separator, literal=True) + 1
    tight = _LINE.str.slice(len(dialect.comment)).str.contains(r"^\w")
    rows = _lines(file, dialect, comments=True).filter(tight, fields == dialect.width).collect()
    broken = rows.filter(_LINE.str.contains("^#(N/A|[A-Z/0]+[!?])"))
    if broken.height:
        raise OffPolicyError(
            f"Line {broken['number'][0]:,} of {file.name} starts with a spreadsheet's error: "
            f"{examples(broken['line'])}. Correct it, or delete the row."
        )
    if rows.height:
        warn(
            f"{file.name} has {counted(rows.height, 'line')} of data starting with "
            f"{dialect.comment!r} ({examples(rows['line'])}), left out as comments. If they are "
            f"rows, set {arg('comment')} to ''.",
            DroppedRowsWarning,
        )


def _scan_spaced(
    file: File, dialect: Dialect, names: list[str], options: ReadOptions
) -> pl.LazyFrame:
    cells = _LINE.str.replace(SPACED_TAIL, "").str.extract_all(SPACED_FIELD)
    rows = _lines(file, dialect).with_columns(cells=cells)
    count = pl.col("cells").list.len()
    shapes = rows.filter(count > 0).with_columns(fields=count, filled=count)
    _require_rectangle(shapes, file, dialect, options)
    return rows.select(
        pl.col("cells").list.get(position, null_on_oob=True).str.strip_chars('"').alias(name)
        for position, name in enumerate(names)
    )


def _scan_separated(
    file: File, dialect: Dialect, names: list[str], options: ReadOptions
) -> pl.LazyFrame:
    lines, separator = _lines(file, dialect), re.escape(dialect.separator)
    quotes = _LINE.str.count_matches('"', literal=True)
    quoted, spanning, loose = (
        lines.select(
            quoted=(quotes > 0).any(),
            spanning=(quotes % 2 == 1).any(),
            loose=_LINE.str.contains(f'[^"{separator}]"[^"{separator}]').any(),
        )
        .collect()
        .row(0)
    )
    if loose:
        file = _requoted(file, dialect)
        lines = _lines(file, dialect)
    if spanning:
        lines = _joined_at_quotes(lines, file)
    bare = _LINE.str.replace_all(r'"[^"]*"', "_") if quoted else _LINE
    trimmed = bare.str.strip_chars_end(dialect.separator + " ")
    shapes = lines.filter(_LINE.str.contains(rf"[^\s{separator}]")).with_columns(
        fields=bare.str.count_matches(dialect.separator, literal=True) + 1,
        filled=trimmed.str.count_matches(dialect.separator, literal=True) + 1,
    )
    _require_rectangle(shapes, file, dialect, options)
    return pl.scan_csv(
        file.content,
        glob=False,
        has_header=False,
        skip_lines=dialect.layout.first,
        separator=dialect.separator,
        comment_prefix=dialect.comment,
        schema=dict.fromkeys(names, pl.String),
        # The check above has shown that these lose nothing.
        truncate_ragged_lines=True,
        extra_columns="ignore",
        missing_columns="insert",
        raise_if_empty=False,
    )


def _requoted(file: File, dialect: Dialect) -> File:
    """The file with standard quoting, for `1, "a"` and `5" nail`, which Polars misreads."""
    lines = io.StringIO(file.bytes().decode("utf-8-sig"), newline="\n").readlines()
    first, comment = dialect.layout.first, dialect.comment
    body = ("\n" if comment and line.startswith(comment) else line for line in lines[first:])
    reader = csv.reader(body, delimiter=dialect.separator, skipinitialspace=True, strict=True)
    output = io.StringIO()
    output.write("\n" * first)
    try:
        csv.writer(output, delimiter=dialect.separator, lineterminator="\n").writerows(reader)
    except csv.Error as error:
        raise OffPolicyError(
            f"{file.name} has a misplaced quote at or before line {first + reader.line_num:,} "
            f"({error}). It may be truncated; export it again."
        ) from None
    return File(file.name, output.getvalue().encode())


def _joined_at_quotes(lines: pl.LazyFrame, file: File) -> pl.LazyFrame:
    """One line a row, where quoted text holds line breaks."""
    quotes = _LINE.str.count_matches('"', literal=True)
    starts_row = (quotes.cum_sum() - quotes) % 2 == 0
    rows = (
        lines.group_by(row=starts_row.cum_sum(), maintain_order=True)
        .agg(pl.col("number").first(), _LINE.str.join(" "))
        .collect()
    )
    unclosed = rows.filter(quotes % 2 == 1)
    if unclosed.height:
        raise OffPolicyError(
            f"{file.name} has a quote on line {unclosed['number'][0]:,} that is never closed. "
            "It may be truncated; export it again."
        )
    return rows.lazy()


def _require_rectangle(
    shapes: pl.LazyFrame, file: File, dialect: Dialect, options: ReadOptions
) -> None:
    """Polars pads a short row with nulls, which would hide a file that was cut off."""
    uneven = pl.col("filled") > dialect.width
    if options.short_rows == "raise":
        uneven |= pl.col("fields") < dialect.width
    rows = shapes.filter(uneven).select("number", "line", "fields").collect()
    if rows.is_empty():
        return
    number, line, fields = rows.sort("number").row(0)
    remedy = (
        "The file may be truncated; export it again. If the row is complete, and its last cells "
        f"are empty, set {arg('short_rows')} to 'pad'."
        if fields < dialect.width
        else f"Quote any text or number that holds the separator, or set {arg('separator')} or "
        f"{arg('skip_rows')}."
    )
    others = f" ({counted(rows.height, 'line')} in all are uneven)" if rows.height > 1 else ""
    raise OffPolicyError(
        f"Line {number:,} of {file.name} has {counted(fields, 'field')} where the table has "
        f"{dialect.width}, split on {dialect.separator!r}: {line[:60]!r}{others}. {remedy}"
    )
