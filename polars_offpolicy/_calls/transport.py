"""`transport` and `curve`."""

from __future__ import annotations

from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._engine.prepare import prepare
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._question.columns import IntoColumn, IntoColumns
from polars_offpolicy._question.metrics import IntoOutcomes
from polars_offpolicy._question.orders import Order
from polars_offpolicy._question.precision import Precision
from polars_offpolicy._question.question import (
    Adjust,
    IntoEstimands,
    IntoPolicies,
    IntoPolicy,
    Question,
    Unrandomized,
    Variance,
    ask,
    require_outcome,
)
from polars_offpolicy._result.frames import Frame, deliver
from polars_offpolicy._result.summary import schema_of, summarise

CURVE_TARGETS = tuple(step / 20 for step in range(21))


@accepts_tables
def transport(
    frame: Frame,
    outcome: IntoOutcomes,
    treatment: IntoColumn,
    *,
    design: IntoPolicy,
    target: IntoPolicies,
    unit: IntoColumn | None = None,
    influence: Influence | None = None,
    order: Order = "complete",
    estimand: IntoEstimands = "mean",
    baseline: IntoPolicy | None = None,
    by: IntoColumns | None = None,
    experiment: IntoColumns | None = None,
    sample_weight: IntoColumn | Precision | None = None,
    adjust: Adjust = "center",
    covariates: IntoColumns | None = None,
    variance: Variance | None = "hac",
    level: float = 0.95,
    unrandomized: Unrandomized = "raise",
    relative: bool = False,
    per: IntoColumn | None = None,
) -> Frame:
    """Estimate what the outcome would have been under other treatment policies.

    The method is the spectral transport of Loomba and Eckles, *Off-policy Causal Estimation in
    Networks*. A string names a column, and an expression works wherever a name does.

    Args:
        frame: One row per unit, or per unit and segment. A LazyFrame gives a LazyFrame.
        outcome: One or more columns or `Ratio`s. A null or NaN leaves the average, with a warning.
        treatment: 0/1, Boolean, or words such as treatment/control.
        design: The experiment's probability of treatment, or a design such as `Blocked`.
        target: A policy (a probability of treatment, or the design), a list, or a dict by label.
        unit: The id that edges refer to.
        influence: Who can affect whom; None means nobody affects another.
        order: What each outcome may depend on: its "own" treatment, interactions of up to so
            many treatments, anything in its set ("complete"), or a `Support`. "auto" gives each
            unit the highest order that costs little precision.
        estimand: "mean", "treated", "control", "direct", "indirect", "total", a `Derivative`,
            `Exposure` or `Contrast`, or a list of them.
        baseline: A policy whose value is subtracted.
        by: Segments of one experiment. Neighbours in other segments still count.
        experiment: Keys of separate experiments in one table.
        sample_weight: Each row's weight in the average, or `Precision()`.
        adjust: "center" the outcome; also regress out features of the network and `covariates`
            ("regression"); divide by the mean weight ("hajek"); or "none".
        covariates: Pre-treatment columns to regress out of the outcome. Under "regression" a null
            takes the mean and an indicator.
        variance: "hac" (near exact), "linear" (the same at order 1, without visiting pairs),
            "jackknife" or "bound" (conservative), or None.
        level: The confidence level.
        unrandomized: For members that were not randomized or are not in the table, "raise", or
            "hold" them as they were under every policy.
        relative: Report the lift: the target's value over the baseline's, minus 1.
        per: Divide each result by the same result for this column. With take-up that is the
            effect per complier, and with spending the effect per unit of money.

    Returns:
        A row for each key, outcome, estimand and target, with `estimate`, `std_error`,
        `conf_low`, `conf_high`, `p_value`, `df`, `reliable`, `n` and `n_dropped`.
    """
    question = ask(
        frame,
        outcome,
        treatment,
        design=design,
        target=target,
        unit=unit,
        influence=influence,
        order=order,
        estimand=estimand,
        baseline=baseline,
        by=by,
        experiment=experiment,
        sample_weight=sample_weight,
        adjust=adjust,
        covariates=covariates,
        variance=variance,
        level=level,
        unrandomized=unrandomized,
        relative=relative,
        per=per,
        allow_ratios=True,
    )
    return _estimate(frame, question, band=False)


@accepts_tables
def curve(
    frame: Frame,
    outcome: IntoOutcomes,
    treatment: IntoColumn,
    *,
    design: IntoPolicy,
    target: IntoPolicies = CURVE_TARGETS,
    unit: IntoColumn | None = None,
    influence: Influence | None = None,
    order: Order = "complete",
    estimand: IntoEstimands = "mean",
    baseline: IntoPolicy | None = None,
    by: IntoColumns | None = None,
    experiment: IntoColumns | None = None,
    sample_weight: IntoColumn | Precision | None = None,
    adjust: Adjust = "center",
    covariates: IntoColumns | None = None,
    variance: Variance | None = "hac",
    level: float = 0.95,
    unrandomized: Unrandomized = "raise",
    relative: bool = False,
    per: IntoColumn | None = None,
) -> Frame:
    """`transport` along a policy curve, with a band that holds at all targets at once.

    The arguments are those of `transport`; `target` defaults to 0, 0.05, ..., 1. The result adds
    `band_low` and `band_high`, for each key, outcome and estimand on its own.
    """
    question = ask(
        frame,
        outcome,
        treatment,
        design=design,
        target=target,
        unit=unit,
        influence=influence,
        order=order,
        estimand=estimand,
        baseline=baseline,
        by=by,
        experiment=experiment,
        sample_weight=sample_weight,
        adjust=adjust,
        covariates=covariates,
        variance=variance,
        level=level,
        unrandomized=unrandomized,
        relative=relative,
        per=per,
        allow_ratios=True,
    )
    return _estimate(frame, question, band=True)


def _estimate(frame: Frame, question: Question, band: bool) -> Frame:
    require_outcome(question)
    schema = schema_of(question, band)
    return deliver(frame, schema, lambda _: summarise(Evaluator(prepare(frame, question)), schema))
