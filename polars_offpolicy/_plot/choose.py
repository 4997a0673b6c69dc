"""`plot`."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

import numpy as np
import polars as pl

from polars_offpolicy._errors import OffPolicyError, examples, import_extra, require_choice
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._parts import api, arg
from polars_offpolicy._trust.numbers import number

if TYPE_CHECKING:
    import altair as alt

Kind: TypeAlias = Literal[
    "curve", "estimates", "weights", "sensitivity", "diagnose", "plan", "order_test", "best_policy"
]

_ESTIMATES = ("outcome", "estimand", "policy", "target", "estimate", "conf_low", "conf_high")
# The columns that each kind needs; the first kind that has them all is the default.
_NEEDS: dict[str, tuple[str, ...]] = {
    "weights": ("weight", "weight_variance", "influence_size"),
    "sensitivity": (*_ESTIMATES, "reliable", "omitted", "bias_bound", "omitted_to_flip"),
    "diagnose": ("estimand", "order", "policy", "target", "df", "reliable", "chi_square_kept"),
    "plan": ("design", "probability", "risk", "best", "policy", "mde", "reliable"),
    "order_test": ("outcome", "null", "order", "p_value", "reliable"),
    "best_policy": ("probability", "estimate", "conf_low", "conf_high", "reliable", "cost"),
    "estimates": (*_ESTIMATES, "reliable"),
    "curve": (*_ESTIMATES, "reliable"),
}


@accepts_tables
def plot(
    result: pl.DataFrame | pl.LazyFrame,
    *,
    design: float | Sequence[float] | pl.Series | None = None,
    kind: Kind | None = None,
    threshold: float = 0.0,
    title: str | None = None,
    width: int | None = None,
    height: int | None = None,
) -> alt.TopLevelMixin:
    """An Altair chart of any result, filtered or not. It needs the `plot` extra.

    Args:
        result: What `curve`, `transport`, `weights`, `sensitivity`, `diagnose`, `plan` or
            `order_test` returned, or the `groups` of a `BestPolicy`.
        design: The experiment's probability of treatment, to mark on an axis of targets. Of several
            probabilities the mean is marked. Results do not record it.
        kind: By default the one that suits the columns. Estimates can be drawn as a "curve" or
            as "estimates", a row each.
        threshold: Where the horizontal or vertical reference line goes.
        title: A heading above the panels.
        width: Of one panel, in pixels.
        height: The same.

    Examples:
        >>> import polars_offpolicy as op
        >>> curve = op.curve(op.simulate.experiment(500).units, "y", "z", design=0.5)
        >>> chart = op.plot(curve, design=0.5, title="Outcome by share treated")
    """
    if not isinstance(result, pl.DataFrame | pl.LazyFrame):
        raise OffPolicyError(f"{api('plot')} takes a result frame, not {type(result).__name__}.")
    require_choice("kind", kind, (None, *get_args(Kind)))
    import_extra("altair", "plot")
    from polars_offpolicy._plot.canvas import Canvas

    canvas = Canvas(
        _design_mark(design),
        number(threshold, "threshold"),
        title,
        None if width is None else number(width, "width", above=0),
        None if height is None else number(height, "height", above=0),
    )
    rows = result.lazy().collect()
    drawing = import_module(f"polars_offpolicy._plot.{_kind_of(rows, kind)}")
    return drawing.draw(rows, canvas)


def _kind_of(rows: pl.DataFrame, asked: str | None) -> str:
    fitting = [kind for kind, needs in _NEEDS.items() if set(needs) <= set(rows.columns)]
    if asked is not None and asked not in fitting:
        lacking = examples(name for name in _NEEDS[asked] if name not in rows.columns)
        raise OffPolicyError(
            f"{arg('kind', asked)} needs the columns {lacking}, which are not here."
        )
    if not fitting:
        raise OffPolicyError(
            f"A frame with the columns {examples(rows.columns)} is not a result to plot. Plot what "
            f"a call such as {api('curve')} returns, with all its columns."
        )
    if rows.is_empty():
        raise OffPolicyError("The result has no rows to plot. Check the filter.")
    if asked is None and fitting[0] == "estimates":
        from polars_offpolicy._plot.rows import runs_along_targets

        return "curve" if runs_along_targets(rows) else "estimates"
    return asked or fitting[0]


def _design_mark(design: object) -> tuple[float, str] | None:
    if design is None:
        return None
    try:
        probabilities = np.asarray(design, dtype=np.float64).ravel()
    except (TypeError, ValueError):
        probabilities = np.zeros(0)
    probabilities = probabilities[~np.isnan(probabilities)]
    if probabilities.size == 0 or probabilities.min() < 0 or probabilities.max() > 1:
        raise OffPolicyError(
            f"{arg('design')} marks a probability of treatment on the chart. Give a number in [0, "
            '1], or the values of a column, such as df["p"].'
        )
    return float(probabilities.mean()), "design" if np.ptp(probabilities) == 0 else "design (mean)"
