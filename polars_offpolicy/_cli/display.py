"""A result as a table for people."""

from __future__ import annotations

import math
import textwrap

import polars as pl

from polars_offpolicy._terminal import display_width, printable

_DIGITS = 4
_MOST_DECIMALS = 6
_FIXED_DECIMALS = {"p_value": 4, "p_adjusted": 4, "df": 1, "df_denominator": 1}
_GAP = "  "
_PROSE_WIDTH = 88


def as_table(result: pl.DataFrame, most_rows: int | None = None) -> str:
    shown = result if most_rows is None else result.head(most_rows)
    if _repeats_policy(shown):
        shown = shown.drop("target")
    advice = []
    if shown.columns[:1] == ["check"] and "advice" in shown.columns:
        advice, shown = _advice(shown), shown.drop("advice")
    columns = [_aligned(column) for column in shown]
    lines = [_GAP.join(cells).rstrip() for cells in zip(*columns, strict=True)]
    if shown.height < result.height:
        lines.append(
            f"... and {result.height - shown.height:,} more rows. For all, use --format csv or "
            "--output."
        )
    return "\n".join(lines + advice) + "\n"


def _advice(checks: pl.DataFrame) -> list[str]:
    """Paragraphs to go below the table, since a column of them would fit no terminal."""
    rows = checks.select("check", "subject", "advice").drop_nulls("advice").iter_rows()
    texts = (printable(f"{check} ({subject}): {advice}") for check, subject, advice in rows)
    return [
        "\n" + textwrap.fill(text, _PROSE_WIDTH, subsequent_indent=_GAP, break_on_hyphens=False)
        for text in texts
    ]


def _repeats_policy(result: pl.DataFrame) -> bool:
    if (result.schema.get("policy"), result.schema.get("target")) != (pl.String, pl.Float64):
        return False
    return result["policy"].cast(pl.Float64, strict=False).equals(result["target"])


def _aligned(column: pl.Series) -> list[str]:
    decimals = _decimals(column) if column.dtype.is_float() else 0
    cells = [_cell(value, decimals) for value in [column.name, *column.to_list()]]
    width = max(map(display_width, cells))
    cells.insert(1, "-" * width)
    padding = [" " * (width - display_width(cell)) for cell in cells]
    if column.dtype.is_numeric():
        return [pad + cell for pad, cell in zip(padding, cells, strict=True)]
    return [cell + pad for pad, cell in zip(padding, cells, strict=True)]


def _decimals(column: pl.Series) -> int:
    """One number of decimals for a column, so that its points line up."""
    if column.name in _FIXED_DECIMALS:
        return _FIXED_DECIMALS[column.name]
    sizes = [abs(value) for value in column.drop_nulls() if 1e-12 < abs(value) < math.inf]
    needed = _DIGITS - 1 - math.floor(math.log10(min(sizes, default=1)))
    decimals = min(max(needed, 1), _MOST_DECIMALS)
    while decimals > 1 and all(round(size, decimals - 1) == size for size in sizes):
        decimals -= 1
    return decimals


def _cell(value: object, decimals: int) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        fits = value == 0 or 10**-decimals <= abs(value) < 1e15
        return f"{value:.{decimals}f}" if fits else f"{value:.3g}"
    return printable(str(value))
