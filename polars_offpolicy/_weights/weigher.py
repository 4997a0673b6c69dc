"""From a table to the weight of any estimand at any policy."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import numpy as np

from polars_offpolicy._arrays import Flags
from polars_offpolicy._errors import DroppedRowsWarning, NotIdentifiedError, OffPolicyError, warn
from polars_offpolicy._influence.resolve import influence_sets
from polars_offpolicy._influence.support import read_support
from polars_offpolicy._question.estimands import Derivative, Estimand
from polars_offpolicy._question.orders import Order, Support
from polars_offpolicy._question.question import Policy
from polars_offpolicy._table.table import Table
from polars_offpolicy._weights.assignment import Assignment
from polars_offpolicy._weights.layout import Layout, lay_out
from polars_offpolicy._weights.multiplied import MultipliedWeight
from polars_offpolicy._weights.support import Products, SupportWeight
from polars_offpolicy._weights.tabulated import TabulatedWeight
from polars_offpolicy._weights.terms import Term, at_order, check_estimand, terms_of
from polars_offpolicy._weights.weight import NoWeight, Weight

_HIGHEST_ORDER_TRIED = 12
_MOST_LEFT_OUT = 0.01


class Weigher:
    """Resolves the influence sets and the design once, then supplies weights."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._order = order = table.question.order
        self._layouts: dict[tuple[object, ...], Layout] = {}
        self._products: Products | None = None
        self._reported: Flags = np.zeros(1, dtype=np.bool_)
        if isinstance(order, Support):
            rows, influence = read_support(table, order)
            self.assignment = Assignment(table, influence)
            self._products = Products.of(rows, self.assignment)
        else:
            self.assignment = Assignment(table, influence_sets(table, table.question.influence))

    @property
    def order(self) -> Order:
        """What the weights assume of each outcome."""
        return self._order

    @property
    def support_degree(self) -> int:
        """The most members in any term of the support, or 0 without one."""
        return 0 if self._products is None else self._products.degree

    def at_order(self, order: Order) -> Weigher:
        """The same sets and design under another order, which is not a support."""
        assert not isinstance(order, Support)
        other = copy(self)
        other._order, other._products = order, None
        return other

    def weights(self, estimand: Estimand) -> list[Weight]:
        """The weight of an estimand at each of the question's targets."""
        check_estimand(self.assignment, estimand, self._order)
        if (
            self._products
            and isinstance(estimand, Derivative)
            and estimand.k > self._products.degree
        ):
            raise OffPolicyError(
                f"The support has no term of {estimand.k} members, so it assumes that derivative "
                f"{estimand.k} is zero. Add such terms."
            )
        return [self.weight(estimand, target) for target in self.table.question.targets]

    def weight(self, estimand: Estimand, target: Policy) -> Weight:
        """The weight of an estimand at one target, less the question's baseline."""
        baseline = self.table.question.baseline
        terms = terms_of(self.assignment, estimand, target, baseline, self._order)
        return self.weigh(terms, f"Policy {target.label!r}")

    def weigh(self, terms: Sequence[Term], subject: str, part_of: Weight | None = None) -> Weight:
        """The weight of a sum of terms. `subject` names it if the design does not identify it.

        A handful of unidentified units leave the average, unless the weight is `part_of` another
        whose units are already settled.
        """
        weight = self._build(terms)
        lacking = weight.unidentified()
        if lacking is None or not lacking.any():
            return weight
        averaged = self._averaged(weight if part_of is None else part_of)
        left_out = lacking & averaged
        if left_out.sum() > (_MOST_LEFT_OUT * averaged.sum() if part_of is None else 0):
            raise NotIdentifiedError(self._explain(terms, subject, left_out))
        weight.identified = ~lacking
        if (left_out & ~self._reported).any():
            self._reported = self._reported | left_out
            warn(
                f"{subject} is not identified for {self.table.name_units(left_out)}: the design "
                "gives the treated count of the influence set too few values. They leave the "
                "average (see n_dropped), which then describes the others.",
                DroppedRowsWarning,
            )
        return weight

    def _build(self, terms: Sequence[Term]) -> Weight:
        if not terms:
            return NoWeight(self.assignment, terms)
        counts = any(term.counts for term in terms)
        if self._products is not None and not counts:
            return SupportWeight(self.assignment, terms, self._products)
        uneven = {id(t.policy): t.policy for t in terms if isinstance(t.policy, np.ndarray)}
        uneven.pop(id(self.assignment.chance), None)
        alone = all(term.alone for term in terms) and not counts
        key = (alone, counts, *uneven)
        if key not in self._layouts:
            policies = list(uneven.values())
            self._layouts[key] = lay_out(self.assignment, policies, alone=alone, counts=counts)
        layout = self._layouts[key]
        if layout.rest is None:
            return TabulatedWeight(self.assignment, terms, layout.own)
        return MultipliedWeight(self.assignment, terms, layout.own, layout.rest)

    def _averaged(self, weight: Weight) -> Flags:
        settled = weight.exposable if weight.identified is None else weight.possible
        return self.table.averaged_units & (True if settled is None else settled)

    def _is_identified(self, weight: Weight) -> bool:
        lacking, averaged = weight.unidentified(), self._averaged(weight)
        return lacking is None or (lacking & averaged).sum() <= _MOST_LEFT_OUT * averaged.sum()

    def _explain(self, terms: Sequence[Term], subject: str, lacking: Flags) -> str:
        remedy = 'No order is identified but "own"'
        if any(term.counts for term in terms):
            remedy = "An exposure needs every count that the policy can give it"
        else:
            lowest = max(1, *(term.derivative for term in terms))
            for order in range(lowest, _HIGHEST_ORDER_TRIED + 1):
                lower = [at_order(self.assignment, term, order) for term in terms]
                if not self._is_identified(self._build(lower)):
                    break
                remedy = f"The highest order that is identified is {order}: pass order={order}"
                if order == _HIGHEST_ORDER_TRIED:
                    remedy = f"Orders up to {order} at least are identified: pass one of them"
            if lowest > 1 and remedy.startswith("No"):
                remedy = "No order identifies this derivative"
        return (
            f"{subject} is not identified at order={self._order!r}: for "
            f"{self.table.name_units(lacking)}, the design gives the treated count of the "
            f"influence set too few values. {remedy}. The design itself can always be the "
            '`target`, for the mean or the "direct" effect as the experiment was run.'
        )
