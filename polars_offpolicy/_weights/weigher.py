"""From a design to the weight of any estimand at any policy."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints
from polars_offpolicy._designs.layout import Layout
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.term import Term
from polars_offpolicy._errors import (
    DroppedRowsWarning,
    NotIdentifiedError,
    OffPolicyError,
    counted,
    warn,
)
from polars_offpolicy._parts import arg
from polars_offpolicy._question.estimands import Derivative, Estimand, reads_tie_weights
from polars_offpolicy._question.orders import Order, Support
from polars_offpolicy._question.question import Policy
from polars_offpolicy._weights.arms import ArmsWeight
from polars_offpolicy._weights.enumerated import EnumeratedWeight
from polars_offpolicy._weights.multiplied import MultipliedWeight
from polars_offpolicy._weights.per_unit import attainable_variance, per_unit_weight
from polars_offpolicy._weights.staged import StagedWeight
from polars_offpolicy._weights.support import Products, SupportWeight
from polars_offpolicy._weights.tabulated import TabulatedWeight
from polars_offpolicy._weights.terms import at_order, check_estimand, terms_of
from polars_offpolicy._weights.ties import Ties, TieWeight
from polars_offpolicy._weights.weight import NoWeight, Weight

_TOO_FIXED = "the number treated among those who can affect them varies too little in this design"
_NO_ORDER = 'No order is identified but "own"'
_HIGHEST_ORDER_TRIED = 12
_MOST_LEFT_OUT = 0.01


class Weigher:
    """Supplies weights under one order, which is what they assume of each outcome."""

    def __init__(self, design: Randomization, order: Order, support: Products | None = None):
        self.design, self.table, self.order = design, design.table, order
        self._products = support
        self._layouts: dict[tuple[object, ...], Layout] = {}
        self._reported: Flags = np.zeros(1, dtype=np.bool_)

    @property
    def support_degree(self) -> int:
        """The most members in any term of the support, or 0 without one."""
        return 0 if self._products is None else self._products.degree

    @property
    def ties(self) -> Ties | None:
        """The tie weights, if the order reads them."""
        return self._ties if self.order == "weighted" and self.design.largest_set > 1 else None

    @cached_property
    def _ties(self) -> Ties:
        return Ties(self.design)

    def at_order(self, order: Order) -> Weigher:
        """The same sets and design under another order, which is not a support."""
        assert not isinstance(order, Support)
        other = copy(self)
        other.order, other._products = order, None
        return other

    def weights(
        self, estimand: Estimand, targets: Sequence[Policy], baseline: Policy | None
    ) -> list[Weight]:
        """The weight of an estimand at each target, less that at the baseline."""
        check_estimand(self.design, estimand, self.order)
        if self._products and isinstance(estimand, Derivative) and estimand.k > self.support_degree:
            raise OffPolicyError(
                f"The support has no term of {estimand.k} members, so it assumes that derivative "
                f"{estimand.k} is zero. Add such terms."
            )
        return [
            self.weigh(
                terms_of(self.design, estimand, target, baseline, self.order),
                f"Policy {target.label!r}",
            )
            for target in targets
        ]

    def weigh(
        self,
        terms: Sequence[Term],
        subject: str,
        part_of: Weight | None = None,
        orders: Ints | None = None,
    ) -> Weight:
        """The weight of a sum of terms. `subject` names it if the design does not identify it.

        A handful of unidentified units leave the average, unless the weight is `part_of` another
        whose units are already settled. Under order="auto" a part chooses its own `orders` unless
        they are given, since an order that is free in a difference may be dear in its parts.
        """
        if self.order == "auto":
            weight = per_unit_weight(self.design, terms, self._build, orders)
        else:
            weight = self._build(terms)
        lacking = weight.unidentified()
        if lacking is None or not lacking.any():
            return weight
        averaged = self._averaged(weight if part_of is None else part_of)
        left_out = lacking & averaged
        if left_out.sum() > (_MOST_LEFT_OUT * averaged.sum() if part_of is None else 0):
            raise self._not_identified(terms, subject, left_out)
        weight.identified = ~lacking
        if (left_out & ~self._reported).any():
            self._reported = self._reported | left_out
            warn(
                f"{subject} is not identified for {self.table.name_units(left_out)}: "
                f"{_TOO_FIXED}. They leave the average (see n_dropped), which then describes the "
                "others.",
                DroppedRowsWarning,
            )
        return weight

    def complete_variance(self, weight: Weight) -> Floats:
        """By unit, the variance that a weight would have at complete order; infinite with none."""
        terms = [at_order(self.design, term, "complete") for term in weight.terms]
        return attainable_variance(self.at_order("complete")._build(terms))

    def _build(self, terms: Sequence[Term]) -> Weight:
        if not terms:
            return NoWeight(self.design, terms)
        if self.design.arm_probabilities is not None:
            return ArmsWeight(self.design, terms, self.design.arm_probabilities)
        if self.design.stages is not None:
            return StagedWeight(self.design, terms, self.design.stages)
        counts = any(term.counts for term in terms)
        if any(reads_tie_weights(term.exposure) for term in terms):
            return EnumeratedWeight(self.design, terms)
        if self.ties is not None and not counts:
            return TieWeight(self.design, terms, self.ties)
        if self._products is not None and not counts:
            return SupportWeight(self.design, terms, self._products)
        uneven = {id(t.policy): t.policy for t in terms if isinstance(t.policy, np.ndarray)}
        uneven.pop(id(self.design.probability), None)
        alone = all(term.alone for term in terms) and not counts
        key = (alone, counts, *uneven)
        if key not in self._layouts:
            self._layouts[key] = self._lay_out(list(uneven.values()), alone, counts)
        layout = self._layouts[key]
        if layout.rest is None:
            return TabulatedWeight(self.design, terms, layout.own)
        return MultipliedWeight(self.design, terms, layout.own, layout.rest)

    def _lay_out(self, policies: Sequence[Floats], alone: bool, counts: bool) -> Layout:
        """An exposure that `counts` needs rows that tell the treated count, or no shared sets."""
        design = self.design
        by_entry = counts and (design.randomized is not None or design.first_unit is not None)
        layout = design.layout(policies, alone, by_entry)
        return Layout(layout.own, layout.rest.unshared()) if counts and layout.rest else layout

    def _averaged(self, weight: Weight) -> Flags:
        settled = weight.exposable if weight.identified is None else weight.possible
        return self.table.averaged_units & (True if settled is None else settled)

    def _is_identified(self, weight: Weight) -> bool:
        lacking, averaged = weight.unidentified(), self._averaged(weight)
        return lacking is None or (lacking & averaged).sum() <= _MOST_LEFT_OUT * averaged.sum()

    def _not_identified(
        self, terms: Sequence[Term], subject: str, lacking: Flags
    ) -> NotIdentifiedError:
        remedy = _NO_ORDER
        if any(term.counts for term in terms):
            remedy = "An exposure needs every count that the policy can give it"
        else:
            lowest = max(1, *(term.derivative for term in terms))
            for order in range(lowest, _HIGHEST_ORDER_TRIED + 1):
                lower = [at_order(self.design, term, order) for term in terms]
                if not self._is_identified(self._build(lower)):
                    break
                remedy = (
                    f"The highest order that is identified is {order}: pass {arg('order', order)}"
                )
                if order == _HIGHEST_ORDER_TRIED:
                    remedy = f"Orders up to {order} at least are identified: pass one of them"
            if lowest > 1 and remedy.startswith("No"):
                remedy = "No order identifies this derivative"
        error = NotIdentifiedError(
            f"{subject} is not identified at {arg('order', self.order)}: for "
            f"{self.table.name_units(lacking)}, {_TOO_FIXED}. {remedy}. The design itself can "
            f'always be the {arg("target")}, for the mean or the "direct" effect as the experiment '
            "was run."
        )
        if remedy == _NO_ORDER:
            error._for_readout = (
                f"For {counted(int(lacking.sum()), 'unit')}, {_TOO_FIXED}. It takes an experiment "
                "that treats units independently, or gives groups different shares."
            )
        return error
