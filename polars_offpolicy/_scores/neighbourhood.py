"""Each row's own treatment and its neighbours', as the working models of the outcome read them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import (
    Flags,
    Floats,
    Ints,
    Values,
    divide,
    positions,
    remember_last,
    take,
)
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.term import score
from polars_offpolicy._influence.sample import Sample
from polars_offpolicy._influence.sets import sums_by
from polars_offpolicy._weights.order_one import FirstOrder
from polars_offpolicy._weights.weight import Weight


@dataclass(frozen=True, eq=False)
class Deviations:
    """One arm's indicator less its probability, which with two arms is z - p.

    Attributes:
        member, score: By member, with h_j, whose sum times the shifts is an order-1 weight.
        own, others: By row, for its own member, and the mean over its other members.
    """

    member: Floats
    score: Floats
    own: Floats
    others: Floats


@dataclass(frozen=True, eq=False)
class Shifts:
    """A weight's mean k, and its covariances E[U_i (z_j - p_j)] with the treatments.

    Attributes:
        own: By row, for its own member.
        alone: The part of `own` from terms that read no other treatment.
        member: By member, for the rows whose own it is not.
        others: By row, the mean over its other members.
        excess: By row, what `others` holds beyond the mean of `member`.
        by_entry: Under tie weights, in place of `member` and `excess`; 0 at a row's own member.
    """

    mean: float
    own: Floats
    alone: Values
    member: Values
    others: Floats
    excess: Values
    by_entry: Floats | None = None


class Neighbourhood:
    """A sample's sets, split into each row's own member and the others.

    A member is a randomization unit, as one segment sees it.

    Attributes:
        own: Each row's own member, or -1 if its treatment was not randomized.
        n_others: The number of other members in each row's set.
        relative_strength: Under tie weights, each entry's over the mean of its row's others.
    """

    relative_strength: Values = 1.0

    def __init__(self, design: Randomization, sample: Sample) -> None:
        self.design, self.sample, self.sets = design, sample, sample.local.sets
        sets, origin = self.sets, sample.local.origin
        own = take(positions(design.randomization_unit, sample.table.n_units), sample.unit)
        if origin is not None:
            entry = sets.find(positions(sets.set_of, sample.n_rows), own, origin)
            own = np.append(sets.members, -1)[entry]
        self.own: Ints = own
        self._is_own_row = np.array_equal(own, np.arange(sets.n_members))
        self.has_own: Flags = own >= 0
        self.n_others: Ints = take(sets.sizes, sets.set_of) - self.has_own
        self.inverse_others = divide(1, self.n_others)

    @cached_property
    def probabilities(self) -> list[Values]:
        """By member, for each indicator of `deviations`."""
        return [p for _, p in self._indicators(self.design.table.treated)]

    @cached_property
    def _variance(self) -> Values:
        return sum(p * (1 - p) for p in self.probabilities) / max(len(self.probabilities), 1)

    @cached_property
    def has_spillover(self) -> Flags:
        """By segment, whether any row depends on a treatment other than its own."""
        return self.sample.segments.any(self.n_others > 0)

    @cached_property
    def segment(self) -> Ints:
        """The segment of each member. One that reaches no row counts to the first."""
        part = self.sample.segments.part
        return (
            np.zeros(self.sets.n_members, np.int32) if part is None else self.sets.of_owners(part)
        )

    @cached_property
    def reached(self) -> Floats:
        """n_j: the share of its segment's average that each member reaches."""
        share = self.sample.segments.share
        return self.sets.spread(np.asarray(share)) if np.ndim(share) else share * self.sets.reach

    @cached_property
    def own_variance(self) -> Floats:
        """The design variance of each row's own treatment."""
        return self.at_own(self._variance)

    @cached_property
    def others_variance(self) -> Floats:
        """That of the share of its other members treated, were they independent."""
        return self.mean_of_others(self._variance) * self.inverse_others

    def at_own(self, by_member: Values) -> Floats:
        """For each row, the value of its own member, or 0 without one."""
        if np.ndim(by_member) == 0:
            return by_member * self.has_own
        return np.asarray(by_member) if self._is_own_row else np.append(by_member, 0.0)[self.own]

    def own_sums(self, by_row: Floats) -> Floats:
        """For each member, the sum over the rows whose own it is."""
        if self._is_own_row:
            return self.sets.total(by_row)
        return self.sets.total(sums_by(self.own + 1, by_row, self.sets.n_members + 1)[1:])

    def mean_of_others(self, by_member: Values) -> Floats:
        """For each row, the mean over its other members, or 0 without any."""
        if np.ndim(by_member) == 0:
            return by_member * (self.n_others > 0)
        return (self.sets.sum(np.asarray(by_member)) - self.at_own(by_member)) * self.inverse_others

    @remember_last
    def deviations(self, treated: Flags) -> list[Deviations]:
        """For the treated arm of two, or for each of more arms."""
        indicators, found = self._indicators(treated), []
        for in_arm, p in indicators:
            member, is_binary = in_arm - p, len(indicators) == 1
            own, h = self.at_own(member), score(in_arm, p) if is_binary else divide(in_arm, p)
            if is_binary and np.ndim(p) == 0:
                # An order-1 weight has made this pass over the edges already.
                total = take(self.design.score_sums(treated), self.sample.unit) * (p * (1 - p))
                found.append(Deviations(member, h, own, (total - own) * self.inverse_others))
            else:
                found.append(Deviations(member, h, own, self.mean_of_others(member)))
        return found

    def shifts(self, weight: Weight) -> list[Shifts]:
        """The first-order part of a weight on these rows and members, beside each deviation."""
        return [self._shifts(weight.mean, first) for first in weight.first_order_by_arm]

    def _indicators(self, treated: Flags) -> list[tuple[Flags, Values]]:
        """A two-stage design has none, as its weights do not say how they move one treatment."""
        origin = self.sample.local.origin
        arms = self.design.indicators(treated) if self.design.stages is None else []
        return [(take(in_arm, origin), take(p, origin)) for _, in_arm, p in arms]

    def _shifts(self, mean: float, first: FirstOrder) -> Shifts:
        design, unit = self.design, self.sample.unit
        alone = take(first.alone, unit) * self.has_own
        excess = take(first.by_unit, unit)
        for sets, values in first.pairs:
            counted = values * (1 if design.randomized is None else design.randomized[sets.members])
            by_unit = sums_by(sets.set_of_entry(), counted, sets.n_sets)
            excess = excess + take(by_unit, unit) * self.inverse_others
        member = take(first.member, self.sample.local.origin)
        others = self.mean_of_others(member) + excess * (self.n_others > 0)
        if alone.any():
            others += alone * take(design.own_correlation, unit) * self.inverse_others
        own = take(first.own, unit) * self.has_own + alone
        return Shifts(mean, own, alone, member, others, excess)
