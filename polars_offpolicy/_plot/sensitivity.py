"""How the interval widens with the omitted norm."""

from __future__ import annotations

from typing import Any

import altair as alt
import polars as pl

from polars_offpolicy._plot import canvas as shared
from polars_offpolicy._plot.canvas import BLUE, GREY, STATUS, Canvas, chart_of
from polars_offpolicy._plot.rows import keys_of, panels, quantity, runs_along_targets, varying

_VALUES = ("estimate", "conf_low", "conf_high")


def draw(rows: pl.DataFrame, canvas: Canvas) -> alt.TopLevelMixin:
    """Along the targets if there are many, and otherwise along the norm."""
    split = ["outcome", "estimand", *keys_of(rows)]
    if runs_along_targets(rows):
        parts, panel = panels(rows, varying(rows, split)), _along_targets
        note = "Each ribbon is the interval, widened by the largest bias that its norm allows."
    else:
        parts, panel = panels(rows, [*varying(rows, split), "policy"]), _along_norms
        note = "The ribbon is the interval, widened by the largest bias that the norm allows."
    colour = shared.status_colour(rows)
    return canvas.arrange([(title, panel(part, canvas, colour)) for title, part in parts], note)


def _along_norms(rows: pl.DataFrame, canvas: Canvas, colour: alt.Color) -> Any:
    rows = rows.sort("omitted")
    unwidened = rows.head(1).with_columns(
        omitted=pl.lit(0.0),
        conf_low=pl.col("conf_low") + pl.col("bias_bound"),
        conf_high=pl.col("conf_high") - pl.col("bias_bound"),
    )
    rows = pl.concat([unwidened, rows]) if rows["omitted"][0] > 0 else rows
    span, widest, flip = (
        shared.span_of(rows, _VALUES),
        rows["omitted"][-1],
        rows["omitted_to_flip"][0],
    )
    points = rows.select("omitted", *shared.inside(span, *_VALUES), status=STATUS)
    x = alt.X("omitted:Q", title="omitted norm per unit", axis=alt.Axis(tickCount=6))
    y = alt.Y("conf_low:Q", scale=shared.scale_of(span), title=quantity(rows))
    base = chart_of(points).encode(x=x, color=colour)
    layers = [
        base.mark_area(clip=True, opacity=0.22).encode(y=y, y2="conf_high:Q"),
        base.mark_rule(clip=True, opacity=0.5).encode(y="conf_low:Q", y2="conf_high:Q"),
        base.mark_line().encode(y="estimate:Q"),
        *canvas.threshold_marks("y", span),
    ]
    if flip is not None and 0 < flip <= widest:
        layers += shared.labelled_rule(flip, f"flips at {flip:.2g}", flip > 0.7 * widest)
    return alt.layer(*layers)


def _along_targets(rows: pl.DataFrame, canvas: Canvas, colour: alt.Color) -> Any:
    span, norms = shared.span_of(rows, _VALUES), rows["omitted"].unique().sort()
    points = rows.select(
        "target",
        *shared.inside(span, *_VALUES),
        status=STATUS,
        norm=pl.Series([f"{norm:g}" for norm in rows["omitted"]]),
        order=-pl.col("omitted"),
    )
    shades = alt.Scale(
        domain=[f"{norm:g}" for norm in norms],
        scheme=alt.SchemeParams("blues", extent=[0.55, 0.02]),
    )
    ribbons = (
        chart_of(points)
        .mark_area(clip=True)
        .encode(
            x=shared.target_axis(),
            y=alt.Y("conf_low:Q", scale=shared.scale_of(span), title=quantity(rows)),
            y2="conf_high:Q",
            fill=alt.Fill("norm:O", scale=shades, title="omitted norm"),
        )
    )
    # The widest first, so that the narrower ones stay visible.
    layers = [ribbons.transform_filter(alt.datum.order == -norm) for norm in norms.reverse()]
    middle = chart_of(points.filter(order=-norms[0])).encode(x="target:Q", y="estimate:Q")
    return alt.layer(
        *layers,
        *canvas.threshold_marks("y", span),
        middle.mark_line(clip=True, color=GREY if False in rows["reliable"] else BLUE),
        middle.mark_circle(clip=True, size=36, opacity=1).encode(color=colour),
        *canvas.design_marks(),
    )
