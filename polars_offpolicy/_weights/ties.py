"""order="weighted": the outcome is linear in its own treatment and in x, the others' weighted sum.

See "Weighted ties" in docs/method.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Values, divide, remember_last, take
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.term import Term
from polars_offpolicy._weights.order_one import FirstOrder, term_shifts
from polars_offpolicy._weights.weight import Moments, Weight

_ROUNDING = 1e-11


class Ties:
    """The law of each unit's x under a design.

    Only the randomized members other than its own enter x, and their weights are scaled to add up
    to 1. Neither changes what the constant, the own treatment and x span.

    Attributes:
        strength: Those scaled weights, by entry of the design's sets.
        own_slope: By unit, the slope of x in its own treatment; 0 if treatments are independent.
        covariance: By entry, that of the member's treatment with x's residual from that slope.
        variance: By unit, that of the residual.
    """

    def __init__(self, design: Randomization) -> None:
        self._design, sets = design, design.sets
        self._own_entry = own = sets.own_entries(design.randomization_unit)
        weights = design.in_randomization_sets(design.influence.weights)
        if design.randomized is not None:
            weights *= design.randomized[sets.members]
        weights[own] = 0
        self.strength = weights * np.repeat(divide(1, sets.entry_sums(weights)), sets.sizes)
        self._matrix = sets.as_matrix(self.strength)
        p = design.probability
        spread = p * (1 - p) * (1 if design.randomized is None else design.randomized)
        self._spread = take(spread, sets.members)
        self.covariance = self._spread * design.correlate_in_sets(self.strength)
        self.own_slope = divide(self.covariance[own], take(spread, design.randomization_unit))
        if not design.is_independent:
            self.covariance -= self._spread * self.own_correlation * self.each(self.own_slope)
        variance = sets.entry_sums(self.strength * self.covariance)
        self.variance = variance * (variance > _ROUNDING * self._cumulants[0])

    def each(self, by_unit: Floats) -> Floats:
        """The value of each entry's owner."""
        return np.repeat(by_unit, self._design.sets.sizes)

    def mean(self, by_member: Values) -> Floats:
        """By unit, the weighted mean over the others."""
        return self._matrix @ (np.zeros(self._matrix.shape[1]) + by_member)

    @remember_last
    def residual(self, treated: Flags) -> Floats:
        """x less its mean, and less what the unit's own treatment predicts of it."""
        design = self._design
        deviation = design.drawn(treated) - design.probability
        return self.mean(deviation) - self.own_slope * take(deviation, design.randomization_unit)

    @cached_property
    def own_correlation(self) -> Floats:
        """By entry, that of another member's treatment with the owner's."""
        is_own = np.zeros(len(self.strength))
        is_own[self._own_entry] = self._design.own_randomized
        return self._design.correlate_in_sets(is_own) * (self.strength > 0)

    @cached_property
    def higher_moments(self) -> tuple[Floats, Floats]:
        """The residual's third and fourth, with the shape that independent treatments give."""
        second, third, fourth = self._cumulants
        ratio = divide(self.variance, second)
        return third * ratio**1.5, fourth * ratio**2 + 3 * self.variance**2

    @cached_property
    def _cumulants(self) -> list[Floats]:
        """The second, third and fourth of x, were the treatments independent."""
        sets, p = self._design.sets, self._design.probability
        terms, found = self.strength * self._spread, []
        for shape in (1.0, 1 - 2 * p, 1 - 6 * p * (1 - p)):
            terms *= self.strength
            found.append(sets.entry_sums(terms * take(shape, sets.members)))
        return found


class TieWeight(Weight):
    """U = k + a h + (b + c h) r, where h is the unit's own score and r the residual of x.

    For the mean under independent treatments, a = q - p and b = (E_q x - E_p x) / Var_p x. Only an
    exposure, which weighs the own treatment in full, has a c.
    """

    def __init__(self, design: Randomization, terms: Sequence[Term], ties: Ties) -> None:
        super().__init__(design, terms)
        self._ties = ties
        self._own, self._moved, crossed = np.zeros((3, design.table.n_units))
        for term in terms:
            own, member = term_shifts(design, term)
            own = own * design.own_randomized
            self._own += own
            if not term.alone:
                moved = ties.mean(member) - ties.own_slope * own
                self._moved += moved
                if term.own_is_free and design.is_independent:
                    crossed += term.sign * own * moved
        self._slope, self._crossed = (divide(x, ties.variance) for x in (self._moved, crossed))

    @property
    def is_order_one(self) -> bool:
        return False

    @property
    def is_linear(self) -> bool:
        return self.design.is_independent and not self._crossed.any()

    def _values(self, treated: Flags) -> Floats:
        score = take(self.design.scores(treated), self.design.randomization_unit)
        level, slope = self._given(score)
        return self.mean + level + slope * self._ties.residual(treated)

    def unidentified(self) -> Flags | None:
        return (self._ties.variance == 0) & (np.abs(self._moved) > _ROUNDING)

    @cached_property
    def first_order(self) -> FirstOrder:
        ties = self._ties
        others = ties.each(self._slope) * ties.covariance * (ties.strength > 0)
        if not self.design.is_independent:
            others += ties.each(self._own) * ties.own_correlation
        return FirstOrder(own=self._own, pairs=[(self.design.sets, others)])

    @property
    def own_variance(self) -> Floats:
        p = self._own_probability
        return self._own**2 / (p * (1 - p))

    @property
    def variance(self) -> Floats:
        p = self._own_probability
        slopes = self._slope**2 + self._crossed**2 / (p * (1 - p))
        return self.own_variance + slopes * self._ties.variance

    @property
    def moments(self) -> Moments:
        p, variance = self._own_probability, self._ties.variance
        skew, tail = self._ties.higher_moments
        second = self.variance + self.mean**2
        fourth, third, own_third, own_square_variance = np.zeros((4, len(second)))
        for probability, score in ((p, 1 / p), (1 - p, -1 / (1 - p))):
            level, slope = self._given(score)
            mean, spread, cube = self.mean + level, slope**2 * variance, slope**2 * slope * skew
            mixed = 6 * mean**2 * spread + 4 * mean * cube
            fourth += probability * ((mean**2) ** 2 + mixed + (slope**2) ** 2 * tail)
            third += probability * (level * (level**2 + 3 * spread) + cube)
            own_third += probability * level**2 * level
            own_square_variance += probability * (mean**2 + spread - second) ** 2
        return Moments(second, fourth, None, third, own_third, own_square_variance)

    def _given(self, score: Values) -> tuple[Floats, Floats]:
        """At an own score, the mean of U - k and its slope in the residual."""
        return self._own * score, self._slope + self._crossed * score

    @property
    def _own_probability(self) -> Values:
        return take(self.design.probability, self.design.randomization_unit)
