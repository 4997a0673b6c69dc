"""Weights over three arms or more, from g_j = q_j(z_j) / p_j(z_j) - 1."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from polars_offpolicy._arrays import Flags, Floats, Ints, Values, divide
from polars_offpolicy._designs.arms import at_arms
from polars_offpolicy._designs.cells import Series
from polars_offpolicy._designs.protocol import Randomization
from polars_offpolicy._designs.term import Term
from polars_offpolicy._question.arms import needs_two_arms
from polars_offpolicy._question.estimands import Exposure
from polars_offpolicy._scaled import Scaled, total
from polars_offpolicy._weights.order_one import FirstOrder, ObservedShifts
from polars_offpolicy._weights.products import multiply_rest, read_off
from polars_offpolicy._weights.tails import approximate_moments
from polars_offpolicy._weights.weight import Moments, Weight

_TREATED = Exposure(own=1)
_HIGHEST_BY_POWERS = 2  # sums of powers are many times faster, but above this they cancel badly


class ArmsWeight(Weight):
    """The elementary symmetric polynomials of g over each set, added up to the order."""

    def __init__(self, design: Randomization, terms: Sequence[Term], probabilities: Floats) -> None:
        super().__init__(design, terms)
        self._p, self._arms = probabilities, design.table.question.arms
        for term in terms:
            reads_treatment = term.exposure is not None and term.exposure.arm is None
            if term.own != "policy" or term.derivative or reads_treatment:
                raise needs_two_arms("This estimand", self._arms)

    @property
    def is_order_one(self) -> bool:
        return False

    @property
    def first_order(self) -> FirstOrder:
        raise needs_two_arms("This analysis", self._arms)

    @cached_property
    def first_order_by_arm(self) -> list[FirstOrder]:
        own, member = np.zeros((2, self.design.table.n_units, len(self._arms)))
        for term in self.terms:
            own += term.sign * (self._own_policy(term) - self._p)
            member += term.sign * (not term.alone) * (self._policy(term) - self._p)
        return [FirstOrder(*each) for each in zip(own.T, member.T, strict=True)]

    def first_order_at(self, treated: Ints) -> ObservedShifts:
        first = ObservedShifts()
        for term in self.terms:
            own, member = self._observed(term, treated)
            first.own = first.own + term.sign * own
            first.member = first.member + term.sign * (not term.alone) * member
        return first

    def _values(self, treated: Ints) -> Floats:
        parts = [self._expand(term, *self._observed(term, treated)) for term in self.terms]
        return _signed_sum(parts, [term.sign for term in self.terms])

    @property
    def variance(self) -> Floats:
        return np.maximum(self._second_moment() - self.mean**2, 0)

    @property
    def own_variance(self) -> Floats:
        alone = [replace(term, alone=True) for term in self.terms]
        return ArmsWeight(self.design, alone, self._p).variance

    @property
    def moments(self) -> Moments:
        """The higher ones are those of two arms as far from the design, and as lopsided."""
        policies = list({id(term.policy): self._policy(term) for term in self.terms}.values())
        own = [self._own_policy(term) for term in self.terms]
        probability, stand_ins = _two_arms_like(self._p, policies[0], policies[-1], own)
        design = copy(self.design)
        design.probability = probability
        first = self.terms[0]
        terms = [
            replace(term, policy=stand_ins[term.policy is not first.policy])
            for term in self.terms
            if term.exposure is first.exposure
        ]
        if first.exposure is not None:
            is_contrast = len(terms) < len(self.terms)
            terms = [
                replace(term, own="slope" if is_contrast else "treated", exposure=_TREATED)
                for term in terms
            ]
        return approximate_moments(design, terms, self._second_moment())

    def _can_have_own(self, term: Term) -> Flags:
        table = self.design.table
        known = np.ones(table.n_units, dtype=np.bool_) if table.unknown is None else ~table.unknown
        return known & (self._p[:, self._own_arm(term)] > 0)

    def _own_arm(self, term: Term) -> int:
        assert term.exposure is not None
        return self._arms.index(str(term.exposure.arm))

    def _policy(self, term: Term) -> Floats:
        return np.asarray(term.policy)

    def _own_policy(self, term: Term) -> Floats:
        if term.exposure is None:
            return self._policy(term)
        return np.eye(len(self._arms))[None, self._own_arm(term)]

    def _observed(self, term: Term, treated: Ints) -> tuple[Floats, Floats]:
        """g_j as the unit's own, and as another member."""
        p = at_arms(self._p, treated)
        member = at_arms(self._policy(term), treated) / p - 1
        if term.exposure is None:
            return member, member
        return at_arms(self._own_policy(term), treated) / p - 1, member

    def _second_moment(self) -> Floats:
        """Products of g over different subsets are orthogonal, so the same expansion gives it."""
        parts, factors = [], []
        for first, second in combinations_with_replacement(self.terms, 2):
            if first.exposure is second.exposure:
                own, member = (
                    np.zeros(self.design.table.n_units)
                    + divide((each(first) - self._p) * (each(second) - self._p), self._p).sum(1)
                    for each in (self._own_policy, self._policy)
                )
                parts.append(self._expand(min(first, second, key=_order), own, member))
                factors.append(first.sign * second.sign * (1 if first is second else 2))
        return np.maximum(_signed_sum(parts, factors), 0)

    def _expand(self, term: Term, own: Floats, member: Floats) -> Scaled:
        """The sum, over the subsets of each set that the order keeps, of their products."""
        sets, degree = self.design.sets, term.degree
        if term.alone or self.design.largest_set == 1:
            return Scaled(1 + own)
        if degree is not None and degree <= _HIGHEST_BY_POWERS:
            others = _elementary([sets.sum(member**k) - member**k for k in range(1, degree + 1)])
            return Scaled(sum(others) + own * sum(others if term.own_is_free else others[:-1]))

        def series(g: Floats, is_free: bool) -> Series:
            values = np.zeros((len(g), (degree or 0) + 1, 1))
            values[:, 0] = 1
            values[:, 0 if is_free or degree is None else 1, 0] += g
            return Series(values)

        rest = multiply_rest(sets, self._own_entries, series(member, False), sets.members)
        return read_off(series(own, term.own_is_free), None, rest)

    @cached_property
    def _own_entries(self) -> Ints:
        return self.design.sets.own_entries()


