"""Designs compared before an experiment."""

from __future__ import annotations

import altair as alt
import polars as pl

from polars_offpolicy._plot.canvas import BLUE, ORANGE, STATUS, Canvas, chart_of, status_colour
from polars_offpolicy._plot.estimates import height_for, row_chart
from polars_offpolicy._plot.rows import labels, panels, varying


def draw(rows: pl.DataFrame, canvas: Canvas) -> alt.TopLevelMixin:
    """The detectable effects if they were simulated, and otherwise each design's risk."""
    if rows["mde"].is_null().all():
        return _risks(rows.unique("design", keep="first", maintain_order=True), canvas)
    parts, charts = panels(rows, varying(rows, ["outcome", "estimand"])), []
    for title, unsorted in parts:
        part = pl.concat(unsorted.partition_by("policy"))
        names = labels(part, [*varying(part, ["policy"]), "design"])
        x = alt.X("mde:Q", title="minimum detectable effect")
        base = row_chart(part.select("mde", status=STATUS), names).encode(x=x.axis(tickCount=6))
        bars = base.mark_bar(size=14).encode(color=status_colour(rows))
        numbers = base.mark_text(align="left", dx=4).encode(text=alt.Text("mde:Q", format=".3~g"))
        charts.append((title, bars + numbers))
    tallest = height_for(max(part.height for _, part in parts))
    return canvas.arrange(charts, "The smallest effect that each design would detect.", tallest)


def _risks(designs: pl.DataFrame, canvas: Canvas) -> alt.TopLevelMixin:
    risk = {"scale": alt.Scale(type="log"), "title": "variance bound over the targets (log scale)"}
    colour = alt.condition(alt.datum.best, alt.value(ORANGE), alt.value(BLUE))
    note = "The best design is in orange."
    points = designs["probability", "risk", "best"]
    if points["probability"].drop_nulls().n_unique() < points.height:
        dots = row_chart(points, designs["design"].to_list()).mark_circle(size=70, opacity=1)
        chart = dots.encode(x=alt.X("risk:Q", **risk), color=colour)  # type: ignore[arg-type]
        return canvas.arrange([("", chart)], note, height_for(points.height))
    base = chart_of(points).encode(
        x=alt.X("probability:Q", title="probability of treatment in the experiment").axis(
            format=".0%"
        ),
        y=alt.Y("risk:Q", **risk),  # type: ignore[arg-type]
    )
    dots = base.mark_circle(size=60, opacity=1).encode(color=colour)
    return canvas.arrange([("", base.mark_line(color=BLUE) + dots)], note)
