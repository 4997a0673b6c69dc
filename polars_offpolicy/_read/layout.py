"""Where the table starts in a grid of cells, and whether its first row names the columns."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median_low

import polars as pl

from polars_offpolicy._errors import DroppedRowsWarning, OffPolicyError, counted, examples, warn
from polars_offpolicy._parts import arg
from polars_offpolicy._read.names import suggests_id, tidy_names, unnamed
from polars_offpolicy._read.options import ReadOptions
from polars_offpolicy._read.table import Table

Row = Sequence[str]

SAMPLE_ROWS = 400
_NUMBER = re.compile(r"[-+\u2212(]?[.,]?\d[\d.,' \u00a0\u202f]*([eE][-+]?\d+)?[)-]?")
_MISSING = frozenset({"", "NA", "NULL", "null", "\\N", "NaN", "nan"})
TOTAL = r"((grand )?totals?|sum|summe|gesamt|gesamtergebnis|totale?|totaal)\s*:?"


@dataclass(frozen=True)
class Layout:
    """`first` is the first row of data. A `doubtful_row` could be the header or data."""

    first: int
    header: Row | None
    doubtful_row: tuple[str, ...] = ()

    def table(self, name: str, frame: pl.LazyFrame, options: ReadOptions) -> Table:
        untyped, headed = frozenset(frame.collect_schema()), self.header is not None
        return Table(
            name, frame, options, untyped, has_header=headed, doubtful_row=self.doubtful_row
        )

    def names(self, width: int, table: str) -> list[str]:
        if self.header is not None:
            return tidy_names([*self.header, *[""] * (width - len(self.header))], table)
        names = [unnamed(position) for position in range(width)]
        return ["source", "target", *names[2:]] if width in (2, 3) else names


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def find_layout(rows: Sequence[Row], options: ReadOptions, table: str, edge_list: bool) -> Layout:
    """The layout of a table, from its first rows with their cells trimmed."""
    filled = [i for i, row in enumerate(rows) if any(row) and i >= (options.skip_rows or 0)]
    if not filled:
        raise OffPolicyError(f"{table} holds no table: it has no rows with values.")
    start = filled[0] if options.skip_rows is not None else _below_titles(rows, filled)
    first, header, certain = rows[start], options.header, True
    if header is None:
        body = [rows[i] for i in filled if i > start and rows[i] != first]
        header, certain = _is_header(first, body, edge_list)
    above = [[cell for cell in rows[i] if cell] for i in filled if i < start]
    if above and not (header and _are_titles(above, first)):
        warn(
            f"The table in {table} is taken to start at {examples(first)}, which leaves out "
            f"{counted(len(above), 'row')} ({examples(' '.join(row) for row in above)}). Set "
            f"{arg('skip_rows')} to say where it starts.",
            DroppedRowsWarning,
        )
    return Layout(start + header, first if header else None, () if certain else tuple(first))


def _are_titles(above: Sequence[Row], header: Row) -> bool:
    """Titles and details such as "Rows: 120" go without a word, but not what may be a table."""
    wide = any(len(row) >= sum(map(bool, header)) or is_number(row[0]) for row in above)
    unlike_prose = sum(":" not in row[0] and (len(row) > 1 or " " not in row[0]) for row in above)
    return not wide and unlike_prose < 2 and len(above) < 6


def report_first_row(table: Table) -> None:
    if table.doubtful_row:
        warn(
            f"The first row of {table.name} ({examples(table.doubtful_row)}) is read as "
            f"{'the header' if table.has_header else 'data'}, which is a guess. Set "
            f"{arg('header')}."
        )


def _cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    columns = []
    for column in range(max(map(len, rows), default=0)):
        cells = [cell for row in rows if (cell := _cell(row, column)) not in _MISSING]
        if 2 * sum(map(is_number, cells)) > len(cells):
            columns.append(column)
    return columns


def _below_titles(rows: Sequence[Row], filled: list[int]) -> int:
    """The first row of the table: titles and export details fill fewer cells than it does."""
    body = [rows[i] for i in filled[len(filled) // 2 :]]
    numeric = _numeric_columns(body)

    def breadth(row: Row) -> int:
        return sum(map(bool, row[1:]))  # the first column may have no name

    typical = median_low(map(breadth, body))

    def is_wide(row: Row) -> bool:
        return 2 * breadth(row) > typical or typical == 0

    def is_data(row: Row) -> bool:
        values = [cell for cell in row if cell]
        if all(map(is_number, values)) and (len(values) > 1 or len(row) == len(body[0])):
            return True
        cells = [cell for column in numeric if (cell := _cell(row, column))]
        fitting = sum(is_number(cell) or cell in _MISSING for cell in cells)
        return 2 * fitting > len(cells) and 2 * len(row) > len(body[0]) and len(row) > 1

    first_data = next((i for i in filled if is_data(rows[i])), None) if numeric else None
    if first_data is None:
        return next((i for i in filled if is_wide(rows[i])), filled[0])
    above = [i for i in filled if i < first_data and is_wide(rows[i])]
    if not above:
        # A header with too few names is still a header, and the rows below it are too long.
        named = first_data > filled[0] and breadth(rows[first_data - 1])
        return first_data - 1 if named else first_data
    widest = max(breadth(rows[i]) for i in above)
    candidates = [i for i in above if breadth(rows[i]) == widest]
    # Export details can be as wide as a narrow table, but a blank row sets them apart.
    gaps = [i for i in range(candidates[-1]) if not any(rows[i])]
    return next(i for i in candidates if i > max(gaps, default=-1))


def _is_header(row: Row, body: Sequence[Row], edge_list: bool) -> tuple[bool, bool]:
    """Whether the first row names the columns, and whether the cells leave no doubt of it."""
    cells = {column: cell for column, cell in enumerate(row) if cell not in _MISSING}
    numbers = [cell for cell in cells.values() if is_number(cell)]
    if not row[0] and any(other[0] for other in body) and len(set(row)) == len(row):
        return True, not any("." in cell for cell in numbers)  # the corner above row names
    if len(numbers) == len(cells):
        return False, list(row) != list(map(str, range(len(row))))  # as pandas numbers columns
    numeric = [column for column in _numeric_columns(body) if column in cells]
    values = [cell for cell in numbers if not re.fullmatch(r"(19|20)\d\d", cell)]
    if any(not is_number(cells[column]) for column in numeric):
        return not any("." in cell for cell in values), not values

    # A value comes back below, or at least its shape does. An edge's end may change columns.
    def recurs(column: int, form: Callable[[str], str]) -> bool:
        columns = (0, 1) if column < 2 and len(row) <= 3 else (column,)
        return any(form(_cell(other, i)) == form(row[column]) for other in body for i in columns)

    def shape(cell: str) -> str:
        return re.sub(r"[0-9a-fA-F-]{16,}|\d+", "0", cell)

    alike = [c for c in cells if (row[c] in values or not is_number(row[c])) and recurs(c, shape)]
    if any(suggests_id(cell) for column, cell in enumerate(row[:2]) if column not in alike):
        return True, not values
    stem = row[0][:-1]
    if list(row[:2]) == [f"{stem}1", f"{stem}2"] and (suggests_id(stem) or stem in ("V", "X")):
        return not (alike and (recurs(0, str) or recurs(1, str))), not alike
    coded = any(re.search(r"(?i)\d|^(true|false)$", row[column]) for column in alike)
    if values or coded or 2 * len(alike) >= len(cells) or (alike and edge_list):
        is_edge = edge_list and bool({0, 1} & set(alike))
        return False, is_edge or len(alike) == len(cells) or (0 in alike and row[0] in values)
    return True, not body and not edge_list


def text_table(name: str, frame: pl.LazyFrame, layout: Layout, options: ReadOptions) -> Table:
    """Text cells without blank rows, repeats of the header and a last row of totals."""

    def bare(text: pl.Expr) -> pl.Expr:
        return text.str.replace_all(r'[\s"\ufeff]', "").str.strip_chars_end("\0").str.to_lowercase()

    row, index = pl.col("row"), pl.col("index")
    rows = frame.select(row=pl.concat_str(pl.all().fill_null(""), separator="\0")).with_row_index()
    blank, header = bare(row) == "", bare(row) == bare(pl.lit("\0".join(layout.header or ())))
    total = row.str.contains(rf"(?i)(^|\x00)\s*{TOTAL}\s*(\x00|$)")
    found = rows.select(
        blanks=index.filter(blank).implode(),
        repeats=index.filter(header & ~blank).implode(),
        totals=index.filter(total).implode(),
        last=row.filter(~blank).last(),
    )
    blanks, repeats, totals, last = found.collect().row(0)
    if repeats:
        message = f"{name} repeats its header in {counted(len(repeats), 'row')}, left out."
        warn(message, DroppedRowsWarning)
    values = [cell.strip() for cell in (last or "").split("\0") if cell.strip()]
    labels = [cell for cell in values if not is_number(cell)]
    if len(totals) == len(labels) == 1 < len(values) and re.fullmatch(TOTAL, labels[0], re.I):
        message = f"The last row of {name} ({examples(values)}) holds totals, and is left out."
        warn(message, DroppedRowsWarning)
        blanks += totals
    if blanks or repeats:
        frame = frame.with_row_index("\0").filter(~pl.col("\0").is_in(blanks + repeats)).drop("\0")
    return layout.table(name, frame, options)