def _elementary(power_sums: Sequence[Floats]) -> list[Values]:
    """The elementary symmetric polynomials from degree 0 up, by Newton's identities."""
    found: list[Values] = [1.0]
    for k in range(1, len(power_sums) + 1):
        found.append(sum((-1) ** i * found[-1 - i] * power_sums[i] for i in range(k)) / k)
    return found


def _order(term: Term) -> float:
    return 0 if term.alone else term.degree or np.inf


def _signed_sum(parts: Sequence[Scaled], factors: Sequence[float]) -> Floats:
    pairs = zip(parts, factors, strict=True)
    return total([Scaled(by * each.mantissa, each.log_scale) for each, by in pairs]).plain()


def _two_arms_like(
    p: Floats, first: Floats, last: Floats, own: Sequence[Floats]
) -> tuple[Values, list[Values]]:
    """A Bernoulli design and two policies, whose g have about the same moments as these."""
    shifts = np.stack(
        np.broadcast_arrays(first - p, last - p, first - last, *(each - p for each in own))
    )
    second, third, fourth = ((p * divide(shifts, p) ** power).sum(axis=2) for power in (2, 3, 4))
    # The kurtosis of a Bernoulli treatment is 1 / (p (1 - p)) - 3.
    variance = 1 / (np.maximum(divide(fourth, second**2).max(axis=0), 1) + 3)
    rare, sizes = 0.5 - np.sqrt(np.maximum(0.25 - variance, 0)), np.sqrt(second * variance)
    first_is_far = second[0] >= second[1]
    direction = np.where(np.where(first_is_far, *third[:2]) < 0, -1, 1)
    far = np.clip(rare + direction * sizes[:2].max(axis=0), 0, 1)
    near = np.clip(far - direction * sizes[2], 0, 1)
    found = rare, np.where(first_is_far, far, near), np.where(first_is_far, near, far)
    design, *policies = (float(each[0]) if len(each) == 1 else each for each in found)
    return design, policies
