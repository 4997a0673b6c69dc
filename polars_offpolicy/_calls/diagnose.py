"""`diagnose`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

from polars_offpolicy._calls.transport import transport
from polars_offpolicy._docstrings import inherit_arguments
from polars_offpolicy._engine.prepare import prepare
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._frames import accepts_tables
from polars_offpolicy._influence.influence import Influence
from polars_offpolicy._parts import api, arg
from polars_offpolicy._question.columns import IntoColumn, IntoColumns
from polars_offpolicy._question.orders import Order, Support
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
)
from polars_offpolicy._result.frames import Frame, deliver
from polars_offpolicy._trust.diagnostics import diagnostics, schema_of
from polars_offpolicy._trust.numbers import number
from polars_offpolicy._trust.wider import IntoWider, widen


@accepts_tables
@inherit_arguments(transport)
def diagnose(
    frame: Frame,
    treatment: IntoColumn,
    *,
    design: IntoPolicy,
    target: IntoPolicies,
    outcome: IntoColumns | None = None,
    unit: IntoColumn | None = None,
    influence: Influence | None = None,
    order: Order | Sequence[Order] = "complete",
    wider: IntoWider = "complete",
    wider_order: Literal["complete"] | int | None = None,
    outcome_bound: float = 1.0,
    estimand: IntoEstimands = "mean",
    baseline: IntoPolicy | None = None,
    by: IntoColumns | None = None,
    experiment: IntoColumns | None = None,
    sample_weight: IntoColumn | Precision | None = None,
    adjust: Adjust = "center",
    variance: Variance = "hac",
    unrandomized: Unrandomized = "raise",
) -> Frame:
    """What the design can support at each target and order. It needs no outcome.

    Args:
        outcome: Only for its missing rows and its rarity, which count as in `transport`.
        order: One order, or a list of them to compare.
        wider: The model that the omitted distance is measured against: a higher order, "complete",
            or a larger influence.
        wider_order: The order on a larger influence. By default `order`, or 1 for "own".
        outcome_bound: The largest absolute outcome, for the variance bounds.

    The other arguments are those of `transport`.

    Returns:
        A row for each key, estimand, order and target, with the policy distances
        (`chi_square_kept`, `chi_square_kept_max`, `chi_square_omitted`, `bias_factor`),
        `negative_share`, `influence_size_mean`, `influence_size_max`, `overlap_degree`,
        `n_effective`, `variance_bound`, `variance_bound_unitwise`, the `df` and `reliable` of
        `transport`, and the range of reliable targets, `supported_low` to `supported_high`.
        With "auto" among the orders, `complete_share` is the share of units at complete order.

    References:
        Loomba and Eckles (2026), Off-policy causal estimation in networks, arXiv:2609.02756:
        Section 4 and Theorem 5.1.

    Examples:
        >>> import polars_offpolicy as op
        >>> sim = op.simulate.experiment(2000, noise=1)
        >>> asked = {"design": 0.5, "unit": "unit", "influence": sim.influence}
        >>> op.diagnose(sim.units, "z", target=1, order=[1, 4], **asked)["reliable"].to_list()
        [True, False]
    """
    given: list[Any] = list(order) if is_several(order) else [order]  # type: ignore[arg-type]
    if not given:
        raise OffPolicyError(
            f"{arg('order')} is empty. Give at least one, such as {arg('order', 1)}."
        )
    if len(given) > 1 and any(isinstance(each, Support) for each in given):
        raise OffPolicyError(f"{api('Support')} cannot be in a list of orders. Diagnose it alone.")
    if variance is None:
        raise OffPolicyError(
            f"`df` and `reliable` describe an interval. Use {arg('variance', 'hac')}."
        )
    questions = [
        ask(
            frame,
            outcome,
            treatment,
            design=design,
            target=target,
            unit=unit,
            influence=influence,
            order=each,
            estimand=estimand,
            baseline=baseline,
            by=by,
            experiment=experiment,
            sample_weight=sample_weight,
            adjust=adjust,
            variance=variance,
            unrandomized=unrandomized,
        )
        for each in given
    ]
    question, model = widen(frame, questions[0], wider, wider_order)
    orders = [each.order for each in questions]
    for each in orders:
        model.check(each)
    bound, schema = number(outcome_bound, "outcome_bound", above=0), schema_of(question, orders)
    return deliver(
        frame, schema, lambda _: diagnostics(prepare(frame, question), schema, orders, model, bound)
    )
