"""Where the table starts in a grid of cells, and whether its first row names the columns."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

import polars as pl

from polars_offpolicy._errors import DroppedRowsWarning, OffPolicyError, counted, examples, warn
from polars_offpolicy._parts import arg
from polars_offpolicy._read.names import suggests_id, tidy_names, unnamed
from polars_offpolicy._read.options import ReadOptions

Row = Sequence[str]

SAMPLE_ROWS = 400
_NUMBER = re.compile(r"[-+\u2212(]?[.,]?\d[\d.,' \u00a0\u202f]*([eE][-+]?\d+)?[)-]?")
_MISSING = frozenset({"", "NA", "NULL", "null", "\\N", "NaN", "nan"})
_TOTAL = r"(?i)^((grand )?totals?|sum|summe|gesamt|gesamtergebnis|totale?|totaal)\s*:?$"


@dataclass(frozen=True)
class Layout:
    """`first` is the first row of data. `header_assumed` marks a header with no evidence."""

    first: int
    header: Row | None
    header_assumed: bool = False

    def names(self, width: int, table: str) -> list[str]:
        if self.header is not None:
            return tidy_names([*self.header, *[""] * (width - len(self.header))], table)
        names = [unnamed(position) for position in range(width)]
        return ["source", "target", *names[2:]] if width in (2, 3) else names


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def find_layout(rows: Sequence[Row], options: ReadOptions, table: str) -> Layout:
    """The layout of a table, from its first rows with their cells trimmed."""
    filled = [i for i, row in enumerate(rows) if any(row) and i >= (options.skip_rows or 0)]
    if not filled:
        raise OffPolicyError(f"{table} holds no table: it has no rows with values.")
    start = filled[0] if options.skip_rows is not None else _below_titles(rows, filled)
    if options.skip_rows is None:
        _report_full_rows([rows[i] for i in filled if i < start], rows[start], table)
    header = options.header
    if header is None:
        header = _is_header(rows[start], [rows[i] for i in filled if i > start])
    if header is False:
        return Layout(start, None)
    return Layout(start + 1, rows[start], header_assumed=header is None)


def _report_full_rows(above: Sequence[Row], first: Row, table: str) -> None:
    """Titles go without a word, but not rows that could be the table's own."""
    full = [" ".join(row) for row in above if sum(map(bool, row)) >= sum(map(bool, first))]
    if full:
        warn(
            f"The table in {table} is taken to start at {examples(first)}, which leaves out "
            f"{counted(len(full), 'row')} as wide as it ({examples(full)}). Set "
            f"{arg('skip_rows')} to say where it starts.",
            DroppedRowsWarning,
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
        if len(values) > 1 and all(map(is_number, values)):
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


def _is_header(row: Row, body: Sequence[Row]) -> bool | None:
    """True or False where the cells show it, and None where they do not."""
    if not row[0] and any(_cell(other, 0) for other in body):
        return True
    values = [cell for cell in row if cell not in _MISSING]
    if values and all(map(is_number, values)):
        return False
    if any(
        (cell := _cell(row, column)) not in _MISSING and not is_number(cell)
        for column in _numeric_columns(body)
    ):
        return True
    if is_number(row[0]):
        return False

    # In an edge list an id comes back in other rows, or at least its shape does.
    def shape(cell: str) -> str:
        return re.sub(r"\d+", "0", cell)

    shapes = {shape(cell) for other in body for cell in other[:2]}
    if len(row) <= 3 and any(cell and shape(cell) in shapes for cell in row[:2]):
        return False
    if any(suggests_id(cell) for cell in row[:2]):
        return True
    return None


def without_blank_rows(frame: pl.LazyFrame) -> pl.LazyFrame:
    """Text cells without the rows that hold nothing."""
    filled = pl.all().str.strip_chars().str.len_bytes() > 0
    return frame.filter(pl.any_horizontal(filled))


def without_totals(frame: pl.LazyFrame, table: str) -> pl.LazyFrame:
    """Text cells without a last row that sums the others, which would pass for a unit."""
    cells = pl.all().str.strip_chars()
    last = frame.tail(1).select(cells).collect()
    values = {name: cell for row in last.to_dicts() for name, cell in row.items() if cell}
    labels = [name for name, cell in values.items() if not is_number(cell)]
    if len(labels) != 1 or len(values) < 2 or not re.match(_TOTAL, values[labels[0]]):
        return frame
    is_total = pl.nth(last.columns.index(labels[0])).str.strip_chars().eq_missing(values[labels[0]])
    if frame.select(is_total.sum()).collect().item() > 1:
        return frame
    warn(
        f"The last row of {table} ({examples(values.values())}) holds totals, and is left out.",
        DroppedRowsWarning,
    )
    return frame.filter(~is_total)
