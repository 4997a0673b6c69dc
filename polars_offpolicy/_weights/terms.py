"""Every estimand as a signed sum of terms, each a product policy applied to an influence set."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from polars_offpolicy._arrays import Values
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.term import Own, Term
from polars_offpolicy._errors import OffPolicyError
from polars_offpolicy._question.estimands import (
    Contrast,
    Derivative,
    Estimand,
    Exposure,
    label_of,
    reads_others,
    reads_tie_weights,
)
from polars_offpolicy._question.orders import Order, Support
from polars_offpolicy._question.question import Policy
from polars_offpolicy._table.faults import moved_by
from polars_offpolicy._weights.rules import Rule

_OWN_OF: dict[str, Own] = {
    "mean": "policy",
    "treated": "treated",
    "control": "control",
    "direct": "slope",
    "indirect": "policy",
}


def terms_of(
    design: Randomization,
    estimand: Estimand,
    target: Policy,
    baseline: Policy | None,
    order: Order,
) -> tuple[Term, ...]:
    """The terms of an estimand at a target, less those at the baseline."""
    under_target = design.policy(target)
    sides = [(1.0, under_target)]
    if baseline is not None:
        sides.append((-1.0, design.policy(baseline)))
    if estimand == "total":
        terms = [Term(*sides[0], "treated"), Term(*sides[1], "control")]
    elif baseline is not None and _is_same(under_target, sides[1][1]):
        terms = []
    else:
        terms = [term for side in sides for term in _under(estimand, *side)]
    is_one_kind = isinstance(order, Support) or order == "weighted" or reads_tie_weights(estimand)
    if is_one_kind and any(term.counts for term in terms):
        terms = [replace(term, own="policy", counts=True) for term in terms]
    for term in terms:
        check_held(design, term)
    return tuple(at_order(design, term, order) for term in terms)


def at_order(design: Randomization, term: Term, order: Order) -> Term:
    """The term with the degree that an order allows."""
    order = 1 if order == "weighted" else order
    is_cut = isinstance(order, int) and order < design.largest_set and not term.counts
    return replace(
        term,
        degree=order if is_cut else None,  # type: ignore[arg-type]
        alone=term.policy is None or (order == "own" and not term.counts),
    )


def check_estimand(design: Randomization, estimand: Estimand, order: Order) -> None:
    """Refuse an estimand that makes no sense on these influence sets."""
    if (
        isinstance(estimand, Contrast)
        and estimand.a.arm is None
        and not reads_tie_weights(estimand)
    ):
        others = design.influence.sizes - 1
        shared = Rule(estimand.a, others).first_shared_with(Rule(estimand.b, others))
        if shared:
            raise OffPolicyError(
                f"The exposures of a contrast must not overlap, but {label_of(estimand.a)} and "
                f"{label_of(estimand.b)} both hold when {shared}. Narrow one of them."
            )
    if estimand in ("treated", "control", "direct", "indirect", "total") and order != "own":
        design.require_own_treatment_apart(f'"{estimand}"')


def _is_same(first: Values | None, second: Values | None) -> bool:
    return first is second or (isinstance(first, float) and np.array_equal(first, second))  # type: ignore[arg-type]


def _under(estimand: Estimand, sign: float, policy: Values | None) -> list[Term]:
    if isinstance(estimand, Contrast):
        return _under(estimand.a, sign, policy) + _under(estimand.b, -sign, policy)
    if isinstance(estimand, Derivative):
        return [Term(sign, policy, "moving", estimand.k)]
    if not isinstance(estimand, Exposure):
        return [Term(sign, policy, _OWN_OF[estimand], int(estimand == "indirect"))]
    if reads_others(estimand):
        return [Term(sign, policy, "policy", exposure=estimand, counts=True)]
    untreated, treated = Rule(estimand, np.zeros(1, dtype=np.int64)).table[:2]
    own: Own = "policy" if untreated == treated else "treated" if treated else "control"
    return [Term(sign, policy, own, exposure=estimand)]


def check_held(design: Randomization, term: Term) -> None:
    if design.randomized is None or term.exposure is not None:
        return
    held, treated = ~design.own_randomized, design.table.treated
    fault = moved_by(design.never_randomized)
    if term.derivative:
        design.refuse_held(held, fault)
    elif term.own != "policy":
        moved = {"treated": ~treated, "control": treated}.get(term.own, True)
        design.refuse_held(held & moved, fault, own=True)
