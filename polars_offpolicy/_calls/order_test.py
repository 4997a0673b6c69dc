"""`order_test`."""

from __future__ import annotations

from typing import Literal

import numpy as np
import polars as pl

from polars_offpolicy._designs.term import Term
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._engine.prepare import prepare
from polars_offpolicy._errors import OffPolicyError, counted
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._parts import arg, literal
from polars_offpolicy._question.columns import IntoColumn, IntoColumns
from polars_offpolicy._question.estimands import is_whole
from polars_offpolicy._question.precision import Precision
from polars_offpolicy._question.question import (
    Adjust,
    IntoPolicy,
    Question,
    Unrandomized,
    Variance,
    ask,
    require_outcome,
)
from polars_offpolicy._result import cautions, intervals
from polars_offpolicy._result.frames import Frame, deliver, summary_frame, summary_schema
from polars_offpolicy._weights.precision import precision_weights
from polars_offpolicy._weights.terms import at_order, check_held
from polars_offpolicy._weights.weigher import Weigher
from polars_offpolicy._weights.weight import Weight

_RESULTS = {
    **dict.fromkeys(("outcome", "null", "order"), pl.String),
    "statistic": pl.Float64,
    "df": pl.Int64,
    **dict.fromkeys(("p_value", "df_denominator"), pl.Float64),
    "reliable": pl.Boolean,
    **dict.fromkeys(("n", "n_dropped"), pl.Int64),
}
_ORDERS_FOR_COMPLETE = 2


@accepts_tables
def order_test(
    frame: Frame,
    outcome: IntoColumns,
    treatment: IntoColumn,
    *,
    design: IntoPolicy,
    null: Literal["own"] | int,
    order: Literal["complete"] | int,
    unit: IntoColumn | None = None,
    influence: Influence | None = None,
    by: IntoColumns | None = None,
    experiment: IntoColumns | None = None,
    sample_weight: IntoColumn | Precision | None = None,
    adjust: Adjust = "center",
    covariates: IntoColumns | None = None,
    variance: Variance = "hac",
    unrandomized: Unrandomized = "raise",
) -> Frame:
    """Test that the order is at most `null`, from the shape of the policy curve at the design.

    `null="own"` tests for any spillover, and `null=1` for curvature. It is a Wald test that the
    curve's derivatives above `null`, up to `order`, are zero; for "own" the first is the indirect
    effect. `order="complete"` tests the next two. The other arguments are those of `transport`.

    Returns:
        A row for each key and outcome, with the chi-square `statistic`, its `df`, and the
        `p_value` of `statistic / df` under F(`df`, `df_denominator`).
    """
    question = ask(
        frame,
        outcome,
        treatment,
        design=design,
        target=0.5,
        unit=unit,
        influence=influence,
        order=order,
        by=by,
        experiment=experiment,
        sample_weight=sample_weight,
        adjust=adjust,
        covariates=covariates,
        variance=variance,
        unrandomized=unrandomized,
    )
    require_outcome(question)
    _check(question, null)
    schema = summary_schema(question, _RESULTS)
    return deliver(
        frame, schema, lambda _: _test(Evaluator(prepare(frame, question)), schema, null)
    )


def _check(question: Question, null: object) -> None:
    if not ((isinstance(null, str) and null == "own") or is_whole(null, 1)):
        raise OffPolicyError(
            f'{arg("null")} is {literal(null)}; it must be "own" or a whole number from 1 up.'
        )
    order = question.order
    if order != "complete" and not (isinstance(order, int) and (null == "own" or order > null)):  # type: ignore[operator]
        raise OffPolicyError(
            f"{arg('order')} is the alternative, so it must be a degree above {arg('null', null)} "
            f'or "complete", not {literal(order)}.'
        )
    if question.variance is None:
        raise OffPolicyError(f"A test needs a variance. Use {arg('variance', 'hac')}.")
    if question.influence is None:
        raise OffPolicyError(
            f"With {arg('influence', None)} no unit affects another, so there is nothing to test. "
            f"Give the {arg('influence')} through which spillover could travel."
        )


def _test(evaluator: Evaluator, schema: pl.Schema, null: Literal["own"] | int) -> pl.DataFrame:
    question, table = evaluator.question, evaluator.table
    weights = _derivatives(evaluator.weigher, null)
    if question.is_precision_weighted:
        evaluator.row_weights = precision_weights(evaluator.design, weights)
    found = evaluator.run(weights, joint="weights")
    cautions.warn_of_missing_outcomes(table)
    df = found.df.min(axis=2)
    statistic, rank, p_value = intervals.wald(
        found.estimate, found.covariance, intervals.reference_df(df, question.variance)
    )
    computed = np.isfinite(found.estimate + found.variance).all(axis=2)
    causes = {cause: flags.max(axis=2) for cause, flags in cautions.causes_of(found, True).items()}
    values = {
        "statistic": np.where(computed, statistic, np.nan),
        "df": np.where(computed, rank, np.nan),
        "p_value": np.where(computed, p_value, np.nan),
        "df_denominator": df,
        "reliable": ~np.any(list(causes.values()), axis=0),
        "n": found.n[:, :, 0],
        "n_dropped": found.n_dropped[:, :, 0],
    }
    outcomes = [outcome.label for outcome in question.outcomes]
    labels = {
        "outcome": outcomes,
        "null": [str(null)] * len(outcomes),
        "order": [str(question.order)] * len(outcomes),
    }
    result = summary_frame(table.segments.levels, schema, [labels], values)
    cautions.warn_of_unreliable(result[schema.names()[: len(question.keys) + 1]], causes)
    return result


def _derivatives(weigher: Weigher, null: Literal["own"] | int) -> list[Weight]:
    """At the design, derivative k has the same weight at every order from k up."""
    design, order = weigher.design, weigher.order
    lowest = 1 if null == "own" else null + 1
    if design.largest_set < max(lowest, 2):
        raise OffPolicyError(
            f"No influence set has more than {counted(design.largest_set, 'member')} that the "
            f"design draws apart, so {arg('null', null)} holds by construction. Test a lower "
            f"order, or widen {arg('influence')}."
        )
    if null == "own":
        design.require_own_treatment_apart(f"The spillover that {arg('null', null)} tests")
    highest = order if isinstance(order, int) else lowest + _ORDERS_FOR_COMPLETE - 1
    found = []
    for k in range(lowest, min(highest, design.largest_set) + 1):
        term = Term(1.0, design.probability, "policy" if k == 1 else "moving", k)
        check_held(design, term)
        found.append(weigher.weigh([at_order(design, term, k)], f"The curve's term of order {k}"))
    return found
