"""Degrees of freedom by target and order."""

from __future__ import annotations

import altair as alt
import polars as pl

from polars_offpolicy._plot.canvas import INK, Canvas, chart_of, target_axis
from polars_offpolicy._plot.rows import keys_of, panels, varying
from polars_offpolicy._variance.degrees import RELIABLE_DF


def draw(rows: pl.DataFrame, canvas: Canvas) -> alt.TopLevelMixin:
    """A panel for each key and estimand, with a line for each order."""
    is_numeric = not rows["target"].has_nulls()
    x = target_axis() if is_numeric else alt.X("policy:N", sort=None, axis=alt.Axis(labelAngle=0))
    top = 2 * max([RELIABLE_DF, *rows["df"].drop_nulls()])
    ticks = [10**power for power in range(len(str(int(top))))]
    y = alt.Y(
        "df:Q",
        scale=alt.Scale(type="log", domain=[0.8, top], nice=False),
        axis=alt.Axis(values=ticks, format=","),
        title="degrees of freedom (log scale)",
    )
    orders = alt.Scale(domain=rows["order"].unique(maintain_order=True).to_list())
    legend = alt.Legend(symbolOpacity=1) if varying(rows, ["order"]) else None
    colour = alt.Color("order:N", scale=orders, legend=legend)
    limit = chart_of(pl.DataFrame({"df": [RELIABLE_DF]})).encode(y="df:Q")
    charts, split = [], varying(rows, ["outcome", "estimand", *keys_of(rows, ["order"])])
    for title, part in panels(rows, split):
        base = chart_of(part["order", "policy", "target", "df", "reliable"]).encode(x, y, colour)
        layers = [
            base.mark_line(opacity=0.6 * is_numeric),
            base.mark_circle(size=40).encode(
                opacity=alt.condition(alt.datum.reliable, alt.value(1), alt.value(0.3)),
                tooltip=["order:N", "policy:N", alt.Tooltip("df:Q", format=".1f")],
            ),
            limit.mark_rule(color=INK, strokeDash=[2, 2]),
            *(canvas.design_marks() if is_numeric else []),
        ]
        charts.append((title, alt.layer(*layers)))
    note = f"Intervals are not reliable below the dotted line, at {RELIABLE_DF} degrees of freedom."
    if not rows.filter(pl.col("df") >= RELIABLE_DF)["reliable"].all():
        note = f"Pale points are not reliable. The dotted line is at {RELIABLE_DF}."
    return canvas.arrange(charts, note)
