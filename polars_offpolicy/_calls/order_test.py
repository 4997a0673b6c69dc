"""`order_test`."""

from __future__ import annotations

from typing import Literal

import numpy as np
import polars as pl

from polars_offpolicy._calls.transport import transport
from polars_offpolicy._docstrings import inherit_arguments
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._engine.prepare import prepare
from polars_offpolicy._errors import OffPolicyError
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
from polars_offpolicy._trust.curvature import derivative_weights, testing_weights
from polars_offpolicy._weights.precision import precision_weights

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
@inherit_arguments(transport)
def order_test(
    frame: Frame,
    outcome: IntoColumns,
    treatment: IntoColumn,
    *,
    design: IntoPolicy,
    null: Literal["own"] | int,
    order: Literal["complete", "auto"] | int,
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

    It is a Wald test that the curve's derivatives above `null`, up to `order`, are zero. Effects
    that cancel across units pass unnoticed.

    Args:
        null: The order under the null hypothesis. "own" tests for any spillover, starting from the
            indirect effect, and 1 tests whether the curve bends.
        order: The highest order to look at. "complete" tests the next two above `null`. "auto"
            tests the next one with the weights of `check`, which keep hubs from drowning it.

    The other arguments are those of `transport`.

    Returns:
        A row for each key and outcome, with the chi-square `statistic`, its `df`, the `p_value` of
        `statistic / df` under F(`df`, `df_denominator`), `reliable`, `n` and `n_dropped`.

    Examples:
        >>> import polars_offpolicy as op
        >>> sim = op.simulate.experiment(2000, noise=1)
        >>> asked = {"design": 0.5, "unit": "unit", "influence": sim.influence}
        >>> op.order_test(sim.units, "y", "z", null="own", order=1, **asked)["p_value"][0] < 0.01
        True
    """
    question = ask(
        frame,
        outcome,
        treatment,
        design=design,
        target=design,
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
    is_above = isinstance(order, int) and (null == "own" or order > null)  # type: ignore[operator]
    if not is_above and order not in ("complete", "auto"):
        raise OffPolicyError(
            f"{arg('order')} is the alternative, so it must be a degree above {arg('null', null)} "
            f'or "complete" or "auto", not {literal(order)}.'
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
    order, count = question.order, _ORDERS_FOR_COMPLETE
    if order != "complete":
        count = order - (0 if null == "own" else null) if isinstance(order, int) else 1
    weights = derivative_weights(evaluator.weigher, null, count)
    if order == "auto" and not question.sample_weight:
        evaluator.row_weights = testing_weights(weights[0])
    elif question.is_precision_weighted:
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
