"""The result table of `sensitivity`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats, take
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._errors import OffPolicyError, counted, warn
from polars_offpolicy._parts import arg
from polars_offpolicy._question.question import Question
from polars_offpolicy._result import cautions, summary
from polars_offpolicy._result.frames import policy_labels, summary_frame, summary_schema
from polars_offpolicy._table.table import Table
from polars_offpolicy._trust.omitted import Omitted
from polars_offpolicy._trust.overlap import Overlaps, largest
from polars_offpolicy._trust.wider import Wider

_RESULTS = {
    **dict.fromkeys(("outcome", "estimand", "policy"), pl.String),
    **dict.fromkeys(("target", "omitted", "estimate", "std_error", "bias_bound"), pl.Float64),
    **dict.fromkeys(("conf_low", "conf_high", "omitted_to_flip", "rmse"), pl.Float64),
    **dict.fromkeys(("variance_bound", "mse_bound", "df"), pl.Float64),
    "reliable": pl.Boolean,
    **dict.fromkeys(("n", "n_dropped"), pl.Int64),
}
_AS_TRANSPORTED = ("estimate", "std_error", "df", "reliable", "n", "n_dropped")


@dataclass(frozen=True, eq=False)
class SensitivitySpec:
    """The arguments that `sensitivity` adds to a question."""

    norms: tuple[float, ...]
    wider: Wider
    threshold: float
    outcome_bound: float | None


def schema_of(question: Question) -> pl.Schema:
    """The columns of the result."""
    return summary_schema(question, _RESULTS)


def widened(evaluator: Evaluator, schema: pl.Schema, spec: SensitivitySpec) -> pl.DataFrame:
    """A row for each key, outcome, estimand, target and omitted norm."""
    question, table = evaluator.question, evaluator.table
    plain, factor, variance_bound = _transported(evaluator, spec)

    def column(name: str) -> Floats:
        return plain[name].cast(pl.Float64).to_numpy().reshape(factor.shape)

    norms = np.array(spec.norms)
    bias = np.where(norms == 0, 0 * np.sign(factor), norms * factor)
    low, high = column("conf_low"), column("conf_high")
    margin = np.maximum(np.maximum(low - spec.threshold, spec.threshold - high), 0)
    values = {
        **{name: column(name) for name in _AS_TRANSPORTED},
        "bias_bound": bias,
        "conf_low": low - bias,
        "conf_high": high + bias,
        "omitted_to_flip": np.where(margin == 0, 0.0, margin / factor),
        "rmse": np.sqrt(column("std_error") ** 2 + bias**2),
        "variance_bound": variance_bound,
        "mse_bound": variance_bound + bias**2,
    }
    labels: list[dict[str, list]] = [
        {"outcome": [outcome.label for outcome in question.outcomes]},
        {"estimand": question.estimand_labels},
        policy_labels(question),
        {"omitted": list(spec.norms)},
    ]
    return summary_frame(table.segments.levels, schema, labels, values)


def _transported(
    evaluator: Evaluator, spec: SensitivitySpec
) -> tuple[pl.DataFrame, Floats, Floats]:
    """The result of `transport`, with its rows' bias for a norm of 1, and their variance bound."""
    question, table = evaluator.question, evaluator.table
    _check_outcome_bound(table, spec.outcome_bound)
    omitted = Omitted(evaluator.weigher, spec.wider)
    if omitted.is_empty:
        warn(
            f"{arg('wider')} has no term that {arg('order', question.order)} lacks on these "
            f"influence sets, so every bias bound is 0. Give a lower {arg('order')}, or a larger "
            f"influence as {arg('wider')}."
        )
    overlaps, found = Overlaps(evaluator, omitted.wide.design), []
    counts = map(len, (table.outcomes, question.estimands, question.targets))
    factor, variance_bound = np.full((2, table.segments.count, *counts, 1), np.nan)
    for index, estimand in enumerate(question.estimands):
        weights = evaluator.weights(estimand)
        cautions.check_exposures(table, estimand, weights)
        by_unit = [
            omitted.distance(estimand, target, weight).bias_factor
            for target, weight in zip(question.targets, weights, strict=True)
        ]
        found.append(evaluator.run(weights, question.targets))
        for outcome, column, overlap in overlaps.each(weights):
            sample, place = overlap.sample, (slice(None), outcome, index, column, 0)
            segments = sample.segments
            seen = largest(segments, np.abs(take(table.outcomes[outcome], sample.rows)))
            mean = segments.mean(take(by_unit[column], sample.unit))
            factor[place] = np.where(segments.n, mean, np.nan)
            bound = overlap.variance_bound(weights[column]) * np.square(spec.outcome_bound or seen)
            variance_bound[place] = np.where(segments.n, bound, np.nan)
    cautions.warn_of_missing_outcomes(table)
    plain = summary.tabulate(question, table.segments.levels, summary.schema_of(question), found)
    return plain, factor, variance_bound


def _check_outcome_bound(table: Table, bound: float | None) -> None:
    for column, outcome in zip(table.question.outcomes, table.outcomes, strict=True):
        beyond = 0 if bound is None else int((np.abs(outcome) > bound).sum())
        if beyond:
            raise OffPolicyError(
                f"The {column} passes {arg('outcome_bound', bound)} in {counted(beyond, 'row')}, "
                f"and reaches {np.nanmax(np.abs(outcome)):g}. Give a bound on its absolute value."
            )
