"""The distribution of the weights."""

from __future__ import annotations

from itertools import takewhile

import altair as alt
import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats
from polars_offpolicy._plot.canvas import BLUE, ORANGE, Canvas, chart_of
from polars_offpolicy._plot.rows import panels

_BINS = 40
_FLOOR = 0.7  # where bars start on the log axis, so that one unit shows


def draw(rows: pl.DataFrame, canvas: Canvas) -> alt.TopLevelMixin:
    """A histogram for each stacked part, binned here so that the chart stays small."""
    before = rows.columns[: rows.columns.index("weight")][::-1]
    stacked = takewhile(
        lambda name: name in ("outcome", "estimand", "policy") and rows.schema[name] == pl.String,
        before,
    )
    colour = alt.Color(
        "sign:N",
        scale=alt.Scale(domain=["zero or positive", "negative"], range=[BLUE, ORANGE]),
        legend=alt.Legend(title=None) if (rows["weight"] < 0).any() else None,
    )
    charts = []
    for title, part in panels(rows, list(stacked)[::-1]):
        values = part["weight"].to_numpy()
        finite = values[np.isfinite(values)]
        left_out = len(values) - len(finite)
        axis = "weight" + (f" ({left_out:,} missing or infinite, not shown)" if left_out else "")
        ticks = [10**power for power in range(len(str(len(values))))]
        digits = ",~r" if np.abs(finite).max(initial=0) < 1e6 else ".1e"
        bars = (
            chart_of(_histogram(finite))
            .mark_rect(stroke="white", strokeWidth=0.5)
            .encode(
                x=alt.X("low:Q", title=axis, axis=alt.Axis(tickCount=7, grid=False, format=digits)),
                x2="high:Q",
                y=alt.Y(
                    "rows:Q",
                    scale=alt.Scale(type="log", domain=[_FLOOR, len(values) + 1], nice=False),
                    axis=alt.Axis(values=ticks, format=","),
                    title="rows (log scale)",
                ),
                y2=alt.datum(_FLOOR),
                color=colour,
                tooltip=["low:Q", "high:Q", "rows:Q"],
            )
        )
        charts.append((title, bars))
    return canvas.arrange(charts, "A long thin tail means that a few units decide the estimate.")


def _histogram(values: Floats) -> pl.DataFrame:
    """Equal bins with an edge at zero."""
    step = (values.max(initial=0) / _BINS - values.min(initial=0) / _BINS) or 1 / _BINS
    place, count = np.unique(np.floor(np.round(values / step, 9)), return_counts=True)
    sign = np.where(place < 0, "negative", "zero or positive")
    return pl.DataFrame(
        {"low": place * step, "high": (place + 1) * step, "rows": count, "sign": sign}
    )
