"""Spreadsheets, brought to the same text cells as a CSV file, with no digit lost."""

from __future__ import annotations

from typing import Any

import polars as pl

from polars_offpolicy._errors import import_extra, warn
from polars_offpolicy._read.files import File
from polars_offpolicy._read.layout import SAMPLE_ROWS, find_layout, text_table
from polars_offpolicy._read.names import choose_table
from polars_offpolicy._read.numbers import AMBIGUOUS
from polars_offpolicy._read.options import ReadOptions
from polars_offpolicy._read.table import Table

_LAST_ROW = 1_048_576


def open_workbook(file: File, options: ReadOptions) -> Table:
    book = import_extra("fastexcel", "files").read_excel(file.bytes())
    sheets = book.sheet_names
    rivals = sheets if len(sheets) > 1 and options.sheet is None else []
    loaded = (book.load_sheet(sheet, header_row=None, dtypes="string") for sheet in rivals)
    tables = [s.name for s in loaded if s.visible == "visible" and min(s.width, s.height) > 1]
    sheet = choose_table(sheets, tables, options.sheet, file.name)
    name = f"{file.name} (sheet {sheet!r})"
    grid = _cells(book, sheet)
    if grid.height >= _LAST_ROW:
        warn(f"{name} fills every row a sheet can have, so later rows were probably cut off.")
    sample = grid.head((options.skip_rows or 0) + SAMPLE_ROWS).rows()
    rows = [[(cell or "").strip() for cell in row] for row in sample]
    layout = find_layout(rows, options, name, edge_list=False)
    grid = grid.slice(layout.first).rename(
        dict(zip(grid.columns, layout.names(grid.width, name), strict=True))
    )
    return text_table(name, grid.lazy(), layout, options)


def _cells(book: Any, sheet: str) -> pl.DataFrame:
    """Every cell as text.

    The library's own text rounds numbers to nine decimals, and its numbers include text such as
    "007". Read as booleans, only the cells that really hold numbers have a value.
    """
    as_text, as_numbers, as_flags = (
        book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype)
        for dtype in ("string", "float", "boolean")
    )
    text, numbers, flags = _with_errors(as_text), as_numbers.to_polars(), as_flags.to_polars()
    number = pl.col("number")
    whole = (number == number.floor()) & (number.abs() < 2**53)
    integer = number.cast(pl.Int64, strict=False).cast(pl.String)
    # A fourth decimal keeps 1.234 from being taken for 1234.
    fraction = number.cast(pl.String).str.replace(AMBIGUOUS, "${0}0")
    written = pl.when(whole).then(integer).otherwise(fraction)
    is_number = pl.col("flag").is_not_null() & ~pl.col("text").is_in(["true", "false"])
    cell = pl.when(is_number).then(written).otherwise("text")
    return pl.DataFrame(
        pl.DataFrame({"text": text[name], "number": numbers[name], "flag": flags[name]})
        .select(cell.alias(name))
        .to_series()
        for name in text.columns
        if text[name].count()
    )


def _with_errors(sheet: Any) -> pl.DataFrame:
    """A sheet as text in which a failed formula shows, where the library leaves a null."""
    import_extra("pyarrow", "files")
    batch, failed = sheet.to_arrow_with_errors()
    text = pl.DataFrame(batch)
    cells = [
        (*error.offset_position, "#N/A" if "Error(NA)" in error.detail else "#ERROR!")
        for error in (failed.errors if failed else [])
    ]
    errors = pl.DataFrame(cells, ["row", "column", "mark"], orient="row")
    return text.with_columns(
        text.to_series(column).scatter(group["row"], group["mark"])
        for (column,), group in errors.group_by("column")
    )
