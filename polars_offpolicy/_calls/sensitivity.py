"""`sensitivity`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

from polars_offpolicy._calls.transport import transport
from polars_offpolicy._docstrings import inherit_arguments
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._engine.prepare import prepare
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._parts import arg, literal
from polars_offpolicy._question.columns import IntoColumn, IntoColumns
from polars_offpolicy._question.orders import Order
from polars_offpolicy._question.precision import Precision
from polars_offpolicy._question.question import (
    Adjust,
    IntoEstimands,
    IntoPolicies,
    IntoPolicy,
    Unrandomized,
    Variance,
    ask,
    is_several,
    require_outcome,
)
from polars_offpolicy._result.frames import Frame, deliver
from polars_offpolicy._trust.numbers import number
from polars_offpolicy._trust.widening import SensitivitySpec, schema_of, widened
from polars_offpolicy._trust.wider import IntoWider, widen


@accepts_tables
@inherit_arguments(transport)
def sensitivity(
    frame: Frame,
    outcome: IntoColumns,
    treatment: IntoColumn,
    *,
    omitted: float | Sequence[float],
    design: IntoPolicy,
    target: IntoPolicies,
    wider: IntoWider = "complete",
    wider_order: Literal["complete"] | int | None = None,
    threshold: float = 0.0,
    outcome_bound: float | None = None,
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
) -> Frame:
    """How wrong `transport` can be if the outcomes have terms that `order` leaves out.

    The bias bound is sharp: some outcome function attains it.

    Args:
        omitted: One or more sizes of the omitted part of each unit's outcome: its standard
            deviation over the design's assignments. For an exposure, that of the omitted part of
            the outcome times the exposure's indicator.
        wider: The model that holds the truth: a higher order, "complete", or a larger influence.
        wider_order: The order on a larger influence. By default `order`, or 1 for "own".
        threshold: The value that the conclusion compares the estimand with.
        outcome_bound: The largest possible absolute outcome; by default the largest observed.

    The other arguments are those of `transport`.

    Returns:
        A row for each key, outcome, estimand, target and `omitted`, with `bias_bound`, the
        interval widened by it (`conf_low`, `conf_high`), the norm at which that reaches the
        threshold (`omitted_to_flip`), `rmse` at the largest bias, and the paper's envelope:
        `variance_bound` and `mse_bound`. The other columns are those of `transport`.

    References:
        Loomba and Eckles (2026), Off-policy causal estimation in networks, arXiv:2609.02756:
        Proposition 4.1 and Corollary 5.2.

    Examples:
        >>> import polars_offpolicy as op
        >>> sim = op.simulate.experiment(2000, noise=1)
        >>> asked = {"design": 0.5, "unit": "unit", "influence": sim.influence}
        >>> bounds = op.sensitivity(
        ...     sim.units, "y", "z", omitted=[0, 0.1], wider=2, target=0.8, order=1, **asked
        ... )
        >>> bounds["bias_bound"].round(2).to_list()
        [0.0, 0.11]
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
    )
    question, model = widen(frame, question, wider, wider_order)
    require_outcome(question)
    model.check(question.order)
    bound = None if outcome_bound is None else number(outcome_bound, "outcome_bound", above=0)
    spec = SensitivitySpec(_norms(omitted), model, number(threshold, "threshold"), bound)
    schema = schema_of(question)
    return deliver(
        frame, schema, lambda _: widened(Evaluator(prepare(frame, question)), schema, spec)
    )


def _norms(omitted: Any) -> tuple[float, ...]:
    norms = tuple(
        number(each, "omitted") for each in (omitted if is_several(omitted) else [omitted])
    )
    if not norms or min(norms) < 0:
        raise OffPolicyError(
            f"{arg('omitted')} is {literal(omitted)}; give norms of 0 or more, in the outcome's "
            "units."
        )
    return norms
