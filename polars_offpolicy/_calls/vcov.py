"""`vcov`."""

from __future__ import annotations

from polars_offpolicy._calls.transport import transport
from polars_offpolicy._decisions.covariances import SCHEMA, covariances
from polars_offpolicy._docstrings import inherit_arguments
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._engine.prepare import prepare
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._parts import arg
from polars_offpolicy._question.columns import IntoColumn, IntoColumns
from polars_offpolicy._question.metrics import IntoOutcomes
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
    require_outcome,
)
from polars_offpolicy._result.frames import Frame, deliver


@accepts_tables
@inherit_arguments(transport)
def vcov(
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
    """The covariance of the rows that `transport` returns for the same arguments.

    Use it to compare two outcomes, targets or segments, whose estimates are correlated.

    Args:
        frame: One row per unit, or per unit and segment. A LazyFrame gives a LazyFrame.

    The other arguments are those of `transport`.

    Returns:
        `row`, `column` and `covariance` for every pair of rows, which are numbered from 0. The
        diagonal is the squared `std_error`.

    Examples:
        >>> import polars_offpolicy as op
        >>> units = op.simulate.experiment(1000, noise=1).units
        >>> op.vcov(units, "y", "z", design=0.5, target=[0.2, 0.8]).shape
        (4, 3)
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
    require_outcome(question)
    if variance is None:
        raise OffPolicyError(f"A covariance needs a variance. Use {arg('variance', 'hac')}.")
    return deliver(frame, SCHEMA, lambda _: covariances(Evaluator(prepare(frame, question))))
