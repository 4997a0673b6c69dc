"""What the rest of the path knows of a weight."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, Values, take
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.term import Term
from polars_offpolicy._weights.order_one import FirstOrder, order_one_weight, term_shifts
from polars_offpolicy._weights.rules import UNKNOWN, Rule


@dataclass(frozen=True, eq=False)
class Moments:
    """Moments of the weight U under the design, for each kind of unit.

    Attributes:
        second: E U^2.
        fourth: E U^4.
        kind: By unit; None if each is a kind of its own.
        third: The third central moment.
        own_third: That of E[U | own treatment].
        own_square_variance: The variance of E[U^2 | own treatment].
        scale: By unit, a factor on the weight of its kind.
    """

    second: Floats
    fourth: Floats
    kind: Ints | None
    third: Values = 0.0
    own_third: Values = 0.0
    own_square_variance: Values = 0.0
    scale: Floats | None = None


class Weight(ABC):
    """The weight U_i of every unit, for a sum of terms, as a function of the assignment."""

    def __init__(self, design: Randomization, terms: Sequence[Term]) -> None:
        self.design = design
        self.terms = tuple(terms)
        self.identified: Flags | None = None
        self.orders: Ints | None = None  # by unit, under order="auto"
        self.mean = float(sum(term.mean for term in terms))

    def values(self, treated: Flags) -> Floats:
        """U_i at an assignment; infinite where it overflows."""
        if self.is_order_one:
            return order_one_weight(self.design, self.mean, self.first_order, treated)
        return self._values(treated)

    @property
    def is_order_one(self) -> bool:
        """Whether the weight is cut at order 1, under independent treatments."""
        is_cut = all(term.degree == 1 and term.exposure is None for term in self.terms)
        return self.design.is_independent and is_cut

    @property
    def is_complete(self) -> Flags:
        """The units whose order leaves out no interaction in their set."""
        sizes = self.design.set_sizes
        if self.orders is not None:
            return self.orders >= sizes
        cut = [term for term in self.terms if term.policy is not None]
        degrees = (1 if term.alone else term.degree or np.inf for term in cut)
        return sizes <= min(degrees, default=np.inf)

    @property
    def is_linear(self) -> bool:
        """Whether the weight equals its first-order part, with the same shifts for every unit."""
        design = self.design
        if design.arm_probabilities is not None:
            return False

        def is_linear(term: Term) -> bool:
            if design.largest_set == 1 or term.alone:
                return True
            is_at_design = term.policy is design.probability and term.derivative <= 1
            return not term.counts and (is_at_design or (term.degree == 1 and not term.exposure))

        return (
            design.is_independent
            and all(map(is_linear, self.terms))
            and not any(values.any() for _, values in self.first_order.pairs)
        )

    @abstractmethod
    def _values(self, treated: Flags) -> Floats:
        """The same for any order and design."""

    @property
    @abstractmethod
    def variance(self) -> Floats:
        """The exact variance of U_i under the design."""

    @property
    @abstractmethod
    def moments(self) -> Moments:
        """What the degrees of freedom are judged from."""

    def unidentified(self) -> Flags | None:
        """The units that have no unbiased weight."""
        return None

    @cached_property
    def possible(self) -> Flags | None:
        """The units that enter the average, if some do not."""
        if self.identified is None or self.exposable is None:
            return self.exposable if self.identified is None else self.identified
        return self.identified & self.exposable

    @cached_property
    def exposable(self) -> Flags | None:
        """The units that can have every exposure, if some cannot."""
        possible = None
        for term in self.terms:
            if term.exposure is not None:
                can = self._can_count(term) if term.counts else self._can_have_own(term)
                possible = can if possible is None else possible & can
        return None if possible is None or possible.all() else possible

    @cached_property
    def first_order(self) -> FirstOrder:
        """The first-order part, which is also what the centring correction needs."""
        first = FirstOrder()
        for term in self.terms:
            if term.counts:
                self._add_counted_shifts(first, term)
            else:
                self._add_shifts(first, term)
        return first

    @property
    def own_variance(self) -> Floats:
        """By unit, the variance of the first-order term in its own treatment."""
        design, first = self.design, self.first_order
        p = take(design.probability, design.randomization_unit)
        return np.square(first.own + first.alone) * design.own_randomized / (p * (1 - p))

    @property
    def first_order_by_arm(self) -> list[FirstOrder]:
        """The same for the indicator of each arm, where there are more than two."""
        return [self.first_order]

    def first_order_at(self, treated: Flags) -> FirstOrder:
        """The same for the centring correction, which may know the assignment."""
        return self.first_order

    def calibrations(self, treated: Flags) -> Iterator[tuple[Floats, Floats]]:
        """For each number that the weight estimated from the groups' counts, two arrays by unit.

        They are a weight that gives the estimate's slope in it, and the error that the group adds.
        """
        return iter(())

    def _can_count(self, term: Term) -> Flags:
        raise NotImplementedError

    def _add_counted_shifts(self, first: FirstOrder, term: Term) -> None:
        raise NotImplementedError

    def _add_shifts(self, first: FirstOrder, term: Term) -> None:
        own, member = term_shifts(self.design, term)
        if term.alone:
            first.alone = first.alone + own
        else:
            first.own, first.member = first.own + own, first.member + member

    def _can_have_own(self, term: Term) -> Flags:
        assert term.exposure is not None
        design = self.design
        allowed = Rule(term.exposure, np.zeros(1, dtype=np.int64)).table
        probability = take(
            design.probability if term.policy is None else term.policy, design.randomization_unit
        )
        can = (allowed[0] & np.less(probability, 1)) | (allowed[1] & np.greater(probability, 0))
        return np.where(
            design.own_randomized, can, allowed[own_states(design, design.table.treated)]
        )


def own_states(design: Randomization, treated: Flags) -> Ints:
    """Each unit's own treatment, as exposure rules index it."""
    table = design.table
    states = treated.astype(np.int64)
    return states if table.unknown is None else np.where(table.unknown, UNKNOWN, states)


class NoWeight(Weight):
    """A policy less itself."""

    @property
    def is_order_one(self) -> bool:
        return self.design.arm_probabilities is None and super().is_order_one

    @property
    def first_order_by_arm(self) -> list[FirstOrder]:
        design = self.design
        count = 1 if design.arm_probabilities is None else design.arm_probabilities.shape[1]
        return [FirstOrder()] * count if design.stages is None else []

    def _values(self, treated: Flags) -> Floats:
        return self.variance

    @property
    def variance(self) -> Floats:
        return np.zeros(self.design.table.n_units)

    @property
    def moments(self) -> Moments:
        return Moments(np.zeros(1), np.zeros(1), np.zeros(self.design.table.n_units, np.int32))
