"""Adjacency matrices as tables of edges. Entry (i, j) is j's influence on i."""

from __future__ import annotations

import io
import re
from dataclasses import replace

import polars as pl

from polars_offpolicy._errors import DroppedRowsWarning, OffPolicyError, counted, warn
from polars_offpolicy._parts import arg
from polars_offpolicy._read.columns import meaningful_columns, typed
from polars_offpolicy._read.encoding import as_utf8
from polars_offpolicy._read.files import File
from polars_offpolicy._read.layout import is_number
from polars_offpolicy._read.options import ReadOptions
from polars_offpolicy._read.table import Table

# A narrower square may be a short edge list with weights and times.
_WIDEST_EDGE_LIST = 5
_ZERO = r"(?i)^\s*(0([.,]0*)?(e\+0+)?|false|na|nan|null|-|x|)\s*$"
_ZERO_OR_ONE = _ZERO + r"|^\s*(1([.,]0*)?(e\+0+)?|true)\s*$"
_WEIGHT = pl.col("weight")


def matrix_edges(table: Table) -> Table | None:
    """The edges of a table, if it is a square of numbers with or without labels."""
    asked, names = table.options.matrix, meaningful_columns(table)
    flat = not any(dtype.is_nested() or dtype == pl.Binary for dtype in table.schema.values())
    if asked is False or len(names) < 3 - bool(asked) or not flat:
        return None
    text = table.frame.select(table.column(name).cast(pl.String) for name in names)
    grid = text.head(len(names) + 2).collect()
    if labelled := _labelled(grid, table.has_header):
        square, rows, columns = labelled
        numbers = [str(position) for position in range(square.height)]
        cells = pl.DataFrame(dict(zip(numbers, square, strict=True)))
        cells = cells.with_columns(target=pl.Series(rows or numbers)).unpivot(index="target")
        source = pl.col("variable").replace(numbers, columns or numbers)
        cells = cells.select(source=source, target="target", weight="value")
        is_own = cells["source"] == cells["target"]
        weights, own = cells["weight"].filter(~is_own), cells["weight"].filter(is_own)
        others = weights.filter(~weights.str.contains(_ZERO_OR_ONE)).head(100)
        numeric = all(map(is_number, others.str.strip_chars()))
        shaped = own.str.contains(_ZERO).all() or cells["weight"].str.contains(_ZERO_OR_ONE).all()
        evident = len(names) > _WIDEST_EDGE_LIST or set(grid[:, 0]) == set(names[1:])
        if asked or (numeric and (evident or (shaped and square.height > 2))):
            return _ties(replace(table, frame=cells.filter(~is_own).lazy()), numbered=not rows)
    ends = grid[:, :2].select(pl.all_horizontal(pl.all().str.contains(_ZERO)).mean()).item()
    if asked or (not table.has_header and len(names) > 3 and ends and ends > 0.25):
        raise OffPolicyError(
            f"{table.name} is not a square of numbers with the same labels on both sides, as an "
            "adjacency matrix must be. Export all of it; if it is an edge list, name its ends."
        )
    if not table.has_header and len(names) > _WIDEST_EDGE_LIST:
        warn(
            f"{table.name} has {len(names):,} columns, and is read as an edge list of the first "
            f"two. Name its ends, or set {arg('matrix')}."
        )
    return None


def _labelled(grid: pl.DataFrame, header: bool) -> tuple[pl.DataFrame, list[str], list[str]] | None:
    """The square of cells and the labels of its rows and columns, which may be empty."""
    rows, columns = [], grid.columns if header else []
    if not header and grid.height == grid.width + 1:  # numeric labels pass for a row of data
        grid, columns = grid[1:], list(grid.row(0))
    elif grid.height == grid.width - 1 or (not header and _has_numeric_corner(grid)):
        if grid.height == grid.width:
            grid, columns = grid[1:], list(grid.row(0))
        grid, rows, columns = grid[:, 1:], grid[:, 0].str.strip_chars().to_list(), columns[1:]
    # R puts V or X before the numbers of columns.
    if all(re.fullmatch(r"[VX]\d+", str(name)) for name in columns) and set(rows) != set(columns):
        columns = [name[1:] for name in columns]
    positions = [[str(i + start) for i in range(grid.height)] for start in (0, 1)]
    if rows and columns and set(rows) != set(columns):
        rows, columns = ([] if side in positions else side for side in (rows, columns))
    rows, columns = rows or columns, columns or rows
    distinct = not rows or len(set(rows) - {None}) == grid.height
    square = grid.height == grid.width and set(rows) == set(columns)
    return (grid, rows, columns) if square and distinct else None


def _has_numeric_corner(grid: pl.DataFrame) -> bool:
    """Whether the first row and column are the same distinct labels, around cells of 0 and 1."""
    top, side = list(grid.row(0)[1:]) if grid.height else [], grid[1:, 0].to_list()
    binary = grid[1:, 1:].select(pl.all_horizontal(pl.all().is_in(["0", "1"]).all())).item()
    return top == side and len(set(top)) == len(top) > 2 and binary


def _ties(cells: Table, *, numbered: bool) -> Table:
    ends = frozenset(["source", "target"])
    cells = replace(cells, untyped=ends | {"weight"}, casts={})
    frame = typed(cells, ids=list(ends), numbers=["weight"]).collect()
    frame = frame.with_columns(_WEIGHT.cast(pl.Float64).fill_nan(None))
    ties = frame.filter(_WEIGHT != 0).sort("source", "target")
    unknown = frame["weight"].null_count()
    if unknown:
        message = f"{cells.name} has {counted(unknown, 'cell')} with no value, read as no tie."
        warn(message, DroppedRowsWarning)
    mirror = ties.select(source="target", target="source", weight="weight").sort("source", "target")
    guesses = ["its units are numbered from 0"] * numbered
    guesses += ["each column's unit affects each row's"] * (not ties.equals(mirror))
    if guesses and not cells.options.matrix:
        warn(
            f"{cells.name} is read as an adjacency matrix in which {' and '.join(guesses)}. Set "
            f"{arg('matrix')} to confirm it."
        )
    return table_of_ties(cells.name, ties, cells.options)


def open_matrix_market(file: File, options: ReadOptions) -> Table:
    """Each entry as an edge from its row to its column, as collections of graphs write them."""
    from scipy.io import mmread
    from scipy.sparse import coo_array, tril

    content = b"%%" + as_utf8(file, options.encoding).bytes().lstrip(b"\xef\xbb\xbf \r\n%")
    matrix = coo_array(mmread(io.BytesIO(content)))
    if b"symmetric" in content.partition(b"\n")[0].lower():
        matrix = tril(matrix)  # the half that the file holds
    ends = (index.astype("int64") + 1 for index in (matrix.row, matrix.col))
    ties = pl.DataFrame(
        [*ends, matrix.data.astype(float)], ["source", "target", "weight"], orient="col"
    )
    return table_of_ties(file.name, ties.filter(_WEIGHT != 0), options)


def table_of_ties(name: str, ties: pl.DataFrame, options: ReadOptions) -> Table:
    ties = ties.drop("weight") if (ties["weight"] == 1).all() else ties
    return Table(name, ties.lazy(), options, from_matrix=True)
