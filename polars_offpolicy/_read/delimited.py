"""CSV and its relatives. Polars scans standard files, and the csv module rewrites the others."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import polars as pl

from polars_offpolicy._errors import DroppedRowsWarning, OffPolicyError, counted, examples, warn
from polars_offpolicy._parts import arg
from polars_offpolicy._read import dialect as dialects
from polars_offpolicy._read.dialect import SPACED_TAIL, SPACES, Dialect
from polars_offpolicy._read.encoding import as_utf8
from polars_offpolicy._read.files import File
from polars_offpolicy._read.layout import TOTAL, Layout, text_table
from polars_offpolicy._read.options import ReadOptions
from polars_offpolicy._read.plain import any_cell, plain_cell
from polars_offpolicy._read.table import Table

_LINE = pl.col("line")
_TYPED_BYTES = 1 << 14


def open_delimited(file: File, options: ReadOptions, edge_list: bool) -> Table:
    written = file = as_utf8(file, options.encoding)
    dialect = dialects.find_dialect(file, options, edge_list)
    if dialect.separator == SPACES:
        file = _single_spaced(file)
    try:
        table = _open(file, dialect, options, edge_list)
    except OffPolicyError as error:
        escaped = re.search(rf'\\["\n{re.escape(dialect.separator)}]'.encode(), file.bytes())
        if options.escape is not None or not escaped:
            raise
        try:
            table = _open(file, replace(dialect, escape=True), options, edge_list)
        except OffPolicyError:
            raise error from None
        warn(f"{file.name} is a table only if backslashes escape, so they do. Set {arg('escape')}.")
    with written.open() as stream:
        # The only trace of a cut inside a last field. Small files are often typed that way.
        if stream.seek(-1, io.SEEK_END) > _TYPED_BYTES and stream.read(1) != b"\n":
            warn(
                f"The last line of {file.name} has no line end, so the file may be truncated. "
                "Check its number of rows."
            )
    return replace(table, separator=dialect.separator)


def _single_spaced(file: File) -> File:
    cells = _LINE.str.replace(SPACED_TAIL, "").str.extract_all(r'(?:"[^"]*"|[^\s\ufeff])+')
    lines = pl.scan_lines(file.content, glob=False).select(cells.list.join(SPACES)).collect()
    return File(file.name, lines.write_csv(include_header=False, quote_style="never").encode())


def _open(file: File, dialect: Dialect, options: ReadOptions, edge_list: bool) -> Table:
    layout, width, sample = dialects.find_table(file, dialect, options, edge_list)
    names, separator = layout.names(width, file.name), dialect.separator

    def scan(file: File, first: int, integers: frozenset[str] = frozenset()) -> pl.LazyFrame:
        return pl.scan_csv(
            file.content,
            glob=False,
            has_header=False,
            skip_lines=first,
            separator=separator,
            schema={name: pl.Int64 if name in integers else pl.String for name in names},
            # Every line has been checked, so these only admit blank lines and words for null.
            ignore_errors=bool(integers),
            missing_columns="insert",
        )

    if options.null_values is None and options.decimal != "," and separator not in ".+-":
        # An edge list with no null needs no further pass, and a filled first cell is no blank row.
        strict = frozenset(names[: 2 if edge_list else 1])
        columns = zip(names, zip(*sample, strict=False), strict=False)
        found = {n: plain_cell(cells, separator, nullable=n not in strict) for n, cells in columns}
        plain = {name: kind for name, kind in found.items() if kind}
        cells = [plain[name][1] if name in plain else any_cell(separator) for name in names]
        dtypes = {name: dtype for name, (dtype, _) in plain.items()}
        if plain and _is_standard(file, dialect, layout, cells, list(map(dtypes.get, names))):
            integers = frozenset(name for name in dtypes if dtypes[name] == pl.Int64)
            casts = {n: dtype for n, dtype in dtypes.items() if dtype in (pl.Float64, pl.Boolean)}
            table = layout.table(file.name, scan(file, layout.first, integers), options)
            untyped = table.untyped.difference(plain).union(casts)
            return replace(table, untyped=untyped, casts=casts, without_nulls=strict & set(plain))
    if _is_standard(file, dialect, layout, [any_cell(separator)] * width):
        return text_table(file.name, scan(file, layout.first), layout, options)
    standard = _rewritten(file, dialect, layout.first, width, options.short_rows == "pad")
    return text_table(file.name, scan(standard, 0), layout, options)


def _is_standard(
    file: File, dialect: Dialect, layout: Layout, cells: list[str], dtypes: Sequence[object] = ()
) -> bool:
    """Whether each line is blank or one row of these cells. With `dtypes`, it must be data."""
    separator = re.escape(dialect.separator)
    fits = _LINE.str.contains(f"^(?:{separator.join(cells)}{'' if dtypes else '|'})$")
    # The patterns of typed cells already rule out comments, blank rows and the header.
    texts, first = {None, pl.String}, dtypes[0] if dtypes else None
    starts = [pl.escape_regex(dialect.comment)] if dialect.comment and first in texts else []
    if dtypes and (first is None or texts.issuperset(dtypes)):
        name = pl.escape_regex(layout.header[0]) if layout.header else ""
        starts.append(rf'[ "\ufeff]*(?i:{name})?[ "]*(?:{separator}|$)')
    if starts:
        fits &= ~_LINE.str.contains(f"^(?:{'|'.join(starts)})")
    lines = pl.scan_lines(file.content, glob=False).slice(layout.first)
    if not layout.first and file.bytes(3) == "\ufeff".encode():
        lines = lines.with_columns(_LINE.str.strip_prefix("\ufeff"))
    with suppress(pl.exceptions.ComputeError):  # too many columns for one pattern
        even, last = lines.select(fits.all().alias("even"), _LINE.last()).collect().row(0)
        total = re.search(rf'(?i)(^|{separator})[ "]*{TOTAL}[ "]*({separator}|$)', last or "")
        return even and not dialect.escape and not (dtypes and total)
    return False


def _rewritten(file: File, dialect: Dialect, first: int, width: int, pad: bool) -> File:
    """The rows with standard quoting. Polars would pad a short one, and hide that it was cut."""
    output, uneven = io.StringIO(), {}
    write = csv.writer(output, delimiter=dialect.separator, lineterminator="\n").writerow
    with dialects.lines_of(file) as lines:
        try:
            for row in dialect.rows(islice(lines, first, None), first, strict=True):
                if len(row) == width:
                    write(row)
                elif "".join(row[width:]).strip() or (len(row) < width and not pad):
                    if "".join(row).strip():
                        uneven[dialect.line + 1] = row
                else:
                    write([*row, *[""] * width][:width])
        except csv.Error as error:
            fault = "is never closed, so it may be truncated" if "end of" in str(error) else None
            raise OffPolicyError(
                f"{file.name} has a quote on line {dialect.line + 1:,} that "
                f"{fault or 'is misplaced'}. Export it again, with quotes inside text doubled."
            ) from None
    for number, row in uneven.items():
        remedy = (
            "The file may be truncated; export it again. If the row is complete, and its last "
            f"cells are empty, set {arg('short_rows')} to 'pad'."
            if len(row) < width
            else f"Quote any cell that holds the separator, or set {arg('separator')} or "
            f"{arg('skip_rows')}."
        )
        others = f" ({counted(len(uneven), 'line')} in all are uneven)" if len(uneven) > 1 else ""
        raise OffPolicyError(
            f"Line {number:,} of {file.name} has {counted(len(row), 'field')} where the table has "
            f"{width}, split on {dialect.separator!r}: {dialect.separator.join(row)[:60]!r}"
            f"{others}. {remedy}"
        )
    _report_commented_rows(file.name, dialect, width)
    return File(file.name, output.getvalue().encode())


def _report_commented_rows(name: str, dialect: Dialect, width: int) -> None:
    rows = {
        number: line
        for number, line in dialect.remarks.items()
        if re.match(r"\w", line[len(dialect.comment) :])
        and line.count(dialect.separator) + 1 == width
    }
    for number, line in rows.items():
        if re.match("#(N/A|[A-Z/0]+[!?])", line):
            raise OffPolicyError(
                f"Line {number + 1:,} of {name} starts with a spreadsheet's error: {line!r}. "
                "Correct it, or delete the row."
            )
    if rows:
        warn(
            f"{name} has {counted(len(rows), 'line')} of data starting with {dialect.comment!r} "
            f"({examples(rows.values())}), left out as comments. If they are rows, set "
            f"{arg('comment')} to ''.",
            DroppedRowsWarning,
        )
