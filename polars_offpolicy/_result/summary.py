"""The result table of `transport` and `curve`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import polars as pl

from polars_offpolicy._arrays import Floats
from polars_offpolicy._engine.estimates import Estimates
from polars_offpolicy._engine.evaluate import Evaluator, Joint
from polars_offpolicy._question.question import Question
from polars_offpolicy._result import cautions, intervals
from polars_offpolicy._result.derived import derive, estimand_label
from polars_offpolicy._result.frames import policy_labels, summary_frame, summary_schema

_RESULTS = {
    **dict.fromkeys(("outcome", "estimand", "policy"), pl.String),
    **dict.fromkeys(("target", "estimate", "std_error", "conf_low", "conf_high"), pl.Float64),
    **dict.fromkeys(("p_value", "df"), pl.Float64),
    "reliable": pl.Boolean,
    **dict.fromkeys(("n", "n_dropped"), pl.Int64),
}
_BAND = dict.fromkeys(("band_low", "band_high"), pl.Float64)


def schema_of(question: Question, band: bool = False) -> pl.Schema:
    """The columns of the result."""
    return summary_schema(question, {**_RESULTS, **_BAND} if band else _RESULTS)


def has_band(question: Question, schema: pl.Schema) -> bool:
    """Whether the result columns, which follow the keys, include the band."""
    return "band_low" in schema.names()[len(question.keys) :]


def summarise(evaluator: Evaluator, schema: pl.Schema) -> pl.DataFrame:
    """The result table of everything that the evaluator's question asks."""
    question, table = evaluator.question, evaluator.table
    found = estimates_of(evaluator, has_band(question, schema))
    cautions.warn_of_missing_outcomes(table)
    result = tabulate(question, table.segments.levels, schema, found)
    if question.baseline is None and not question.is_derived:
        cautions.warn_of_impossible_rates(table, result)
    return result


def estimates_of(evaluator: Evaluator, band: bool) -> list[Estimates]:
    """Those of each estimand, with what a `band` needs if one is wanted."""
    question, found = evaluator.question, []
    for estimand in question.estimands:
        weights = evaluator.weights(estimand)
        cautions.check_exposures(evaluator.table, estimand, weights)
        if question.is_derived:
            found.append(derive(evaluator, estimand, weights, band=band))
        else:
            joint: Joint = "weights" if band else "none"
            found.append(evaluator.run(weights, question.targets, joint=joint))
    return found


def tabulate(
    question: Question, keys: pl.DataFrame, schema: pl.Schema, found: Sequence[Estimates]
) -> pl.DataFrame:
    """The frame for each estimand's estimates, with a warning for the rows not to be trusted."""
    causes = [cautions.causes_of(each, question.variance is not None) for each in found]
    stacked = {cause: np.stack([each[cause] for each in causes], axis=2) for cause in causes[0]}
    columns = [estimate_columns(question, each, has_band(question, schema)) for each in found]
    values = {name: np.stack([each[name] for each in columns], axis=2) for name in columns[0]}
    flagged = np.any(list(stacked.values()), axis=0)
    values["reliable"] = np.where(flagged, 0.0, np.nan if question.variance is None else 1.0)
    labels: list[dict[str, list]] = [
        {"outcome": [metric.label for metric in question.metrics]},
        {"estimand": [estimand_label(question, estimand) for estimand in question.estimands]},
        policy_labels(question),
    ]
    result = summary_frame(keys, schema, labels, values)
    varying = [name for name in ("outcome", "estimand") if result[name].n_unique() > 1]
    cautions.warn_of_unreliable(
        result[[*schema.names()[: keys.width], *varying, "policy"]], stacked
    )
    return result


def estimate_columns(question: Question, found: Estimates, band: bool) -> dict[str, Floats]:
    """The numbers of a result, by segment, outcome and weight."""
    estimate = np.where(np.isfinite(found.estimate), found.estimate, np.nan)
    std_error = np.where(np.isfinite(estimate + found.variance), np.sqrt(found.variance), np.nan)
    df = intervals.reference_df(found.df, question.variance)
    half = intervals.half_width(std_error, df, (1 - question.level) / 2)
    columns = {
        "estimate": estimate,
        "std_error": std_error,
        "conf_low": estimate - half,
        "conf_high": estimate + half,
        "p_value": intervals.p_values(estimate, std_error, df),
        "df": found.df,
        "n": found.n,
        "n_dropped": found.n_dropped,
    }
    if band:
        half = intervals.half_width(
            std_error, df, intervals.band_tails(found.covariance, question.level)
        )
        columns |= {"band_low": estimate - half, "band_high": estimate + half}
    return columns
