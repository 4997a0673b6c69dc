"""What the rest of the path knows of a weight."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, Values, take
from polars_offpolicy._influence.sets import Sets
from polars_offpolicy._weights.assignment import Assignment
from polars_offpolicy._weights.rules import UNKNOWN, Rule
from polars_offpolicy._weights.terms import Term


@dataclass(eq=False)
class FirstOrder:
    """E[U_i (z_j - p_j)] for the sources j of unit i, which fixes the first-order part of U_i.

    Attributes:
        own: By unit, for its own source.
        member: By source, for every unit whose own source it is not.
        by_unit: By unit, added to `member` for all its other sources.
        pairs: Sets of sources by unit, with a value at each entry that is added too.
        alone: By unit, for a part of the weight that reads its own source and no other.
    """

    own: Values = 0.0
    member: Values = 0.0
    by_unit: Values = 0.0
    pairs: list[tuple[Sets, Floats]] = field(default_factory=list)
    alone: Values = 0.0

    def common_shift(self) -> float | None:
        """The one number that holds for every unit and source, if there is one."""
        if self.pairs or any(map(np.ndim, (self.own, self.member, self.by_unit, self.alone))):
            return None
        is_common = self.own == self.member and self.by_unit == self.alone == 0
        return float(self.member) if is_common else None


@dataclass(frozen=True, eq=False)
class Moments:
    """E U^2 and E U^4 for each kind of unit."""

    second: Floats
    fourth: Floats
    kind: Ints | None


class Weight(ABC):
    """The weight U_i of every unit, for a sum of terms. Parts are computed when first read."""

    def __init__(self, assignment: Assignment, terms: Sequence[Term]) -> None:
        self.assignment = assignment
        self.terms = tuple(terms)
        self.identified: Flags | None = None
        self.mean = float(sum(term.mean for term in terms))

    @property
    @abstractmethod
    def values(self) -> Floats:
        """U_i; infinite where it overflows."""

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
        """What the centring correction needs."""
        first = FirstOrder()
        for term in self.terms:
            if term.counts:
                self._add_counted_shifts(first, term)
            else:
                self._add_shifts(first, term)
        return first

    def _can_count(self, term: Term) -> Flags:
        raise NotImplementedError

    def _add_counted_shifts(self, first: FirstOrder, term: Term) -> None:
        raise NotImplementedError

    def _add_shifts(self, first: FirstOrder, term: Term) -> None:
        own, member = self._shifts(term)
        if term.alone:
            first.alone = first.alone + own
        else:
            first.own, first.member = first.own + own, first.member + member

    def _shifts(self, term: Term) -> tuple[Values, Values]:
        """How a term moves the mean of each unit's own treatment, and of each other source."""
        if term.derivative:
            slope = term.scale * (term.derivative == 1)
            return slope * (term.own == "moving"), slope * term.mass
        chance = self.assignment.chance
        policy = chance if term.policy is None else term.policy
        treated = policy if term.own == "policy" else float(term.own != "control")
        own = take(treated - term.mass * chance, self.assignment.source_of)
        return term.scale * own, term.scale * term.mass * (policy - chance)

    def _can_have_own(self, term: Term) -> Flags:
        assert term.exposure is not None
        assignment = self.assignment
        allowed = Rule(term.exposure, np.zeros(1, dtype=np.int64)).table
        chance = take(
            assignment.chance if term.policy is None else term.policy, assignment.source_of
        )
        can = (allowed[0] & np.less(chance, 1)) | (allowed[1] & np.greater(chance, 0))
        return np.where(assignment.own_random, can, allowed[own_states(assignment)])


def own_states(assignment: Assignment) -> Ints:
    """Each unit's own treatment, as exposure rules index it."""
    table = assignment.table
    states = table.treated.astype(np.int64)
    return states if table.unknown is None else np.where(table.unknown, UNKNOWN, states)


class NoWeight(Weight):
    """A policy less itself."""

    @property
    def values(self) -> Floats:
        return np.zeros(self.assignment.table.n_units)

    @property
    def variance(self) -> Floats:
        return self.values

    @property
    def moments(self) -> Moments:
        return Moments(self.values, self.values, None)
