"""Testing the order from the shape of the policy curve at the design."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import factorial
from typing import Literal, NamedTuple

import numpy as np

from polars_offpolicy._arrays import Floats, divide, take
from polars_offpolicy._designs.term import Term
from polars_offpolicy._engine.evaluate import Evaluator
from polars_offpolicy._engine.prepare import Prepared
from polars_offpolicy._errors import OffPolicyError, counted
from polars_offpolicy._parts import api, arg
from polars_offpolicy._question.arms import Mix
from polars_offpolicy._question.estimands import Derivative
from polars_offpolicy._question.orders import Support
from polars_offpolicy._question.question import Policy
from polars_offpolicy._result import intervals
from polars_offpolicy._table.table import Table
from polars_offpolicy._trust.verdicts import (
    DETECTABLE,
    NO_VARIANCE,
    Check,
    cheapest,
    effect_that_matters,
    too_weak,
    verdict,
)
from polars_offpolicy._weights.terms import at_order, check_held
from polars_offpolicy._weights.weigher import Weigher
from polars_offpolicy._weights.weight import Weight

ORDER, TIE_MODEL = "order", "weighted order"
_MOST_MEMBERS = 500_000  # in all tested sets of a network, which keeps the pair pass short
_ROUNDING = 1e-12


def derivative_weights(weigher: Weigher, null: Literal["own"] | int, count: int) -> list[Weight]:
    """The weights of so many derivatives that vanish under `null`, as far as the sets have them.

    At the design, derivative k has the same weight at every order from k up. For "own" the first
    is the indirect effect.
    """
    design, lowest = weigher.design, 1 if null == "own" else null + 1
    if design.largest_set < max(lowest, 2):
        raise OffPolicyError(
            f"No influence set has more than {counted(design.largest_set, 'member')} that the "
            f"design draws apart, so {arg('null', null)} holds by construction. Test a lower "
            f"order, or widen {arg('influence')}."
        )
    if null == "own":
        design.require_own_treatment_apart(f"The spillover that {arg('null', null)} tests")
    orders, arms = (
        range(lowest, min(lowest + count - 1, design.largest_set) + 1),
        design.table.question.arms,
    )
    if len(arms) > 2:
        # The first arm's term of order 1 is fixed by the others'.
        return [_towards(weigher, arm, k) for k in orders for arm in arms[k == 1 :]]
    return [
        _derivative(weigher, Term(1.0, design.probability, "policy" if k == 1 else "moving", k))
        for k in orders
    ]


def _towards(weigher: Weigher, arm: str, k: int) -> Weight:
    """What order k adds to the value of giving everyone one arm."""
    design = weigher.design
    everyone = Mix("design", {arm: 1.0}).over(design.table.question.arms)
    term = Term(1.0, design.policy(Policy(arm, everyone)), "policy")
    lower = at_order(design, replace(term, sign=-1.0), k - 1 or "own")
    return weigher.at_order(k).weigh([at_order(design, term, k), lower], f"The term of order {k}")


def _derivative(weigher: Weigher, term: Term) -> Weight:
    design, k = weigher.design, term.derivative
    check_held(design, term)
    return weigher.at_order(k).weigh([at_order(design, term, k)], f"The curve's term of order {k}")


def testing_weights(weight: Weight) -> Floats:
    """By row, one over the weight's variance: at order 2, about one over the pairs in the set.

    Any fixed row weights are valid under the null, and equal ones let the hubs' noise drown the
    test. A row whose weight never varies says nothing, and gets 0.
    """
    variance = np.nan_to_num(weight.variance, nan=np.inf)
    return take(divide(1.0 * (variance > _ROUNDING), variance), weight.design.table.unit_of_row)


def check_order(prepared: Prepared) -> Iterator[Check]:
    """For each outcome, a test of the next order above the assumed one; for "auto", above 1."""
    table, design, question = prepared.table, prepared.design, prepared.table.question
    order = question.order
    if order == "complete" or design.largest_set <= (order if isinstance(order, int) else 1):
        return
    if isinstance(order, Support):
        raise OffPolicyError(f"{api('Support')} has no next order to test.")
    null = order if order == "own" or isinstance(order, int) else 1
    question = replace(question, adjust="regression", variance="hac")
    evaluator = Evaluator(prepared, replace(question, order=1 if null == "own" else null + 1))
    slope = _derivative(evaluator.weigher, Term(1.0, design.probability, "moving", 1))
    (tested,) = derivative_weights(evaluator.weigher, null, 1)
    slope.identified = tested.identified
    evaluator.row_weights = _affordable_weights(prepared, tested)
    found = evaluator.run([tested, slope])
    k = tested.terms[0].derivative
    # The size of the term half-way across the policies, which the slope is compared with.
    reach = 0.5 ** (k - 1) / factorial(k)
    estimate, slopes = found.estimate[..., 0], found.estimate[..., 1]
    term = _Tested(estimate, found.variance[..., 0], found.df[..., 0], slopes, reach)
    yield from _judged(ORDER, term, table, lambda bend: _failure(order, bend))


def check_tie_model(prepared: Prepared) -> Iterator[Check]:
    """Under "weighted", whether the curve has the slope that order 1 finds without the weights."""
    table, design, question = prepared.table, prepared.design, prepared.table.question
    if question.order != "weighted":
        return
    evaluator = Evaluator(prepared, replace(question, order=1, adjust="center", variance="hac"))
    at_design = Derivative(1), [Policy("design", design.probability)], None
    (free,), (tied,) = (prepared.weigher(each).weights(*at_design) for each in (1, question.order))
    tied.identified = free.identified
    evaluator.row_weights = _affordable_weights(prepared, free)
    found = evaluator.run([free, tied], joint="weights")
    contrast = np.array([1.0, -1.0])
    variance = found.covariance @ contrast @ contrast
    # The two weights are the same where a unit's ties are all alike.
    variance *= variance > _ROUNDING * found.variance[..., 0]
    term = _Tested(
        found.estimate @ contrast, variance, found.df.min(axis=2), found.estimate[..., 0]
    )
    yield from _judged(TIE_MODEL, term, table, _weights_failure)


class _Tested(NamedTuple):
    """By segment and outcome, a term that should be 0. Times `reach`, it compares with `slope`."""

    estimate: Floats
    variance: Floats
    df: Floats
    slope: Floats
    reach: float = 1.0


def _affordable_weights(prepared: Prepared, tested: Weight) -> Floats:
    table, design = prepared.table, prepared.design
    row_weights = testing_weights(tested) * take(table.averaged_units, table.unit_of_row)
    if design.sets.set_of is None:
        sizes = take(design.set_sizes, table.unit_of_row)
        row_weights *= cheapest(sizes * (row_weights > 0), _MOST_MEMBERS)
    return row_weights


def _judged(
    name: str, term: _Tested, table: Table, failure: Callable[[float], str]
) -> Iterator[Check]:
    for index, column in enumerate(table.question.outcomes):
        estimate, error = term.estimate[:, index], np.sqrt(term.variance[:, index].clip(0))
        p_values = intervals.p_values(estimate, error, term.df[:, index])
        is_tested = (error > 0) & np.isfinite(p_values)
        if not is_tested.any():
            yield Check(name, column.label, advice=NO_VARIANCE)
            continue
        worst = int(np.argmin(np.where(is_tested, p_values, np.inf)))
        p_value = min(float(p_values[worst] * is_tested.sum()), 1.0)
        surest = int(np.argmin(np.where(is_tested, error, np.inf)))
        matters = effect_that_matters(term.slope[surest, index], table.outcomes[index])
        detectable = DETECTABLE * error[surest] * term.reach / matters
        passed, weakness = verdict(p_value, detectable), too_weak("an omitted part", detectable)
        advice = {True: "", False: failure(estimate[worst]), None: weakness}[passed]
        yield Check(name, column.label, estimate[worst] / error[worst], p_value, passed, advice)


def _weights_failure(missed: float) -> str:
    return (
        "Effects do not follow the weights of the ties, so the effect of treating more units is "
        f"estimated too {'low' if missed > 0 else 'high'}. Use {arg('order', 1)}."
    )


def _failure(order: object, bend: float) -> str:
    if order == "own":
        return f"Treatment spills over to other units. Use {arg('order', 'auto')}."
    if order not in (1, "weighted", "auto"):
        return f"More than {order} treatments interact. Use a higher {arg('order')}."
    remedy = "" if order == "auto" else f" Use {arg('order', 'auto')}."
    return (
        f"The data suggest that effects do not add up: the curve bends "
        f"{'up' if bend > 0 else 'down'}, which biases estimates far from the share that was "
        f"treated.{remedy}"
    )
