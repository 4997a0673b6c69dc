"""What all charts share: colours, axes, reference lines and the layout of panels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import altair as alt
import numpy as np
import polars as pl

BLUE, ORANGE, GREY, INK = "#1f63a8", "#c8591a", "#9a9fa6", "#30343a"
RELIABLE, UNRELIABLE = "reliable", "not reliable"
STATUS = (
    pl.when(pl.col("reliable").fill_null(True)).then(pl.lit(RELIABLE)).otherwise(pl.lit(UNRELIABLE))
)

_UNRELIABLE_ROOM = 0.5


@dataclass(frozen=True)
class Canvas:
    """The options of `plot`. `design` is a place on the target axis, with its label."""

    design: tuple[float, str] | None
    threshold: float
    title: str | None
    width: float | None
    height: float | None

    def arrange(
        self,
        panels: Sequence[tuple[str, Any]],
        note: str | list[str],
        height: float | None = None,
    ) -> alt.TopLevelMixin:
        """Titled panels in two columns, under a note on how to read them."""
        alone = len(panels) == 1
        size = {
            "width": self.width or (520 if alone else 340),
            "height": self.height or height or (280 if alone else 200),
        }
        charts = [
            chart.properties(**size, title=alt.Title(title, fontSize=12, limit=size["width"]))
            if title
            else chart.properties(**size)
            for title, chart in panels
        ]
        lines = [note] if isinstance(note, str) else note
        if self.title:
            heading = alt.Title(self.title, subtitle=lines, fontSize=15, subtitleColor="#5b616a")
        else:
            heading = alt.Title(lines, fontSize=11, fontWeight="normal", color="#5b616a")
        return (
            alt.concat(*charts, columns=2, title=heading)
            .configure_title(anchor="start", offset=8)
            .configure_view(stroke=None)
            .configure_axis(
                gridColor="#eceef1",
                domainColor=GREY,
                tickColor=GREY,
                labelFontSize=11,
                titleFontSize=12,
                titleFontWeight="normal",
                titleLimit=420,
                labelLimit=280,
            )
            .configure_legend(orient="bottom", labelFontSize=11, titleFontWeight="normal")
        )

    def design_marks(self) -> list[alt.Chart]:
        """A labelled rule at the design, if it is known."""
        return [] if self.design is None else labelled_rule(*self.design, self.design[0] > 0.75)

    def threshold_marks(self, channel: str, span: Sequence[float]) -> list[alt.Chart]:
        """A rule at the threshold, if that lies in the span of an axis."""
        if not span[0] <= self.threshold <= span[1]:
            return []
        rule = chart_of(pl.DataFrame({"at": [self.threshold]})).mark_rule(color=INK, opacity=0.45)
        return [rule.encode(**{channel: "at:Q"})]


def chart_of(rows: pl.DataFrame) -> alt.Chart:
    """A chart that carries its data. JSON has no infinity, so such values are left out."""
    floats = pl.selectors.float()
    finite = rows.with_columns(pl.when(floats.is_finite()).then(floats).name.keep())
    return alt.Chart({"values": finite.to_dicts()})


def labelled_rule(at: float, label: str, on_left: bool) -> list[alt.Chart]:
    """A vertical dashed rule, with words beside its top."""
    chart = chart_of(pl.DataFrame({"at": [at], "label": [label]})).encode(x="at:Q")
    side: dict[str, Any] = {"align": "right", "dx": -5} if on_left else {"align": "left", "dx": 5}
    return [
        chart.mark_rule(color=ORANGE, strokeDash=[4, 3], strokeWidth=1.5),
        chart.mark_text(color=ORANGE, baseline="top", **side).encode(
            y=alt.value(2), text="label:N"
        ),
    ]


def target_axis() -> alt.X:
    """Probabilities of treatment, as percentages."""
    axis = alt.Axis(format=".0%", tickCount=6)
    return alt.X("target:Q", title="share treated under the target policy", axis=axis)


def status_colour(rows: pl.DataFrame) -> alt.Color:
    """Unreliable rows are grey. The legend appears only if there are any."""
    legend = alt.Legend(title=None, symbolOpacity=1) if False in rows["reliable"] else None
    scale = alt.Scale(domain=[RELIABLE, UNRELIABLE], range=[BLUE, GREY])
    return alt.Color("status:N", scale=scale, legend=legend)


def span_of(rows: pl.DataFrame, names: Sequence[str]) -> list[float]:
    """The ends of an axis. Unreliable rows widen it only a little, as they can be enormous."""

    def ends(some: pl.DataFrame) -> tuple[float, float] | None:
        values = some[list(names)].to_numpy().astype(np.float64)
        values = values[np.isfinite(values)]
        return (values.min(), values.max()) if values.size else None

    low, high = ends(rows) or (0.0, 1.0)
    trusted = ends(rows.filter(pl.col("reliable").fill_null(True)))
    if trusted and trusted[1] > trusted[0]:
        room = _UNRELIABLE_ROOM * (trusted[1] - trusted[0])
        low, high = max(low, trusted[0] - room), min(high, trusted[1] + room)
    margin = 0.05 * (high - low) or 0.05 * abs(high) or 1
    return [float(low - margin), float(high + margin)]


def inside(span: Sequence[float], *names: str) -> list[pl.Expr]:
    """Columns cut off far outside an axis, where a renderer would fail on them."""
    room = 100 * (span[1] - span[0])
    return [pl.col(name).clip(span[0] - room, span[1] + room) for name in names]


def scale_of(span: Sequence[float]) -> alt.Scale:
    """Exactly that span."""
    return alt.Scale(domain=list(span), nice=False, zero=False)
