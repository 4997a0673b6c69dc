"""The groups of a best policy, by their effect per unit of cost."""

from __future__ import annotations

import altair as alt
import polars as pl

from polars_offpolicy._plot import canvas as shared
from polars_offpolicy._plot.canvas import BLUE, GREY, ORANGE, Canvas
from polars_offpolicy._plot.estimates import height_for, row_chart
from polars_offpolicy._plot.rows import labels

_VALUES = ("estimate", "conf_low", "conf_high")
_CHOICES = {"treat all": BLUE, "treat some": ORANGE, "treat none": GREY}


def draw(rows: pl.DataFrame, canvas: Canvas) -> alt.TopLevelMixin:
    """The best group is on top, so the budget runs out somewhere down the chart."""
    is_per_cost = (rows["cost"] > 0).all() and (rows["cost"] != 1).any()
    rows = rows.with_columns(pl.col(_VALUES) / (pl.col("cost") if is_per_cost else 1))
    rows = rows.sort("probability", "estimate", descending=True)
    named = labels(rows, rows.columns[: rows.columns.index("probability")])
    names = [
        f"{name} ({q:.0%}{'' if is_reliable else ', not reliable'})"
        for name, q, is_reliable in zip(named, rows["probability"], rows["reliable"], strict=True)
    ]
    low, high = shared.span_of(rows, _VALUES)
    span = [min(low, canvas.threshold), max(high, canvas.threshold)]
    choice = pl.col("probability").replace_strict(
        {1.0: "treat all", 0.0: "treat none"}, default="treat some"
    )
    scale = alt.Scale(domain=list(_CHOICES), range=list(_CHOICES.values()))
    base = row_chart(rows.select(*shared.inside(span, *_VALUES), choice=choice), names).encode(
        color=alt.Color("choice:N", scale=scale, legend=alt.Legend(title=None))
    )
    title = "effect on everyone, per " + ("unit of cost" if is_per_cost else "member treated")
    x = alt.X("conf_low:Q", scale=shared.scale_of(span), title=title, axis=alt.Axis(tickCount=6))
    chart = alt.layer(
        base.mark_rule(clip=True, strokeWidth=2).encode(x=x, x2="conf_high:Q"),
        base.mark_circle(clip=True, size=60, opacity=1).encode(x="estimate:Q"),
        *canvas.threshold_marks("x", span),
    )
    note = "Each group, with the share of it that the best policy treats."
    return canvas.arrange([("", chart)], note, height_for(rows.height))
