"""Every estimand as a signed sum of terms, each a product policy applied to an influence set."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import factorial
from typing import Literal, TypeAlias

import numpy as np

from polars_offpolicy._arrays import Floats, Values
from polars_offpolicy._errors import NotIdentifiedError, OffPolicyError
from polars_offpolicy._question.estimands import (
    Contrast,
    Derivative,
    Estimand,
    Exposure,
    label_of,
    reads_others,
)
from polars_offpolicy._question.orders import Order, Support
from polars_offpolicy._question.question import Policy
from polars_offpolicy._weights.assignment import Assignment
from polars_offpolicy._weights.rules import Rule

Own: TypeAlias = Literal["policy", "moving", "treated", "control", "slope"]

_OWN_OF: dict[str, Own] = {
    "mean": "policy",
    "treated": "treated",
    "control": "control",
    "direct": "slope",
    "indirect": "policy",
}


@dataclass(frozen=True, eq=False)
class Term:
    """One expectation under a policy.

    Attributes:
        policy: Each source's chance; None for a blocked experiment as it was run.
        own: The unit's own treatment follows the "policy" or is set to "treated" or "control";
            "slope" is the difference of those two. Only "moving" is differentiated.
        derivative: How often the expectation is differentiated in a shift of the policy.
        degree: The highest order of interaction kept; None keeps all.
        alone: The weight leaves the other members out.
        exposure: What the expectation is conditioned on.
        counts: The exposure reads the other members, not only the unit's own treatment.
    """

    sign: float
    policy: Values | None
    own: Own
    derivative: int = 0
    degree: int | None = None
    alone: bool = False
    exposure: Exposure | None = None
    counts: bool = False

    @property
    def scale(self) -> float:
        """From a Taylor coefficient to the signed derivative."""
        return self.sign * factorial(self.derivative)

    @property
    def mass(self) -> float:
        """The own treatment's weights added up."""
        return 0.0 if self.own == "slope" else 1.0

    @property
    def mean(self) -> float:
        """The design mean of the term's weight."""
        return 0.0 if self.derivative else self.sign * self.mass

    @property
    def own_is_free(self) -> bool:
        """Whether the unit's own treatment is weighted in full and does not use up the degree."""
        return self.exposure is not None

    def own_weights(self, chance: Floats) -> Floats:
        """Weights of own treatment 0 and 1 (axis 1), and their slopes in the shift (axis 2)."""
        weights = np.zeros((len(chance), 2, 2))
        follows = self.own in ("policy", "moving")
        weights[:, 1, 0] = chance if follows else self.own != "control"
        weights[:, 0, 0] = self.mass - weights[:, 1, 0]
        if self.own == "moving":
            weights[:, :, 1] = -1, 1
        return weights

    def for_others(self) -> Term:
        """The term as it applies to members apart from the unit itself."""
        return replace(self, own="policy", exposure=None, counts=False)


def terms_of(
    assignment: Assignment,
    estimand: Estimand,
    target: Policy,
    baseline: Policy | None,
    order: Order,
) -> tuple[Term, ...]:
    """The terms of an estimand at a target, less those at the baseline."""
    under_target = assignment.policy(target)
    sides = [(1.0, under_target)]
    if baseline is not None:
        sides.append((-1.0, assignment.policy(baseline)))
    if estimand == "total":
        terms = [Term(*sides[0], "treated"), Term(*sides[1], "control")]
    elif baseline is not None and _is_same(under_target, sides[1][1]):
        terms = []
    else:
        terms = [term for side in sides for term in _under(estimand, *side)]
    if isinstance(order, Support) and any(term.counts for term in terms):
        terms = [replace(term, own="policy", counts=True) for term in terms]
    for term in terms:
        check_held(assignment, term)
    return tuple(at_order(assignment, term, order) for term in terms)


def at_order(assignment: Assignment, term: Term, order: Order) -> Term:
    """The term with the degree that an order allows."""
    is_cut = isinstance(order, int) and order < assignment.largest_set and not term.counts
    return replace(
        term,
        degree=order if is_cut else None,  # type: ignore[arg-type]
        alone=term.policy is None or (order == "own" and not term.counts),
    )


def check_estimand(assignment: Assignment, estimand: Estimand, order: Order) -> None:
    """Refuse an estimand that makes no sense on these influence sets."""
    if isinstance(estimand, Contrast):
        others = assignment.influence.sizes - 1
        shared = Rule(estimand.a, others).first_shared_with(Rule(estimand.b, others))
        if shared:
            raise OffPolicyError(
                f"The exposures of a contrast must not overlap, but {label_of(estimand.a)} and "
                f"{label_of(estimand.b)} both hold when {shared}. Narrow one of them."
            )
    sets_own = estimand in ("treated", "control", "direct", "indirect", "total")
    if sets_own and assignment.source_of is not None and order != "own":
        influence = assignment.influence
        sizes = np.bincount(influence.entries_in(assignment.sets, assignment.source_of))
        shares_coin = sizes[assignment.sets.own_entries(assignment.source_of)] > 1
        shares_coin &= assignment.table.averaged_units & assignment.own_random
        if shares_coin.any():
            raise NotIdentifiedError(
                f'"{estimand}" is not identified: {assignment.table.name_units(shares_coin)} '
                "share their cluster's coin with others in their influence set, so their own "
                'treatment never moves alone. "mean", op.Derivative and exposures are identified; '
                "op.Contrast(op.Exposure(own=1), op.Exposure(own=0)) is the effect of treating "
                "a unit's whole cluster."
            )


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


def check_held(assignment: Assignment, term: Term) -> None:
    if assignment.random is None or term.exposure is not None:
        return
    held, treated = ~assignment.own_random, assignment.table.treated
    fault = f"{assignment.never_randomized}, which this estimand would change"
    if term.derivative:
        assignment.refuse_held(held, fault)
    elif term.own != "policy":
        moved = {"treated": ~treated, "control": treated}.get(term.own, True)
        assignment.refuse_held(held & moved, fault, own=True)
