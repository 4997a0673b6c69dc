"""The policy distance along the terms that a wider model has and the assumed one lacks.

A weight is the projection of the wider model's weight. So the bias is the inner product of their
difference with the omitted part of the outcome, and is at most the product of the two norms.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from polars_offpolicy._arrays import Floats, offsets_of, positions, take
from polars_offpolicy._designs.cells import Series
from polars_offpolicy._designs.term import Term
from polars_offpolicy._errors import NotIdentifiedError, OffPolicyError
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._parts import api, arg
from polars_offpolicy._question.estimands import Contrast, Estimand, label_of
from polars_offpolicy._question.orders import Support
from polars_offpolicy._question.question import Policy
from polars_offpolicy._scaled import Scaled
from polars_offpolicy._trust.overlap import variance_of
from polars_offpolicy._trust.wider import UNSHARING, Wider, rank
from polars_offpolicy._weights.products import multiply_rest
from polars_offpolicy._weights.tabulated import TabulatedWeight
from polars_offpolicy._weights.terms import check_estimand, terms_of
from polars_offpolicy._weights.weigher import Weigher
from polars_offpolicy._weights.weight import Weight

_ROUNDING = 2e-14  # the relative error of a weight or its second moment, for each member


@dataclass(frozen=True, eq=False)
class OmittedDistance:
    """By unit: the omitted chi-square distance, and the largest bias for an omitted norm of 1."""

    chi_square: Floats
    bias_factor: Floats


class Omitted:
    """Distances from one weigher's model to a wider one."""

    def __init__(self, narrow: Weigher, wider: Wider) -> None:
        self._narrow = narrow
        self.wide = wider.weigher(narrow)
        self._same_sets = wider.influence is None
        sets = self.wide.design.sets
        self._rounding = _ROUNDING * (1 + take(sets.sizes, sets.set_of))
        self._zero = np.zeros(narrow.table.n_units)

    @property
    def is_empty(self) -> bool:
        """Whether the wider model is the assumed one."""
        order, design = self._narrow.order, self._narrow.design
        if not self._same_sets or isinstance(order, Support):
            return False
        return design.largest_set == 1 or rank(order) >= min(
            rank(self.wide.order),  # type: ignore[arg-type]
            design.largest_set,
        )

    def distance(self, estimand: Estimand, target: Policy, weight: Weight) -> OmittedDistance:
        """For the assumed model's `weight`. Each exposure of a contrast has a norm of its own."""
        if not weight.terms or self.is_empty:
            return OmittedDistance(self._zero, self._zero)
        parts = [(estimand, weight)]
        if isinstance(estimand, Contrast):
            first = [term for term in weight.terms if term.exposure is estimand.a]
            second = _negated([term for term in weight.terms if term.exposure is estimand.b])
            parts = [
                (estimand.a, self._part(first, weight)),
                (estimand.b, self._part(second, weight)),
            ]
        squares = [self._square(part, target, narrow, weight) for part, narrow in parts]
        return OmittedDistance(np.sum(squares, axis=0), np.sqrt(squares).sum(axis=0))

    def _part(self, terms: Sequence[Term], whole: Weight) -> Weight:
        return self._narrow.weigh(terms, "One exposure", part_of=whole, orders=whole.orders)

    def _square(self, estimand: Estimand, target: Policy, narrow: Weight, whole: Weight) -> Floats:
        if narrow.terms[0].counts:
            return (
                self._zero if self._same_sets else self._beyond_exposure(estimand, target, narrow)
            )
        wide = self._wide_weight(estimand, target, whole)
        size = variance_of(wide) + wide.mean**2
        if self._same_sets and all(isinstance(each, TabulatedWeight) for each in (wide, narrow)):
            # Subtracting the weights themselves keeps the digits that their variances would lose.
            terms = [*wide.terms, *_negated(narrow.terms)]
            square = variance_of(self.wide.weigh(terms, arg("wider"), part_of=whole))
            noise = self._rounding**2 * size
        else:
            square, noise = size - wide.mean**2 - variance_of(narrow), self._rounding * size
        return np.where(np.isinf(size), np.inf, np.where(square > noise, square, 0.0))

    def _wide_weight(self, estimand: Estimand, target: Policy, whole: Weight) -> Weight:
        """It must be identified for every unit that `whole` averages."""
        design, order = self.wide.design, self.wide.order
        try:
            check_estimand(design, estimand, order)
            terms = terms_of(design, estimand, target, design.table.question.baseline, order)
            return self.wide.weigh(terms, f"Policy {target.label!r}", part_of=whole)
        except NotIdentifiedError as error:
            name = type(self._narrow.table.question.design).__name__
            raise NotIdentifiedError(
                f"Under {api(name)} the bias of {label_of(estimand)} at policy {target.label!r} "
                f"has no bound, since the design cannot see some terms of {arg('wider')}. Narrow "
                f"{arg('wider')} to a model that is identified. For that model: {error.marked()}"
            ) from error

    def _beyond_exposure(self, estimand: Estimand, target: Policy, narrow: Weight) -> Floats:
        """The exposure still counts the narrow set, where its weight is already complete."""
        design = self._narrow.design
        if not design.is_independent:
            name = type(design.table.question.design).__name__
            raise OffPolicyError(
                f"A larger influence as {arg('wider')} is not available for {label_of(estimand)} "
                f"under {api(name)}: the added members are not independent of those that the "
                'exposure counts. Use an estimand such as "mean" or "direct".'
            )
        # This refuses added members that were not randomized, unless they are to be held.
        for policy in filter(None, (target, design.table.question.baseline)):
            self.wide.design.policy(policy)

        def second(*terms: Term) -> Floats:
            weight = self._part(terms, narrow)
            return variance_of(weight) + weight.mean**2

        def times_added(moment: Floats, first: Term, other: Term) -> Floats:
            added = self._added_products(first, other)
            return np.where(added == 0, 0.0, moment * added)

        alone = {term: second(term) for term in narrow.terms}
        square = sum(times_added(moment, term, term) for term, moment in alone.items())
        for pair in combinations(narrow.terms, 2):
            square = square + times_added(second(*pair) - sum(alone.values()), *pair)
        return np.where(np.isnan(square), np.inf, np.maximum(square, 0))

    def _added_products(self, first: Term, other: Term) -> Floats:
        """Over the wider terms in added members alone, the sum of two policies' shifts' product."""
        design, sets = self._narrow.design, self._added
        p = design.probability
        assert first.policy is not None
        assert other.policy is not None
        product = (first.policy - p) * (other.policy - p) / (p * (1 - p))
        product = product * (
            np.ones(sets.n_members) if design.randomized is None else design.randomized
        )
        order = self.wide.order
        if not isinstance(order, int) or order >= sets.sizes.max():
            return np.expm1(sets.sum(np.log1p(np.maximum(product, -1))))
        factors = np.zeros((sets.n_members, order + 1, 1))
        factors[:, 0, 0], factors[:, 1, 0] = 1, product
        series = multiply_rest(sets, np.full(sets.n_sets, -1), Series(factors), sets.members)
        return Scaled(series.values[:, 1:, 0].sum(axis=1), series.log_scale).plain()

    @cached_property
    def _added(self) -> Sets:
        """Each unit's randomization units that only the wider model has."""
        narrow, wide = self._narrow.design.sets, self.wide.design.sets.unshared(*UNSHARING)
        owner = wide.set_of_entry()
        is_new = narrow.find(positions(narrow.set_of, narrow.n_sets)[owner], wide.members) < 0
        sizes = np.bincount(owner[is_new], minlength=wide.n_sets)
        return Sets(offsets_of(sizes), wide.members[is_new], wide.n_members)


def _negated(terms: Sequence[Term]) -> list[Term]:
    return [replace(term, sign=-term.sign) for term in terms]
