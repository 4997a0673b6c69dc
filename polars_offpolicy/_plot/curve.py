"""The policy curve."""

from __future__ import annotations

import altair as alt
import polars as pl

from polars_offpolicy._errors import OffPolicyError, examples
from polars_offpolicy._parts import arg
from polars_offpolicy._plot import canvas as shared
from polars_offpolicy._plot.canvas import STATUS, UNRELIABLE, Canvas, chart_of
from polars_offpolicy._plot.rows import keys_of, panels, quantity, varying


def draw(rows: pl.DataFrame, canvas: Canvas) -> alt.TopLevelMixin:
    """A panel for each key, outcome and estimand."""
    if rows["target"].has_nulls():
        named = rows.filter(pl.col("target").is_null())["policy"].unique(maintain_order=True)
        raise OffPolicyError(
            f"The policies {examples(named)} are not single numbers, so they have no place on a "
            f"curve. Use {arg('kind', 'estimates')}."
        )
    ends = ["conf", "band"] if "band_low" in rows.columns else ["conf"]
    values = ["estimate", *(f"{each}_{end}" for each in ends for end in ("low", "high"))]
    charts, colour = [], shared.status_colour(rows)
    for title, part in panels(rows, varying(rows, ["outcome", "estimand", *keys_of(rows)])):
        # Segments share an axis, so that they can be compared.
        span = shared.span_of(
            rows.filter(outcome=part["outcome"][0], estimand=part["estimand"][0]), values
        )
        points = part.sort("target").select("target", *shared.inside(span, *values), status=STATUS)
        base = chart_of(_stretches(points)).encode(
            x=shared.target_axis(), color=colour, detail="stretch:N"
        )
        y = {"scale": shared.scale_of(span), "title": quantity(part)}
        is_faded = alt.datum.status == UNRELIABLE
        ribbons = [
            base.mark_area(clip=True).encode(
                y=alt.Y(f"{each}_low:Q", **y),  # type: ignore[arg-type]
                y2=f"{each}_high:Q",
                opacity=alt.condition(is_faded, alt.value(0.11), alt.value(0.17)),
            )
            for each in ends
        ]
        line = base.mark_line(clip=True).encode(
            y="estimate:Q", strokeDash=alt.condition(is_faded, alt.value([4, 4]), alt.value([1, 0]))
        )
        dots = (
            chart_of(points)
            .mark_circle(clip=True, size=22, opacity=1)
            .encode(x="target:Q", y="estimate:Q", color=colour)
            .encode(
                tooltip=[alt.Tooltip(f"{name}:Q", format=".4~g") for name in ["target", *values]]
            )
        )
        layers = [*ribbons, *canvas.threshold_marks("y", span), line, dots, *canvas.design_marks()]
        charts.append((title, alt.layer(*layers)))
    return canvas.arrange(charts, _note(rows))


def _stretches(points: pl.DataFrame) -> pl.DataFrame:
    """Runs of one status. An unreliable run also takes the steps to its reliable neighbours."""
    points = points.with_columns(stretch=pl.col("status").rle_id())
    joins = [
        points.with_columns(pl.col("stretch", "status").shift(step)).filter(
            pl.col("status") == UNRELIABLE, pl.col("stretch") != points["stretch"]
        )
        for step in (1, -1)
    ]
    return pl.concat([points, *joins]).sort("stretch", "target")


def _note(rows: pl.DataFrame) -> str:
    if rows["conf_low"].is_null().all():
        return "Estimates without intervals."
    if "band_low" in rows.columns:
        return (
            "Inner ribbon: the interval at each target. Outer ribbon: a band for the whole curve."
        )
    return "The ribbon is the interval at each target."
