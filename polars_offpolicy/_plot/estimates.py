"""Estimates with their intervals, a row each."""

from __future__ import annotations

import altair as alt
import polars as pl

from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._plot import canvas as shared
from polars_offpolicy._plot.canvas import STATUS, Canvas, chart_of
from polars_offpolicy._plot.rows import keys_of, labels, panels, quantity, varying

_VALUES = ("estimate", "conf_low", "conf_high")
_MOST_ROWS = 200
_ROW_HEIGHT = 26


def draw(rows: pl.DataFrame, canvas: Canvas) -> alt.TopLevelMixin:
    """A panel for each outcome, and for each estimand if segments or policies fill the rows."""
    named = varying(rows, [*keys_of(rows), "policy", "omitted"])
    split = varying(rows, ["outcome", "estimand"] if named else ["outcome"])
    named = named or varying(rows, ["estimand"]) or ["policy"]
    parts, charts = panels(rows, split), []
    for title, part in parts:
        span = shared.span_of(part, _VALUES)
        room = span[1] - span[0]
        if span[0] - room < canvas.threshold < span[1] + room:
            ends = canvas.threshold - 0.05 * room, canvas.threshold + 0.05 * room
            span = [min(span[0], ends[0]), max(span[1], ends[1])]
        points = part.select(*shared.inside(span, *_VALUES), status=STATUS)
        base = row_chart(points, labels(part, named)).encode(color=shared.status_colour(rows))
        axis = part["outcome"][0] if varying(part, ["estimand"]) else quantity(part)
        x = alt.X("conf_low:Q", scale=shared.scale_of(span), title=axis, axis=alt.Axis(tickCount=6))
        layers = [
            base.mark_rule(clip=True, strokeWidth=2).encode(x=x, x2="conf_high:Q"),
            base.mark_circle(clip=True, size=60, opacity=1).encode(
                x="estimate:Q",
                tooltip=[alt.Tooltip(f"{name}:Q", format=".4~g") for name in _VALUES],
            ),
            *canvas.threshold_marks("x", span),
        ]
        charts.append((title, alt.layer(*layers)))
    tallest = height_for(max(part.height for _, part in parts))
    return canvas.arrange(charts, "Estimates with their confidence intervals.", tallest)


def row_chart(points: pl.DataFrame, names: list[str]) -> alt.Chart:
    """A chart whose vertical axis lists the rows in their order."""
    if len(names) > _MOST_ROWS:
        raise OffPolicyError(
            f"This result needs {len(names):,} rows in one panel; at most {_MOST_ROWS} can be "
            "read. Filter it first."
        )
    points = points.with_columns(row=pl.Series(names))
    return chart_of(points).encode(
        y=alt.Y("row:N", scale=alt.Scale(domain=list(dict.fromkeys(names))), title=None)
    )


def height_for(rows: int) -> int:
    """The pixels that so many rows need."""
    return _ROW_HEIGHT * max(rows, 2)
