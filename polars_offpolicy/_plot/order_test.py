"""The p-values of order tests."""

from __future__ import annotations

import altair as alt
import polars as pl

from polars_offpolicy._plot.canvas import STATUS, Canvas, status_colour
from polars_offpolicy._plot.estimates import height_for, row_chart
from polars_offpolicy._plot.rows import keys_of, labels, varying

_SMALLEST = 1e-4


def draw(rows: pl.DataFrame, canvas: Canvas) -> alt.TopLevelMixin:
    """A row for each test."""
    names = labels(rows, ["outcome", *varying(rows, keys_of(rows, ["null"])), "null"])
    x = alt.X(
        "p_value:Q",
        scale=alt.Scale(type="log", domain=[_SMALLEST, 1]),
        axis=alt.Axis(values=[_SMALLEST, 0.001, 0.01, 0.05, 0.2, 1], format="~g"),
        title=f"p-value (log scale; smaller ones are drawn at {_SMALLEST:g})",
    )
    points = rows.select(pl.col("p_value").clip(_SMALLEST), status=STATUS)
    dots = row_chart(points, names).mark_circle(size=70, opacity=1).encode(x, status_colour(rows))
    note = "A small p-value is evidence of an order above the null."
    return canvas.arrange([("", dots)], note, height_for(rows.height))
