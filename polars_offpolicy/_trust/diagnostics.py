"""The result table of `diagnose`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats, take
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._engine.prepare import Prepared
from polars_offpolicy._errors import NotIdentifiedError
from polars_offpolicy._question.estimands import Estimand
from polars_offpolicy._question.orders import Order, Support
from polars_offpolicy._question.question import Policy, Question
from polars_offpolicy._result import cautions
from polars_offpolicy._result.frames import policy_labels, summary_frame, summary_schema
from polars_offpolicy._trust.omitted import Omitted, OmittedDistance
from polars_offpolicy._trust.overlap import Overlap, Overlaps, largest, variance_of
from polars_offpolicy._trust.supported import supported_range
from polars_offpolicy._trust.wider import Wider
from polars_offpolicy._weights.weight import Weight

_MEASURES = {
    **dict.fromkeys(("chi_square_kept", "chi_square_kept_max", "chi_square_omitted"), pl.Float64),
    **dict.fromkeys(("bias_factor", "negative_share", "influence_size_mean"), pl.Float64),
    **dict.fromkeys(("influence_size_max", "overlap_degree"), pl.Int64),
    **dict.fromkeys(("n_effective", "variance_bound", "variance_bound_unitwise"), pl.Float64),
}
_RESULTS = {
    **dict.fromkeys(("estimand", "order", "policy"), pl.String),
    "target": pl.Float64,
    **_MEASURES,
    "df": pl.Float64,
    "reliable": pl.Boolean,
    **dict.fromkeys(("supported_low", "supported_high"), pl.Float64),
    **dict.fromkeys(("n", "n_dropped"), pl.Int64),
}
_ROUNDED_ZERO = 1e-12


def schema_of(question: Question, orders: Sequence[Order]) -> pl.Schema:
    """The columns of the result."""
    first = {"outcome": pl.String} if question.outcomes else {}
    last = {"complete_share": pl.Float64} if "auto" in orders else {}
    return summary_schema(question, first | _RESULTS | last)


def diagnostics(
    prepared: Prepared,
    schema: pl.Schema,
    orders: Sequence[Order],
    wider: Wider,
    outcome_bound: float,
) -> pl.DataFrame:
    """A row for each key, outcome, estimand, order and target."""
    table, question, by_order = prepared.table, prepared.table.question, []
    if not table.outcomes:
        # Any outcome that varies takes the estimator through the checks behind `reliable`.
        table.outcomes = [np.cos(np.arange(table.n_rows))]
    for order in orders:
        evaluator = Evaluator(prepared, replace(question, order=order))
        parts = evaluator, Overlaps(evaluator), Omitted(evaluator.weigher, wider)
        by_order.append([_columns(*parts, each) for each in question.estimands])
    if question.outcomes:
        cautions.warn_of_missing_outcomes(table)
    values = {
        name: np.array([[each[name] for each in found] for found in by_order]).transpose(
            2, 3, 1, 0, 4
        )
        for name in by_order[0][0]
        if name in schema.names()[len(question.keys) :]
    }
    for name in ("variance_bound", "variance_bound_unitwise"):
        values[name] *= outcome_bound * outcome_bound
    labels: list[dict[str, list]] = [
        {"outcome": [outcome.label for outcome in question.outcomes]},
        {"estimand": question.estimand_labels},
        {"order": ["support" if isinstance(each, Support) else str(each) for each in orders]},
        policy_labels(question),
    ]
    if not question.outcomes:
        labels, values = labels[1:], {name: each[:, 0] for name, each in values.items()}
    return summary_frame(table.segments.levels, schema, labels, values)


def _columns(
    evaluator: Evaluator, overlaps: Overlaps, omitted: Omitted, estimand: Estimand
) -> dict[str, Floats]:
    """By segment, outcome and target."""
    targets, weights = evaluator.question.targets, evaluator.weights(estimand)
    cautions.check_exposures(evaluator.table, estimand, weights)
    found = evaluator.run(weights, targets)
    if not evaluator.question.outcomes:
        found.ignore_outcome()
    columns = {name: np.full(found.n.shape, np.nan) for name in (*_MEASURES, "complete_share")}
    for outcome, column, overlap in overlaps.each(weights):
        distance = _distance(omitted, estimand, targets[column], weights[column])
        for name, values in _measures(overlap, weights[column], distance).items():
            columns[name][:, outcome, column] = np.where(overlap.sample.segments.n, values, np.nan)
    hopeless = (found.uncentred | found.no_comparison | found.no_variation | found.spoiled).all(
        axis=2
    )
    ends = (
        np.broadcast_to(np.where(hopeless, np.nan, end)[:, :, None], found.n.shape)
        for end in supported_range(evaluator, estimand)
    )
    return {
        **columns,
        "df": found.df,
        "reliable": ~np.any(list(cautions.causes_of(found, True).values()), axis=0),
        **dict(zip(("supported_low", "supported_high"), ends, strict=True)),
        "n": found.n,
        "n_dropped": found.n_dropped,
    }


def _distance(
    omitted: Omitted, estimand: Estimand, target: Policy, weight: Weight
) -> OmittedDistance:
    try:
        return omitted.distance(estimand, target, weight)
    except NotIdentifiedError:
        # The policy reaches assignments that the design never draws.
        endless = np.full(weight.design.table.n_units, np.inf)
        return OmittedDistance(endless, endless)


def _measures(overlap: Overlap, weight: Weight, distance: OmittedDistance) -> dict[str, Floats]:
    sample, sets = overlap.sample, weight.design.influence
    segments, unit = sample.segments, sample.unit
    kept, sizes = take(variance_of(weight), unit), take(take(sets.sizes, sets.set_of), unit) * 1.0
    return {
        "chi_square_kept": segments.mean(kept),
        "chi_square_kept_max": largest(segments, kept),
        "chi_square_omitted": segments.mean(take(distance.chi_square, unit)),
        "bias_factor": segments.mean(take(distance.bias_factor, unit)),
        "negative_share": segments.mean(
            (take(weight.values(sample.table.treated), unit) < -_ROUNDED_ZERO) * 1.0
        ),
        "complete_share": segments.mean(take(weight.is_complete, unit) * 1.0),
        "influence_size_mean": segments.mean(sizes),
        "influence_size_max": largest(segments, sizes),
        "overlap_degree": overlap.degree,
        "n_effective": overlap.effective_size,
        "variance_bound": overlap.variance_bound(weight),
        "variance_bound_unitwise": overlap.unitwise_bound(weight),
    }
